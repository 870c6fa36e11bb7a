"""CLs limits from toys.

Ensembles are drawn on a lattice of values of the POI, only where the scanner asks for them. Between
two of those, CLs is interpolated as a number of σ.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats, Ints, rows_of, set_rows
from mccover.inference.calibration import MOST_FAILED
from mccover.inference.limits.native import cls_level
from mccover.inference.limits.toy_tests import FIRST, GROWTH, TIES, ToyTest, count_at_least
from mccover.inference.profile import Chart, Points
from mccover.inference.quantiles import gaussian_quantile
from mccover.inference.scan import first_crossings
from mccover.objectives.base import Objective
from mccover.progress import stage

_LEAST_IN_TAIL = 5  # toys with signal that lie beyond the data, at the limit
_LATTICE = 1.25  # the ratio of two neighbours' distances from its origin
_FAR = 100.0  # times the asymptotic limit
_BACKGROUND_SHARE = 4  # CLb is far larger than CLs+b, and needs fewer toys by this factor


class ToyLimits(NamedTuple):
    """A limit is inf where nothing is excluded, and NaN where too many fits failed."""

    limit: Floats
    error: Floats  # from the finite number of toys
    is_capped: Flags  # the deficit is deeper than the toys resolve, so the limit errs upwards


class _Levels(NamedTuple):
    """CLs as a number of σ, for each row."""

    level: Floats
    error: Floats
    is_capped: Flags


_Curves = Callable[[Ints, Floats], _Levels]  # of some rows, each at its own value of the POI


def least_cls_ensemble(cl: float) -> int:
    """The size that resolves the median limit, whose CLb is ½."""
    return round(2 * _LEAST_IN_TAIL / (1 - cl))


class ToyCls:
    """The limits of a test. Its ensembles have `size` toys, and grow where CLb is small."""

    def __init__(self, test: ToyTest, cl: float, size: int) -> None:
        self._test, self._cl, self._size = test, cl, size
        self._known: dict[tuple[int, float, int], tuple[float, Floats, Floats, Floats]] = {}

    def observed(self, toys: Ints, estimates: Floats, guesses: Floats) -> ToyLimits:
        """The limits of some experiments, from their estimates and asymptotic limits."""

        def levels(size: int, rows: Ints, poi: Floats) -> _Levels:
            deficit, _, with_signal, without = self._ensembles(toys[rows], poi, size)
            level, error, is_capped = self._levels(deficit[:, None], with_signal, without)
            return _Levels(level[:, 0], error[:, 0], is_capped[:, 0])

        # Far above 0, a lattice that began there would be too coarse for the estimate's error.
        return self._limits(levels, np.fmax(2 * estimates - guesses, 0.0), guesses)

    def expected(
        self, quantiles: Floats, guesses: Floats, background: Objective | None = None
    ) -> ToyLimits:
        """Rising quantiles of the first experiment's limit, from their asymptotic values.

        They are those of the `background` toys, all tested with that experiment's ensembles.
        Without any, its ensemble without signal serves, as in HybridNew.
        """

        @cache
        def curve(size: int, poi: float) -> _Levels:
            _, fitted, with_signal, without = self._ensembles(FIRST, np.array([poi]), size)
            deficits = without[0]
            if background is not None:
                starts = np.repeat(fitted, len(background.batch), axis=0)
                deficits = self._test.deficit(background, starts)
            # CLs falls as the deficit grows. A toy whose fit has failed excludes nothing.
            deficits = np.nan_to_num(deficits, nan=-np.inf)
            typical = bracketed_quantiles(deficits, 1 - quantiles)
            found = self._levels(typical.reshape(1, -1), with_signal, without)
            level, error, is_capped = (column.reshape(typical.shape) for column in found)
            return _Levels(level[1], np.hypot(error[1], (level[2] - level[0]) / 2), is_capped[1])

        def levels(size: int, rows: Ints, poi: Floats) -> _Levels:
            entries = (
                [column[row] for column in curve(size, one)]
                for row, one in zip(rows, poi.tolist(), strict=True)
            )
            return _Levels(*map(np.array, zip(*entries, strict=True)))

        found = self._limits(levels, np.zeros(len(guesses)), guesses)
        # Quantiles that share one count are equal, and the toys' scatter may swap them.
        known = np.flatnonzero(~np.isnan(found.limit))
        set_rows(found, known, rows_of(found, known[np.argsort(found.limit[known])]))
        return found

    def _limits(
        self, levels: Callable[[int, Ints, Floats], _Levels], origins: Floats, guesses: Floats
    ) -> ToyLimits:
        """What has no asymptotic limit keeps that result."""
        count, target = len(guesses), gaussian_quantile(self._cl)
        found = ToyLimits(guesses.copy(), np.full(count, np.nan), np.zeros(count, dtype=bool))
        rows = np.flatnonzero(np.isfinite(guesses))
        for factor in GROWTH:
            if rows.size:
                lattice = _Lattice(partial(levels, factor * self._size), origins)
                set_rows(found, rows, lattice.crossings(rows, found.limit[rows], target))
                rows = rows[found.is_capped[rows]]
        return found

    def _ensembles(self, toys: Ints, poi: Floats, size: int) -> tuple[Floats, ...]:
        """The observed deficit, its fit, and the deficits of toys with signal and without."""
        test = self._test
        places = [(toy, one, size) for toy, one in zip(toys.tolist(), poi.tolist(), strict=True)]
        if missing := sorted(set(places) - self._known.keys()):
            new, values, _ = map(np.array, zip(*missing, strict=True))
            with stage(f"at {test.model.poi} = {np.median(values):.4g}"):
                deficit, fitted = test.observed(new, values)
                fitted[~np.isfinite(deficit)] = np.nan
                with_signal = test.ensembles(test.deficit, new, fitted, fitted, range(size))
                null, fewer = test.null.parameters[new], range(-(-size // _BACKGROUND_SHARE))
                without = test.ensembles(test.deficit, new, null, fitted, fewer)
            rows = zip(deficit, fitted, with_signal, without, strict=True)
            self._known.update(zip(missing, rows, strict=True))
        return tuple(map(np.array, zip(*(self._known[one] for one in places), strict=True)))

    def _levels(self, deficits: Floats, with_signal: Floats, without: Floats) -> _Levels:
        """CLs of `deficits` (row, value). A failed toy counts in whichever way raises it."""
        # A deeper deficit would leave both tails empty. Testing this one can only raise the limit.
        rank = math.ceil(least_cls_ensemble(self._cl) / (2 * _BACKGROUND_SHARE))
        deepest = -np.sort(-without)[:, rank - 1, None]
        is_capped, deficits = deficits > deepest + TIES, np.minimum(deficits, deepest)

        sizes = with_signal.shape[1] + 1, without.shape[1] + 1
        failed = np.isnan(with_signal).sum(axis=1, keepdims=True)
        cl_sb = (count_at_least(with_signal, deficits) + failed + 0.5) / sizes[0]
        cl_b = (count_at_least(without, deficits) + 0.5) / sizes[1]
        level = cls_level(np.minimum(np.log(cl_sb / cl_b), 0.0))
        relative = np.sqrt((1 / cl_sb - 1) / sizes[0] + (1 / cl_b - 1) / sizes[1])
        error = relative * special.erfcx(level / math.sqrt(2)) * math.sqrt(math.pi / 2)
        level[_is_broken(with_signal) | _is_broken(without)] = np.nan
        return _Levels(level, error, is_capped)


class _Lattice:
    """CLs as the scanner sees it: a function of the distance from each row's origin."""

    def __init__(self, levels: _Curves, origins: Floats) -> None:
        self._levels, self._origins = levels, origins

    def crossings(self, rows: Ints, guesses: Floats, target: float) -> ToyLimits:
        """The limits: where the level of each row first reaches the `target`."""
        distances, zeros = guesses - self._origins[rows], np.zeros(len(rows))
        chart = Chart(zeros, zeros + np.inf, distances / target, _FAR * distances)
        start, critical, limits = _points(zeros, zeros), zeros + target**2, np.array([0.0, np.inf])
        edges = first_crossings(self, rows, start, chart, critical, limits).edges[:, 1]
        found = ToyLimits(self._origins[rows] + edges, zeros + np.nan, zeros.astype(bool))
        if (crossed := np.flatnonzero(np.isfinite(edges))).size:
            there, slope = self._between(rows[crossed], edges[crossed])
            errors = there.error / np.maximum(slope, target / edges[crossed] / 2)
            set_rows(found[1:], crossed, (errors, there.is_capped))
        return found

    def near(self, toys: Ints, known: Points, poi: Floats, other: Floats | None = None) -> Points:
        level = np.zeros(len(toys))
        if (rows := np.flatnonzero(poi > 0)).size:
            level[rows] = self._between(toys[rows], poi[rows])[0].level
        return _points(poi, level)

    def _between(self, rows: Ints, distances: Floats) -> tuple[_Levels, Floats]:
        """Interpolate between the neighbours. Also gives the level's slope."""
        ends = _LATTICE ** (np.floor(np.log(distances) / math.log(_LATTICE)) + np.c_[0:2])
        found = self._levels(np.tile(rows, 2), (self._origins[rows] + ends).ravel())
        low, high = (rows_of(found, np.arange(len(rows)) + k * len(rows)) for k in range(2))
        slope, step = (high.level - low.level) / (ends[1] - ends[0]), distances - ends[0]
        error = low.error + (high.error - low.error) * step / (ends[1] - ends[0])
        return _Levels(low.level + slope * step, error, low.is_capped | high.is_capped), slope


def bracketed_quantiles(values: Floats, quantiles: Floats) -> Floats:
    """Quantiles, between the values whose ranks lie one binomial error away: (3, quantile)."""
    spread = np.sqrt(quantiles * (1 - quantiles) / len(values))
    shares = np.clip(quantiles + np.outer([-1, 0, 1], spread), 0, 1)
    return np.quantile(values, shares, method="nearest")


def _is_broken(ensembles: Floats) -> Flags:
    return np.isnan(ensembles).mean(axis=1) > MOST_FAILED


def _points(distances: Floats, levels: Floats) -> Points:
    nothing = np.zeros((len(levels), 0))
    return Points(distances, levels, nothing, nothing, np.ones(len(levels), dtype=np.int64))
