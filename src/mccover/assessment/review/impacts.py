"""How far each nuisance moves the POI in the user's own fit."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.assessment.review.best_fits import UsualFit


class RefitImpacts(NamedTuple):
    """The change of the POI in fits with one nuisance fixed above or below its estimate.

    Attributes:
        up: By its error after the fit.
        down: The same, below.
        prefit_up: By the width of its constraint; NaN for a free parameter.
        prefit_down: The same, below.
    """

    up: float
    down: float
    prefit_up: float
    prefit_down: float


def linear_impacts(usual: UsualFit) -> Floats:
    """Impacts from the covariance: each correlation with the POI, times the POI's error."""
    return usual.covariance[usual.fitter.model.poi_index] / usual.errors


def refit_impacts(usual: UsualFit, index: int, width: float) -> RefitImpacts:
    """A parameter's impacts by refits. A step beyond its bounds gives NaN."""
    fitter, model, best = usual.fitter, usual.fitter.model, usual.parameters
    steps = np.kron([usual.errors[index], width], [1, -1])
    bounds = fitter.options.bounds
    low, high = (-np.inf, np.inf) if bounds is None else bounds[index]
    rows = np.flatnonzero((low < best[index] + steps) & (best[index] + steps < high))
    moves = np.full(len(steps), np.nan)
    if rows.size:
        fixed, toys = np.arange(len(best)) == index, 0 * rows
        # Newton's method finds the others from here, and a long extrapolation could lose them.
        found = fitter.local(toys, best + np.outer(steps[rows], fixed), fixed)
        found = fitter.lowest(toys, found, fixed)
        moves[rows] = np.where(found.ok, (found.parameters - best)[:, model.poi_index], np.nan)
    return RefitImpacts(*moves.tolist())
