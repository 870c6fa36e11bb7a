"""The one scanner: it walks outwards from each estimate, to where a statistic passes its level.

A Barlow-Beeston profile rises to a maximum and falls back to a plateau, and a score falls to zero
at that maximum. So steps are limited by a `Chart`, and peaks on the way are inspected.
"""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, Statuses, rows_of, set_rows
from mccover.inference.profile import Chart, Points, Scannable
from mccover.status import Status

MOST_EVALUATIONS = 3000  # of the objective, for one edge
_MOST_STEPS = 200
_TOLERANCE = 1e-6  # on the product of the last two relative misses of the level
_HULL_TOLERANCE = 1e-4  # leaves an edge within 10⁻⁴ of the width, in nine toys of ten
_NARROWEST = 1e-6  # a step, over its distance from the start
_AT_ROOT = 0.05  # the level at an estimate, as far as that is known
_PEAK_STEPS = 12
_LOW_PEAK = 0.5  # a peak is climbed if it was seen to reach this share of the level
_SETTLED_SIGMAS, _FLAT = 5.0, 0.02  # the second is a rise for each factor of e in the distance
_GOLDEN = (3 - math.sqrt(5)) / 2


class Edges(NamedTuple):
    """The edges of each toy. One is ±inf where unbounded, and NaN where it failed."""

    edges: Floats  # (toy, side)
    status: Statuses
    in_pieces: Flags  # the test rejects some values between the edges
    untested: Flags  # a hull is unbounded because its fits failed, so that nothing was rejected
    points: Floats  # (toy, side, parameter): the conditional fits next to the edges


def first_crossings(
    profile: Scannable,
    toys: Ints,
    start: Points,
    chart: Chart,
    critical: Floats,
    limits: Floats,
    tolerance: float = _TOLERANCE,
) -> Edges:
    """The stretch around each `start` that the test accepts, within the POI's `limits`."""
    walks = _Walks(profile, toys, start, chart, critical, limits)
    walks.advance(np.flatnonzero(walks.is_open), walks.target, climbs=True)
    return walks.edges(tolerance)


def hulls(
    profile: Scannable,
    toys: Ints,
    start: Points,
    chart: Chart,
    critical: Floats,
    weak: Flags,
    bumps: Floats,
    goal: float | None = None,
) -> Edges:
    """The least interval that holds every value which the test accepts.

    The search goes on over stretches that exceed the level by up to `bumps`. A `weak` profile may
    be all noise. With a `goal`, only the edge that faces this value is sought, and only until the
    hull is known to hold it. That is several times quicker, and tells the same of the goal.
    """
    walks = _Walks(profile, toys, start, chart, critical, np.array([-np.inf, np.inf]))
    weak, at_root = np.repeat(weak, 2), walks.latest.level <= np.maximum(walks.target, _AT_ROOT)
    starts, barrier = walks.is_open & at_root, walks.target + np.repeat(bumps, 2)
    wanted = np.ones(len(weak), dtype=bool) if goal is None else walks.head_for(goal)
    walks.advance(np.flatnonzero(starts & wanted), barrier)
    # A profile that is all noise may have no root to start from. It rules nothing out.
    walks.unbounded |= weak & ~at_root & ~np.isnan(walks.latest.level)

    # An accepted stretch that leaves by one end of the axis may come back by the other.
    walks.advance(np.flatnonzero(starts & ~wanted & _on_either_side(walks.bracketed)), barrier)
    returning = wanted & walks.bracketed & _on_either_side(walks.unbounded)
    walks.advance(np.flatnonzero(returning), np.full(len(weak), np.inf))
    walks.cut_short(~wanted)
    found = walks.edges(_HULL_TOLERANCE)
    edges = np.where(np.isnan(found.edges), [-np.inf, np.inf], found.edges)
    status = np.full(len(toys), Status.OK, dtype=np.uint8)
    return found._replace(edges=edges, status=status, untested=found.status != Status.OK)


def _on_either_side(flags: Flags) -> Flags:
    """Whether each walk has the flag, or the other walk of its toy has."""
    return np.repeat(flags.reshape(-1, 2).any(axis=1), 2)


class _Walks:
    """Two for each toy. Each knows its last accepted point, and the rejected one after it."""

    def __init__(
        self,
        profile: Scannable,
        toys: Ints,
        start: Points,
        chart: Chart,
        critical: Floats,
        limits: Floats,
    ) -> None:
        twice = np.repeat(np.arange(len(toys)), 2)
        self._profile, self._toys, self._chart = profile, toys[twice], rows_of(chart, twice)
        self._side = np.tile([-1.0, 1.0], len(toys))
        self._limit = np.broadcast_to(limits, (len(toys), 2)).ravel()
        self._origin, self.target = start.poi[twice], np.sqrt(critical)[twice]
        points = (rows_of(start, twice) for _ in range(4))
        self._before, self.latest, self._inside, self._outside = points
        self._work = np.zeros(len(twice), dtype=np.int64)
        self.bracketed, self._in_pieces = np.zeros((2, len(twice)), dtype=bool)
        self.unbounded = (self.target == np.inf) | (self._origin == self._limit)
        self._ends_inside = self.target == 0  # then the last accepted point is the edge
        self._goal = self._side * np.inf
        self.is_open = np.isfinite(self.latest.level) & ~self.unbounded & (self.target > 0)

    def head_for(self, goal: float) -> Flags:
        """Let the walks that face a value end once they pass it. Returns which those are."""
        facing = (goal >= self._origin) == (self._side > 0)
        self._goal[facing] = goal
        return facing

    def cut_short(self, which: Flags) -> None:
        """Take the last accepted point of these walks for their edge."""
        self._ends_inside[which], self.bracketed[which] = True, False

    @np.errstate(divide="ignore", invalid="ignore")
    def advance(self, which: Ints, barrier: Floats, climbs: bool = False) -> None:
        """Step on until the level passes the barrier, or the axis ends."""
        longest = np.full(len(self._toys), np.inf)
        for count in range(_MOST_STEPS):
            if not (which := which[self._work[which] < MOST_EVALUATIONS]).size:
                return
            latest, chart = rows_of(self.latest, which), rows_of(self._chart, which)
            side = self._side[which]
            step = np.fmin(self._step(which, count, barrier[which]), longest[which])
            poi = latest.poi + side * np.fmin(step, chart.longest_step(latest.poi, side))
            poi = side * np.minimum(side * poi, side * self._limit[which])
            found = self._probe(which, latest, poi)

            # A failure shortens the step. Where the prediction cannot stay positive, that ends at
            # a wall, which is the edge.
            solved, step = np.isfinite(found.level), np.abs(poi - latest.poi)
            longest[which] = np.where(solved, 2 * longest[which], step / 4)
            halted = ~solved & (
                step < _NARROWEST * (np.abs(poi - self._origin[which]) + chart.sigma)
            )
            halted |= ~solved & self.bracketed[which] & np.isfinite(barrier[which])
            at_wall = halted & np.isinf(found.level) & ~self.bracketed[which]
            if climbs:
                self._climb(which, found)
            self._record(which[solved], rows_of(found, solved))
            arrived = side * self._inside.poi[which] > side * self._goal[which]
            self._ends_inside[which] = at_wall | arrived

            at_end = solved & (chart.is_far(found.poi, side) | (found.poi == self._limit[which]))
            if climbs:
                at_end |= solved & self._has_levelled_off(which, chart.sigma)
            self.unbounded[which] = at_end & ~self.bracketed[which]
            which = which[~(at_end | halted | arrived | solved & (found.level > barrier[which]))]
        self._work[which] = MOST_EVALUATIONS

    def edges(self, tolerance: float) -> Edges:
        edges = np.where(self._ends_inside, self._inside.poi, np.nan)
        edges = np.where(self.unbounded, self._limit, edges)
        bracketed = np.flatnonzero(self.bracketed)
        edges[bracketed] = self._refine(bracketed, tolerance)
        status = np.where(self._work >= MOST_EVALUATIONS, Status.WORK_LIMIT, Status.EDGE_NOT_FOUND)
        status = np.where(np.isnan(edges), status, Status.OK).reshape(-1, 2).max(axis=1)
        flags = self._in_pieces[::2] | self._in_pieces[1::2], np.zeros(len(status), dtype=bool)
        points = self.latest.parameters.reshape(len(status), 2, self.latest.parameters.shape[1])
        return Edges(edges.reshape(-1, 2), status.astype(np.uint8), *flags, points)

    def _step(self, which: Ints, count: int, barrier: Floats) -> Floats:
        """Aim a little beyond where a straight line would cross, but at most three times as far."""
        distance, target = np.abs(self.latest.poi[which] - self._origin[which]), self.target[which]
        growth = target / self.latest.level[which] - 1 + 0.03 * 2.0 ** min(count, 9)
        beyond = np.where(np.isinf(barrier), 2.0, 0.4)
        growth = np.where(self.bracketed[which], beyond, np.fmin(growth, 2.0))
        return np.where(distance > 0, distance * growth, 1.03 * target * self._chart.sigma[which])

    def _has_levelled_off(self, which: Ints, sigma: Floats) -> Flags:
        """Far along a flat valley the fits only get harder, and the level stays as it is."""
        near, far = (
            np.abs(one.poi[which] - self._origin[which]) for one in (self._before, self.latest)
        )
        level = self.latest.level[which]
        rise = np.abs(level - self._before.level[which]) / np.log(far / near)
        return (near > _SETTLED_SIGMAS * sigma) & (
            rise < _FLAT * np.minimum(level, self.target[which] - level)
        )

    def _probe(
        self, which: Ints, known: Points, poi: Floats, other: Floats | None = None
    ) -> Points:
        found = self._profile.near(self._toys[which], known, poi, other)
        self._work[which] += found.evaluations
        return found

    def _record(self, which: Ints, found: Points) -> None:
        accepted = found.level <= self.target[which]
        first_rejected = ~accepted & ~self.bracketed[which]
        self._in_pieces[which] |= accepted & self.bracketed[which]
        self.bracketed[which] = ~accepted
        set_rows(self._before, which, rows_of(self.latest, which))
        set_rows(self.latest, which, found)
        set_rows(self._inside, which[accepted], rows_of(found, accepted))
        set_rows(self._outside, which[first_rejected], rows_of(found, first_rejected))

    def _climb(self, which: Ints, found: Points) -> None:
        """Seek the peak by golden section, where the level has fallen again.

        One that is too high replaces the point that was `found`.
        """
        top = self.latest.level[which]
        peaked = (self._before.level[which] < top) & (top > found.level)
        rows = np.flatnonzero(peaked & (top > _LOW_PEAK * self.target[which]))
        which, far = which[rows], found.poi[rows]
        near, peak = self._before.poi[which], rows_of(self.latest, which)
        for _ in range(_PEAK_STEPS if rows.size else 0):
            swap = np.abs(near - peak.poi) > np.abs(far - peak.poi)
            near, far = np.where(swap, far, near), np.where(swap, near, far)
            trial = self._probe(which, peak, peak.poi + _GOLDEN * (far - peak.poi))
            higher = (trial.level > peak.level) & (trial.level < np.inf)
            higher &= peak.level <= self.target[which]
            near, far = np.where(higher, peak.poi, near), np.where(higher, far, trial.poi)
            set_rows(peak, np.flatnonzero(higher), rows_of(trial, higher))
        over = peak.level > self.target[which]
        set_rows(found, rows[over], rows_of(peak, over))
        set_rows(self._inside, which[over], rows_of(self._before, which[over]))

    @np.errstate(divide="ignore", invalid="ignore")
    def _refine(self, wanted: Ints, tolerance: float) -> Floats:
        """The crossing within each bracket: the secant method, kept there by bisection."""
        edges, which = np.full(len(self._toys), np.nan), wanted
        set_rows(self._before, which, rows_of(self._inside, which))
        set_rows(self.latest, which, rows_of(self._outside, which))
        for count in range(_MOST_STEPS):
            low, high = self._inside.poi[which], self._outside.poi[which]
            target = self.target[which]
            before, latest = rows_of(self._before, which), rows_of(self.latest, which)
            earlier, miss = before.level / target - 1, latest.level / target - 1
            secant = latest.poi - miss * (latest.poi - before.poi) / (miss - earlier)
            within = (secant - low) * (high - secant) >= 0
            met = within & (np.abs(miss * earlier) < tolerance) & (miss**2 < 10 * tolerance)
            # At a jump, the rejected end is the cautious edge.
            narrow = np.abs(high - low) <= tolerance * np.abs(high - self._origin[which])
            edges[which] = np.where(met, secant, np.where(narrow, high, np.nan))
            going = np.isnan(edges[which]) & (self._work[which] < MOST_EVALUATIONS)
            if not going.any():
                break
            poi = np.where(within & (count % 4 != 3), secant, (low + high) / 2)
            which, poi, share = which[going], poi[going], ((poi - low) / (high - low))[going, None]
            inside, outside = rows_of(self._inside, which), rows_of(self._outside, which)
            chord = inside.parameters + share * (outside.parameters - inside.parameters)
            nearer = np.flatnonzero(share[:, 0] > 0.5)
            set_rows(inside, nearer, rows_of(outside, nearer))
            found = self._probe(which, inside, poi, chord)

            # A point without a fit counts as accepted, which can only widen the interval.
            failed = ~np.isfinite(found.level)
            found.level[failed], found.parameters[failed] = np.nan, chord[failed]
            rejected = found.level > self.target[which]
            set_rows(self._before, which, rows_of(self.latest, which))
            set_rows(self.latest, which, found)
            set_rows(self._inside, which[~rejected], rows_of(found, ~rejected))
            set_rows(self._outside, which[rejected], rows_of(found, rejected))
        return edges[wanted]
