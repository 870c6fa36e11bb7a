"""Walks along the profile of the pair statistic, for many experiments at once."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, set_rows
from mccover.pairs.solver import Solutions, Solver

_STRIDE = 0.3  # of the reach
_FAR_REACHES = 300.0  # beyond, the residuals are all MC noise, and the statistic stays as it is
_FAR_SIGMAS = 1e6


def rows_of(solutions: Solutions, which: Ints | Flags) -> Solutions:
    return Solutions(*(column[which] for column in solutions))


def solve_at(solver: Solver, rows: Ints, near: Solutions, poi: Floats) -> Solutions:
    """The conditional solutions at `poi`, from those `near` it."""
    step = (poi - near.parameters[:, 0])[:, None]
    starts = near.parameters + step * near.tangent
    starts[:, 0] = poi
    found = solver.solve(rows, starts)
    for fallback in (near.parameters, np.broadcast_to(solver.model.nominal, starts.shape)):
        if (failed := np.flatnonzero(np.isnan(found.statistic))).size:
            starts[:, 1:] = fallback[:, 1:]
            set_rows(found, failed, solver.solve(rows[failed], starts[failed]))
    return found


class Chart(NamedTuple):
    """How far one may step along the POI without missing anything.

    Where templates are noisy, the profile is a function of an angle: of about
    ``atan((μ − centre)/reach)``. So both ends of the axis meet, and far steps may be long.
    """

    centre: float
    reach: Floats
    far: Floats  # from the centre

    @classmethod
    def around(cls, centre: float, reach: Floats, points: Solutions) -> "Chart":
        """For walks that start at `points`."""
        offset = np.abs(points.parameters[:, 0] - centre)
        far = np.fmin(_FAR_REACHES * (reach + offset), offset + _FAR_SIGMAS * points.sigma)
        return cls(centre, reach, far)

    def longest_step(self, which: Ints, poi: Floats, side: Floats) -> Floats:
        outwards = side * (poi - self.centre)
        growth = np.where(outwards > 0, np.where(outwards > 3 * self.reach[which], 2.0, 0.3), -0.4)
        return _STRIDE * self.reach[which] + growth * outwards

    def is_far(self, which: Ints, poi: Floats, side: Floats) -> Flags:
        return side * (poi - self.centre) > self.far[which]
