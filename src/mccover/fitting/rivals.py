"""The other local minima of one fit, in which a fitter that starts elsewhere may end."""

from collections.abc import Iterator
from typing import NamedTuple

from mccover.fitting.fits import Fits
from mccover.fitting.minima import DISTINCT, minimise_other_side
from mccover.fitting.newton import FREE_POI, new_solver
from mccover.fitting.terrain import terrain_of
from mccover.likelihoods.problem import batch_of, load_experiment, new_problem
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments


class Rival(NamedTuple):
    excess: float  # of −2 ln L over that of the best fit
    parameter: int  # on whose other side it lies
    poi: float


def rival_minima(likelihood: Likelihood, experiment: Experiments, fit: Fits) -> Iterator[Rival]:
    shape, problem = new_problem(likelihood, experiment.model)
    solver = new_solver(shape, problem, terrain_of(likelihood, experiment.model))
    load_experiment(shape, problem, batch_of(likelihood, experiment), 0)
    solver.best[:] = fit.parameters[0]
    for parameter in solver.terrain.folded.tolist():
        excess = minimise_other_side(shape, problem, solver, FREE_POI, parameter) - fit.value[0]
        if excess > DISTINCT:
            yield Rival(excess, parameter, solver.point.parameters[0])
