"""The pair test on one observed data set, with its critical value from toys at each POI tried.

With few events that value jumps up and down, so no root finder can be trusted to find the last
accepted point. The search comes from outside instead, down a ladder of χ² intervals.
"""

import math

import numpy as np

from mccover.arrays import Floats
from mccover.intervals.belt import BeltEdge
from mccover.intervals.ensembles import ordered_ratios, summarise_ratios
from mccover.intervals.quantiles import (
    gaussian_quantile,
    quantile_from_sketch,
    relative_quantile_error,
    require_resolvable,
)
from mccover.pairs.calibration import toy_statistics
from mccover.pairs.hull import find_hulls
from mccover.pairs.profile import rows_of, solve_at
from mccover.pairs.solver import Solutions, Solver

_LADDER = 2.0 ** (np.arange(7, -9, -1) / 4)  # multiples of the χ² quantile
_HALVINGS = 5


def pair_belt(
    solver: Solver, best: Solutions, cl: float, key: int, size: int
) -> tuple[BeltEdge, BeltEdge]:
    """The hull of the accepted values, from ensembles of `size` toys."""
    require_resolvable(cl, size)
    belt = _Belt(solver, best, cl, key, size)
    rungs = belt.hulls(gaussian_quantile(cl) ** 2 * _LADDER)
    return belt.edge(0, rungs[:, 0]), belt.edge(1, rungs[:, 1])


class _Belt:
    """All ensembles share their random numbers."""

    def __init__(self, solver: Solver, best: Solutions, cl: float, key: int, size: int) -> None:
        self._solver, self._best, self._cl, self._key, self._size = solver, best, cl, key, size
        self._estimate = float(best.parameters[0, 0])
        self._critical = self._relative_error = math.nan  # of the latest ensemble

    def hulls(self, critical: Floats) -> Floats:
        rows = np.zeros(len(critical), dtype=np.int64)
        return find_hulls(self._solver, rows, rows_of(self._best, rows), critical).edges

    def edge(self, side: int, rungs: Floats) -> BeltEdge:
        try:
            position = self._position(side, rungs[np.isfinite(rungs)].tolist())
        except _FailedError:
            position = math.nan
        error = 0.5 * self._relative_error * abs(position - self._estimate)
        return BeltEdge(position, error if math.isfinite(error) else math.nan)

    def _position(self, side: int, rungs: list[float]) -> float:
        if self._accepts(outside := rungs[0] if rungs else self._estimate) or not rungs:
            return float(self.hulls(np.array([self._critical]))[0, side])
        inside = self._estimate
        for rung in rungs[1:]:
            if self._accepts(rung):
                inside = rung
                break
            outside = rung
        for _ in range(_HALVINGS):
            middle = (inside + outside) / 2
            inside, outside = (middle, outside) if self._accepts(middle) else (inside, middle)
        return outside

    def _accepts(self, poi: float) -> bool:
        at = solve_at(self._solver, np.zeros(1, dtype=np.int64), self._best, np.array([poi]))
        if math.isnan(at.statistic[0]):
            raise _FailedError
        toys = toy_statistics(self._solver, 0, at.parameters[0], self._key, self._size)[None]
        self._critical = quantile_from_sketch(summarise_ratios(toys).quantiles, self._cl)[0]
        if math.isnan(self._critical):
            raise _FailedError
        self._relative_error = relative_quantile_error(ordered_ratios(toys)[0], self._cl)
        return bool(at.statistic[0] <= self._critical)


class _FailedError(Exception):
    """A fit or an ensemble has."""
