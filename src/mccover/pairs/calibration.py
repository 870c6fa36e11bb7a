"""The distribution of the pair statistic from toys, for a score that rests on few events."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Floats
from mccover.model.base import Model
from mccover.model.experiments import Experiments
from mccover.pairs.solver import Solver
from mccover.sampling.toys import draw_experiments

_NUMBERS_AT_ONCE = 1_000_000
_TIES = 1.001  # a toy that repeats the observed counts must not lose to them by rounding


def fitted_model(solver: Solver, row: int, parameters: Floats) -> Model:
    """The templates that best explain one experiment at these parameters."""
    experiment: Experiments = solver.experiments[row : row + 1]
    model, (templates,), (variances,) = experiment.model, experiment.templates, experiment.variances
    weights, shares = solver.noise_shares(row, parameters)
    coefficients = model.coefficients_at(parameters[None], experiment.templates)[0]
    fitted = templates + shares * (experiment.data[0] - np.sum(coefficients * templates, axis=0))
    signed = model.signed[:, None]
    fitted = np.where(signed, fitted, np.maximum(fitted, 0.0))
    return replace(model, templates=fitted, variances=np.where(signed, variances, weights * fitted))


def toy_statistics(solver: Solver, row: int, parameters: Floats, key: int, size: int) -> Floats:
    """At a conditional solution, with the data, the MC and the priors' measurements redrawn."""
    truth = fitted_model(solver, row, parameters)
    at_once, found = max(1, _NUMBERS_AT_ONCE // truth.templates.size), []
    for start in range(0, size, at_once):
        drawn = draw_experiments(truth, parameters, key, range(size)[start : start + at_once])
        found.append(Solver(drawn).solve(np.arange(len(drawn)), parameters).statistic)
    return _TIES * np.concatenate(found)
