"""The least interval that holds every value of the POI which the pair test accepts."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, set_rows
from mccover.pairs.profile import Chart, rows_of, solve_at
from mccover.pairs.solver import Solutions, Solver

_STEPS = 200
_TOLERANCE = 1e-4  # relative, on the root of the statistic
# Where the curvature is within so many σ of the level, the profile is rugged: the walk goes on
# over a bump that rises this little above the level.
_RUGGED, _BUMP = 2.0, 0.15
_AT_ROOT = 0.05  # the root of the statistic at an estimate, as far as that is known
_MOST_FAILURES = 4  # in a row, each of which shortens the step


class Hull(NamedTuple):
    """One row for each experiment. An edge is ±inf where unbounded, and NaN where it failed."""

    edges: Floats  # (experiment, 2)
    in_pieces: Flags  # the test rejects some values between the edges


def find_hulls(solver: Solver, rows: Ints, best: Solutions, critical: Floats) -> Hull:
    """Walk outwards from the estimates `best`, on both sides."""
    twice = np.repeat(np.arange(len(rows)), 2)
    nominal = solver.model.nominal
    reach, weak = best.reach.copy(), best.strength < np.sqrt(critical) + _RUGGED
    reach[weak] = np.fmin(reach[weak], solver.solve(rows[weak], nominal).reach)
    starts, target = rows_of(best, twice), np.sqrt(critical)[twice]
    chart = Chart.around(nominal[0], reach[twice], starts)
    walks = _Walks(solver, rows[twice], starts, chart, target)
    excess = np.sqrt(starts.statistic) - np.maximum(target, _AT_ROOT)
    walks.advance(np.flatnonzero(excess <= 0), target + _BUMP * weak[twice])
    # A profile that is all noise may have no root to start from. It rules nothing out.
    walks.unbounded |= weak[twice] & (excess > 0)

    # An accepted stretch that leaves by one end of the axis may come back by the other.
    open_ended = np.repeat(walks.unbounded.reshape(-1, 2).any(axis=1), 2)
    walks.advance(np.flatnonzero(open_ended & walks.bracketed), np.full(len(target), np.inf))

    edges = np.where(walks.unbounded, walks.side * np.inf, np.nan)
    bracketed = np.flatnonzero(walks.bracketed)
    edges[bracketed] = walks.refine(bracketed)
    edges = edges.reshape(-1, 2)
    edges[np.isnan(edges).any(axis=1)] = np.nan
    return Hull(edges, walks.in_pieces[::2] | walks.in_pieces[1::2])


class _Walks:
    """Two for each experiment. Each knows its last accepted point, and the rejected one after."""

    def __init__(
        self, solver: Solver, rows: Ints, starts: Solutions, chart: Chart, target: Floats
    ) -> None:
        self._solver, self._rows, self._chart, self._target = solver, rows, chart, target
        self._start, everyone = starts, np.arange(len(rows))
        self.side = np.tile([-1.0, 1.0], len(rows) // 2)
        self._latest, self._inside, self._outside = (rows_of(starts, everyone) for _ in range(3))
        self.bracketed, self.unbounded, self.in_pieces = np.zeros((3, len(rows)), dtype=bool)

    def advance(self, which: Ints, barrier: Floats) -> None:
        """Step on until the root of the statistic passes the barrier, or the axis ends."""
        failures = np.zeros(len(self._rows))
        for count in range(_STEPS):
            if not which.size:
                return
            poi = self._next_poi(which, count, barrier[which], 0.25 ** failures[which])
            found = solve_at(self._solver, self._rows[which], rows_of(self._latest, which), poi)
            solved = ~np.isnan(found.statistic)
            failures[which] = np.where(solved, 0, failures[which] + 1)
            self._record(which[solved], rows_of(found, solved))

            far = solved & self._chart.is_far(which, poi, self.side[which])
            self.unbounded[which] = far & ~self.bracketed[which]
            done = far | (failures[which] > _MOST_FAILURES)
            which = which[~done & ~(np.sqrt(found.statistic) > barrier[which])]

    def _next_poi(self, which: Ints, count: int, barrier: Floats, caution: Floats) -> Floats:
        poi, side = self._latest.parameters[which, 0], self.side[which]
        distance, target = np.abs(poi - self._start.parameters[which, 0]), self._target[which]
        # Aim a little beyond where a straight line would cross, but at most three times as far out.
        with np.errstate(divide="ignore", invalid="ignore"):
            growth = (
                target / np.sqrt(self._latest.statistic[which]) - 1 + 0.03 * 2.0 ** min(count, 9)
            )
        beyond = np.where(np.isinf(barrier), 2.0, 0.4)
        growth = np.where(self.bracketed[which], beyond, np.fmin(growth, 2.0))
        first = np.maximum(1.03 * target, 0.01) * self._start.sigma[which]
        step = np.where(distance > 0, distance * growth, first)
        return poi + side * caution * np.fmin(step, self._chart.longest_step(which, poi, side))

    def _record(self, which: Ints, found: Solutions) -> None:
        accepted = np.sqrt(found.statistic) <= self._target[which]
        first_rejected = ~accepted & ~self.bracketed[which]
        self.in_pieces[which] |= accepted & self.bracketed[which]
        self.bracketed[which] = ~accepted
        set_rows(self._latest, which, found)
        set_rows(self._inside, which[accepted], rows_of(found, accepted))
        set_rows(self._outside, which[first_rejected], rows_of(found, first_rejected))

    def _excess(self, points: Solutions, which: Ints) -> Floats:
        return np.sqrt(points.statistic[which]) - self._target[which]

    def refine(self, which: Ints) -> Floats:
        """The crossing within each bracket, by false position in the Illinois form."""
        edges = np.full(len(self._rows), np.nan)
        wanted, inner, outer = which, *np.zeros((2, len(self._rows)))
        inner[which] = np.minimum(self._excess(self._inside, which), 0.0)
        outer[which] = self._excess(self._outside, which)
        last_moved = np.zeros(len(self._rows))
        for count in range(_STEPS):
            if not which.size:
                break
            low, high = self._inside.parameters[which, 0], self._outside.parameters[which, 0]
            share = inner[which] / (inner[which] - outer[which])
            if count % 4 == 3:  # at a jump or a steep wall, only halving gets on
                share = np.full(len(which), 0.5)
            poi = low + share * (high - low)
            found = solve_at(self._solver, self._rows[which], rows_of(self._inside, which), poi)
            excess = np.sqrt(found.statistic) - self._target[which]
            accepted, rejected = excess <= 0, excess > 0
            set_rows(self._inside, which[accepted], rows_of(found, accepted))
            set_rows(self._outside, which[rejected], rows_of(found, rejected))
            moved = np.where(accepted, -1.0, 1.0)
            kept = np.where(moved == last_moved[which], 0.5, 1.0)
            inner[which] = np.where(accepted, excess, kept * inner[which])
            outer[which] = np.where(rejected, excess, kept * outer[which])
            last_moved[which] = moved

            distance = np.abs(high - self._start.parameters[which, 0])
            narrow = np.abs(high - low) <= _TOLERANCE * distance
            met = np.abs(excess) <= _TOLERANCE * self._target[which]
            # Where no solution is found, the rejected end is the cautious edge.
            edges[which] = np.where(met, poi, high)
            which = which[~(met | narrow | np.isnan(excess) | (poi == low) & (count % 4 == 3))]
        return edges[wanted]
