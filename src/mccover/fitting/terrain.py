"""What a fit must heed beyond the derivatives: bounds, and parameters with two minima."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.likelihoods.table import Likelihood
from mccover.model.base import Model
from mccover.model.product import ProductModel

_MOST_FOLDS = 12
_FOLD_WORK = 3e7  # operations that the second starts of one fit may add to each of its steps
_LEAST_BENDING = 0.1  # a χ²; with less, the data cannot outweigh a parameter's prior


class Terrain(NamedTuple):
    is_curved: bool  # whether the model is not linear
    is_costly: bool  # its Hessian then takes several times as long as its information
    bounds: Floats  # (parameter, 2); no rows where there are none
    # Where up and down move the yields the same way, each side of a parameter can hold a minimum.
    folded: Ints
    centres: Floats  # for each parameter
    widths: Floats

    @property
    def poi_limits(self) -> Floats:
        return self.bounds[0] if len(self.bounds) else np.array([-np.inf, np.inf])


def terrain_of(likelihood: Likelihood, model: Model) -> Terrain:
    bounds = model.bounds if likelihood.is_native and model.bounds is not None else np.zeros((0, 2))
    widths = np.where(np.isfinite(model.prior_width), model.prior_width, 1.0)
    folded = np.zeros(0, dtype=np.int64)
    if isinstance(model, ProductModel):
        step_work = model.templates.size + model.n_bins * model.n_parameters**2 / 16
        if count := min(int(_FOLD_WORK / step_work), _MOST_FOLDS):
            bending = model.bending * widths**4
            ranked = np.argsort(-bending, kind="stable")[:count]
            folded = np.sort(ranked[bending[ranked] > _LEAST_BENDING])
    centres = np.array(model.nominal, dtype=float)
    bounds = np.array(bounds, dtype=float)
    return Terrain(not model.is_linear, model.is_costly, bounds, folded, centres, widths)
