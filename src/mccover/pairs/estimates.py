"""The estimate of the pair test: where its score vanishes, at a minimum of the objective."""

import numpy as np

from mccover.arrays import Floats, Ints, set_rows
from mccover.pairs.profile import Chart, rows_of, solve_at
from mccover.pairs.solver import FREE_POI, Solutions, Solver

_AT_ROOT = 1e-3  # a larger statistic means that the fit ran away, to where the profile is flat
_STEPS = 60


def estimates(solver: Solver, rows: Ints, starts: Floats | None = None) -> Solutions:
    """Where there is no minimum within reach, the point of the profile that fits best."""
    found = solver.solve(rows, solver.model.nominal if starts is None else starts, FREE_POI)
    lost = np.flatnonzero(~(found.statistic < _AT_ROOT))
    if lost.size:
        best = _best_of_sweep(solver, rows[lost])
        again = solver.solve(rows[lost], best.parameters, FREE_POI)
        mended = np.flatnonzero(again.statistic < _AT_ROOT)
        set_rows(best, mended, rows_of(again, mended))
        set_rows(found, lost, best)
    return found


def _best_of_sweep(solver: Solver, rows: Ints) -> Solutions:
    """A fit that starts beyond the profile's maximum never finds the minimum on the other side."""
    nominal = solver.model.nominal
    origin = solver.solve(rows, nominal)
    chart = Chart.around(nominal[0], origin.reach, origin)
    best = rows_of(origin, np.arange(len(rows)))
    for side in (-1.0, 1.0):
        which = np.flatnonzero(~np.isnan(origin.statistic))
        latest = rows_of(origin, which)
        for _ in range(_STEPS):
            poi, sides = latest.parameters[:, 0], np.full(len(which), side)
            doubling = np.maximum(np.abs(poi - nominal[0]), origin.sigma[which])
            poi = poi + side * np.fmin(chart.longest_step(which, poi, sides), 2 * doubling)
            latest = solve_at(solver, rows[which], latest, poi)
            better = _badness(latest) < _badness(best)[which]
            set_rows(best, which[better], rows_of(latest, better))
            going = ~np.isnan(latest.statistic) & ~chart.is_far(which, poi, sides)
            which, latest = which[going], rows_of(latest, going)
            if not which.size:
                break
    return best


def _badness(points: Solutions) -> Floats:
    """The statistic, with all of a downward curvature counted against it."""
    return points.statistic + np.maximum(-points.strength, 0.0)
