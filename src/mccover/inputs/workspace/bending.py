"""How far pyhf's model departs from its tangent within the errors of the fit."""

from collections.abc import Iterator

import numpy as np

from mccover.arrays import Floats
from mccover.errors import listing
from mccover.inputs.workspace.histfactory import HistFactory
from mccover.model.experiments import Experiments
from mccover.model.linear import Model
from mccover.model.projection import Projection

NOTICEABLE = 0.1  # of the POI's error
MOST_PARAMETERS = 100  # each costs two evaluations of pyhf's model


def bending_warnings(
    factory: HistFactory, point: Floats, model: Model, all_labels: list[str]
) -> Iterator[str]:
    """Move each parameter by ±1σ, with the others following, and fit what the tangent misses.

    The measure is the shift of the POI in that fit: a departure that other parameters absorb, or
    that is small beside the statistical errors, does no harm.
    """
    expected = model.prediction(model.nominal)
    variance = expected + model.coefficients(model.nominal) ** 2 @ model.variances
    weights = np.divide(1, variance, out=np.zeros(model.n_bins), where=variance > 0)
    fit = Projection(Experiments.asimov(model, model.nominal), weights[None])
    covariance = fit.covariance[0]
    if not (np.diag(covariance) > 0).all():
        return
    steps = covariance / np.sqrt(np.diag(covariance))[:, None]
    response = weights * fit.shape[0] * fit.sigma[0]  # of the POI to each count, in units of σ

    bins = np.isin(all_labels, model.bin_labels)
    indices = [factory.names.index(name) for name in model.parameter_names]

    def miss(step: Floats) -> float:
        moved = point.copy()
        moved[indices] += step
        departure = factory.prediction(moved)[bins] - model.prediction(model.nominal + step)
        return abs(float(response @ departure))

    by_impact = np.argsort(-np.abs(steps[:, 0]))[:MOST_PARAMETERS]
    misses = {model.parameter_names[k]: max(miss(steps[k]), miss(-steps[k])) for k in by_impact}
    if bent := sorted((n for n in misses if misses[n] > NOTICEABLE), key=lambda n: -misses[n]):
        yield (
            f"The workspace bends within ±1σ of {listing(bent, 4)}: what the linear model misses "
            f"there moves {model.parameter_names[0]} by up to {misses[bent[0]]:.2f} of its error. "
            "The intervals of the full model differ from these, and may be asymmetric."
        )
