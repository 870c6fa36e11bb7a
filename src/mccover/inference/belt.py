"""The full Neyman belt on one observed data set: an ensemble at each value of the POI tried.

All ensembles share their random numbers. With many events the critical value is then a smooth
function of the POI, and the scanner finds where the statistic meets it. With few it jumps up and
down, so the search comes from outside instead, down a ladder of χ² intervals.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, rows_of
from mccover.inference.calibration import inner_statistics, ordered, summarised
from mccover.inference.edges import crossings, find_edges, profile_of
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import Method
from mccover.inference.pseudo_experiments import Centre
from mccover.inference.quantiles import (
    gaussian_quantile,
    relative_quantile_error,
    require_resolvable,
)
from mccover.objectives.base import Objective
from mccover.progress import stage

_TOLERANCE = 1e-4  # of the scanner: far below the toy error
_LADDER = 2.0 ** (np.arange(7, -9, -1) / 4)  # multiples of the χ² quantile
_HALVINGS = 5
_SLOPE_STEP = 0.1  # of an edge's distance from the estimate
_FIRST = np.zeros(1, dtype=np.int64)


class BeltEdge(NamedTuple):
    """±inf where the interval is unbounded, NaN where a fit or an ensemble failed."""

    position: float
    toy_error: float  # from the finite size of the ensembles


def belt_edges(
    method: Method, fits: FitCache, cl: float, key: int, size: int, has_few_events: bool
) -> tuple[BeltEdge, BeltEdge]:
    """The lower and the upper edge of {μ : t(μ) ≤ c(μ)}, from ensembles of `size` toys."""
    require_resolvable(cl, size)
    belt = _Belt(method, fits, cl, key, size)
    is_rugged = has_few_events or method.spec.likelihood.is_pairs
    lower, upper = belt.from_outside() if is_rugged else belt.from_inside()
    return belt.with_error(lower, is_rugged), belt.with_error(upper, is_rugged)


def calibrated_edges(
    method: Method, fits: FitCache, cl: float, key: int, size: int
) -> tuple[BeltEdge, BeltEdge]:
    """A short cut for large models: one ensemble at each χ² edge, which may only widen it."""
    belt = _Belt(method, fits, cl, key, size)
    lower, upper = (belt.with_error(edge, is_rugged=True) for edge in belt.from_chi2_edges())
    return lower, upper


class _EnsembleFailedError(Exception):
    """A conditional fit or its ensemble has failed, so that the edge is unknown."""


class _Belt:
    def __init__(self, method: Method, fits: FitCache, cl: float, key: int, size: int) -> None:
        assert method.statistic is not None
        self._method, self._cl, self._key, self._size = method, cl, key, size
        self._fitter, self._best = fits.fitter(method.spec), fits[method.spec]
        self._estimate = float(fits.poi(method.spec)[0])
        self._profile = profile_of(self._fitter, self._best, method.statistic, thorough=True)
        self._start = self._profile.at(_FIRST, self._best.parameters)
        self._quantile = gaussian_quantile(cl) ** 2
        self._ensembles: dict[float, Floats] = {}

    def from_inside(self) -> Floats:
        profile = replace(self._profile, statistic=self._calibrated)
        level = np.array([self._quantile])
        found = crossings(self._fitter, self._best, profile, _FIRST, level, tolerance=_TOLERANCE)
        return found.edges[0]

    def from_outside(self) -> Floats:
        rungs, edges = self._edges(self._quantile * _LADDER), np.full(2, np.nan)
        for side in range(2):
            try:
                edges[side] = self._descend(side, rungs[np.isfinite(rungs[:, side]), side].tolist())
            except _EnsembleFailedError:
                continue
        return edges

    def from_chi2_edges(self) -> Floats:
        edges = self._edges(np.array([self._quantile]))[0]
        for side in np.flatnonzero(np.isfinite(edges)):
            try:
                critical = max(self._test(edges[side])[1], self._quantile)
                edges[side] = self._edges(np.array([critical]))[0, side]
            except _EnsembleFailedError:
                edges[side] = np.nan
        return edges

    def with_error(self, edge: float, is_rugged: bool) -> BeltEdge:
        """The error follows from that of the critical value in the nearest ensemble."""
        if not (math.isfinite(edge) and self._ensembles):
            return BeltEdge(float(edge), math.nan)
        # The distance over which the root of t/c would rise from 0 to 1, at its slope at the edge.
        distance = edge - self._estimate
        if not is_rugged:
            profile, both = replace(self._profile, statistic=self._calibrated), _FIRST.repeat(2)
            values = edge - _SLOPE_STEP * distance * np.arange(2)
            at_edge, inside = profile.near(both, rows_of(self._start, both), values).level
            rise = abs(at_edge - inside) / math.sqrt(self._quantile)
            distance *= _SLOPE_STEP / rise if rise else math.inf
        ranked = ordered(self._ensembles[min(self._ensembles, key=lambda poi: abs(poi - edge))])[0]
        if self._method.uses_mean:
            relative = float(ranked.std() / ranked.mean() / math.sqrt(self._size))
        else:
            relative = relative_quantile_error(ranked, self._cl)
        return BeltEdge(float(edge), relative / 2 * abs(float(distance)))

    def _calibrated(self, objective: Objective, toys: Ints, points: Floats, rise: Floats) -> Floats:
        """The statistic, scaled so that its critical value is the χ² quantile."""
        statistic = self._profile.statistic(objective, toys, points, rise)
        critical = np.array([self._critical(self._ensemble(point)) for point in points])
        return self._quantile * statistic / np.maximum(critical, np.finfo(float).eps)

    def _descend(self, side: int, rungs: list[float]) -> float:
        accepted, critical = self._test(outside := rungs[0] if rungs else self._estimate)
        if accepted or not rungs:
            return float(self._edges(np.array([critical]))[0, side])
        inside = self._estimate
        for rung in rungs[1:]:
            if self._test(rung)[0]:
                inside = rung
                break
            outside = rung
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._test(middle)[0] else (inside, middle)
        return outside

    def _edges(self, critical: Floats) -> Floats:
        toys = _FIRST.repeat(len(critical))
        return find_edges(self._fitter, self._best, self._profile.statistic, toys, critical).edges

    def _test(self, poi: float) -> tuple[bool, float]:
        """Whether the belt holds this value, and its critical value there."""
        found = self._profile.near(_FIRST, self._start, np.array([poi]))
        if not np.isfinite(found.level[0]):
            raise _EnsembleFailedError
        if math.isnan(critical := self._critical(self._ensemble(found.parameters[0]))):
            raise _EnsembleFailedError
        return bool(found.level[0] ** 2 <= critical), critical

    def _critical(self, statistics: Floats) -> float:
        return float(self._method.critical(self._cl, summarised(statistics))[0])

    def _ensemble(self, conditional: Floats) -> Floats:
        ensemble, model = self._method.ensemble, self._fitter.model
        assert ensemble is not None
        centre = self._best.parameters if ensemble.centre is Centre.BEST_FIT else conditional[None]
        if (poi := float(centre[0, model.poi_index])) not in self._ensembles:
            with stage(f"at {model.poi} = {poi:.4g}"):
                self._ensembles[poi] = inner_statistics(
                    ensemble, self._fitter, _FIRST, centre, self._key, _FIRST, self._size
                )
        return self._ensembles[poi]
