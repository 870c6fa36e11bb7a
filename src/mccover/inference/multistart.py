"""The search for a lower minimum, on the other side of each parameter that may hold one."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, rows_of, set_rows
from mccover.inference.fit import FitResults, fit
from mccover.model.base import Model
from mccover.model.product.model import ProductModel
from mccover.objectives.base import Objective
from mccover.objectives.table import Likelihood

DISTINCT = 1e-5  # two minima whose −2 ln L differ by less are one
_RETURNED = 0.25  # of the way to the other side: a step that ends nearer is going back
_MOST_FOLDED = 12
_FOLDED_WORK = 3e7  # operations that the second starts of one fit may add to each of its steps
_LEAST_NONLINEARITY = 0.1  # a χ²; with less, the data cannot outweigh a parameter's constraint


class FitOptions(NamedTuple):
    """What a fit must heed beyond the derivatives."""

    bounds: Floats | None  # (parameter, 2)
    # Where up and down move the yields the same way, each side of a parameter can hold a minimum.
    folded: Ints

    @classmethod
    def of(cls, likelihood: Likelihood, model: Model) -> "FitOptions":
        folded = np.zeros(0, dtype=np.int64)
        step_work = model.templates.size + model.n_bins * model.n_parameters**2 / 16
        count = min(int(_FOLDED_WORK / step_work), _MOST_FOLDED)
        if count and isinstance(model, ProductModel) and not likelihood.is_pairs:
            nonlinearity = model.nonlinearity * _widths(model) ** 4
            ranked = np.argsort(-nonlinearity, kind="stable")[:count]
            folded = np.sort(ranked[nonlinearity[ranked] > _LEAST_NONLINEARITY])
        return cls(model.bounds if likelihood.is_native else None, folded)

    def poi_limits(self, model: Model) -> Floats:
        return np.array([-np.inf, np.inf]) if self.bounds is None else self.bounds[model.poi_index]


def lowest_minima(
    objective: Objective, toys: Ints, known: FitResults, fixed: Flags, options: FitOptions
) -> FitResults:
    """Improve on `known` minima, until no other side of a folded parameter holds a lower one."""
    folded = options.folded[~fixed[options.folded]]
    best, which = rows_of(known, np.arange(len(toys))), np.flatnonzero(known.ok)
    for _ in folded:
        if not which.size:
            break
        others = other_sides(objective, toys[which], best.parameters[which], folded, fixed, options)
        values = np.where(others.ok, others.value, np.inf).reshape(len(which), -1)
        work = best.evaluations[which] + others.evaluations.reshape(values.shape).sum(axis=1)
        lower = np.flatnonzero(values.min(axis=1) < best.value[which] - DISTINCT)
        set_rows(best, which[lower], rows_of(others, lower * len(folded) + values[lower].argmin(1)))
        best.evaluations[which], which = work, which[lower]
    return best


def other_sides(
    objective: Objective, toys: Ints, best: Floats, folded: Ints, fixed: Flags, options: FitOptions
) -> FitResults:
    """Fits of each toy with each of `folded` mirrored. One that turns back counts as failed."""
    model, mirrored = objective.model, np.tile(folded, len(toys))
    starts = np.repeat(best, len(folded), axis=0)
    home = starts[np.arange(len(starts)), mirrored]
    distance = home - model.nominal[mirrored]
    away = np.copysign(np.maximum(np.abs(distance), _widths(model)[mirrored]), -distance) - distance
    starts[np.arange(len(starts)), mirrored] += away

    def turns_back(rows: Ints, aims: Floats, _: int) -> Flags:
        return (aims[np.arange(len(rows)), mirrored[rows]] - home[rows]) / away[rows] < _RETURNED

    repeated = np.repeat(toys, len(folded))
    return fit(
        objective, repeated, starts, fixed, options.bounds, abandon=turns_back, starts_far=True
    )


def _widths(model: Model) -> Floats:
    return np.where(np.isfinite(model.prior_width), model.prior_width, 1.0)
