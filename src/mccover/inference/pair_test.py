"""The pair test's estimate, and the hull of the values that it accepts."""

from functools import partial

import numpy as np

from mccover.arrays import Flags, Floats, Ints, rows_of, set_rows
from mccover.inference.fit import FitResults, fit
from mccover.inference.profile import Chart, Points, Profile
from mccover.inference.scan import Edges, hulls
from mccover.inference.statistics import pair_score
from mccover.model.base import Model
from mccover.model.linearised_fit import linearised_fit
from mccover.objectives.pairs.objective import PairObjective
from mccover.objectives.pairs.statistic import Measures
from mccover.status import Status

CONDITIONAL_TOLERANCE = 1e-5  # the score is exact to first order in the nuisances
_WALK_TOLERANCE = 1e-3  # between the points of a hull, where no tie with a toy can depend on it
_TOLERANCE = 1e-6  # of the estimate: its last step is then a thousandth of its error
_AT_ROOT = 1e-3  # a larger statistic means that the fit ran away, to where the profile is flat
_SWEEP_STEPS = 60
_RUGGED = 2.0  # a profile is weak where its curvature is within so many σ of the level
_BUMP = 0.15  # in σ, above the level
_ISLAND_BUMP = 0.5  # as a share of the level
_NOISY = 0.1  # of the information


def pair_profile(objective: PairObjective, tolerance: float = CONDITIONAL_TOLERANCE) -> Profile:
    """The pair test's statistic along the POI."""
    minimiser = partial(fit, objective, tolerance=tolerance)
    return Profile(objective, minimiser, pair_score, np.zeros(len(objective.batch)))


def pair_estimates(objective: PairObjective, start: Floats | None) -> tuple[FitResults, Floats]:
    """The root of the score at a minimum, and its error; or else the best point of the profile.

    Where MC noise lets a nuisance run away there is no profile. The start then stands in for the
    estimate, with an infinite error.
    """
    model, toys = objective.model, objective.batch.rows
    if start is None:
        # With many events, a fit that starts far off finds it cheaper to inflate the MC noise.
        start = linearised_fit(objective.batch).parameters
        start = np.where(np.isnan(start), model.nominal, start)
    found, measures = _solved(objective, toys, start)
    if (lost := np.flatnonzero(~found.ok)).size:
        again = _solved(objective, lost, model.nominal)
        set_rows((*found, *measures), lost, (*again[0], *again[1]))
    if (lost := np.flatnonzero(~found.ok)).size:
        best = _best_of_sweep(objective, lost)
        again = _solved(objective, lost, best)
        set_rows((*found, *measures), lost, (*again[0], *again[1]))
        lost, best = lost[~again[0].ok], best[~again[0].ok]
        settled = fit(objective, lost, best, model.is_poi)
        at_best = objective.measures(lost, settled.parameters)
        set_rows((*found, *measures), lost, (*settled, *at_best))
        lost = lost[~settled.ok | np.isnan(at_best.statistic)]
        found.parameters[lost] = np.broadcast_to(start, found.parameters.shape)[lost]
        found.status[lost], found.value[lost] = Status.RECOVERED, np.nan
        measures.sigma[lost] = np.inf
    return found, measures.sigma


def pair_hulls(
    objective: PairObjective, toys: Ints, best: Floats, critical: Floats, goal: float | None = None
) -> Edges:
    """Walk outwards from the estimates `best` (row, parameter). The `goal` is as in `hulls`."""
    model, profile = objective.model, pair_profile(objective, _WALK_TOLERANCE)
    start = profile.at(toys, best)
    measures = objective.measures(toys, start.parameters)
    reach, (weak, bumps) = measures.reach, ruggedness(model, measures, critical)
    if weak.any():
        reach[weak] = np.fmin(reach[weak], _at_nominal(objective, toys[weak])[1].reach)
    chart = Chart.around(model.nominal[model.poi_index], reach, start.poi, measures.sigma)
    return hulls(profile, toys, start, chart, critical, weak, bumps, goal)


def ruggedness(model: Model, measures: Measures, critical: Floats) -> tuple[Flags, Floats]:
    """Whether each profile is weak, and how high its bumps may be, from its estimate.

    Where noisy variations can all but cancel their own curvature, the test accepts islands.
    """
    weak = measures.strength < np.sqrt(critical) + _RUGGED
    has_islands = (measures.noise > _NOISY) & (model.variations is not None)
    return weak, np.where(has_islands, _ISLAND_BUMP * np.sqrt(critical), _BUMP * weak)


def _solved(objective: PairObjective, toys: Ints, start: Floats) -> tuple[FitResults, Measures]:
    found = fit(objective, toys, start, tolerance=_TOLERANCE)
    measures = objective.measures(toys, found.parameters)
    found.status[~(measures.statistic < _AT_ROOT)] = Status.NOT_CONVERGED
    return found, measures


def _at_nominal(objective: PairObjective, toys: Ints) -> tuple[Points, Measures]:
    starts = np.repeat(objective.model.nominal[None], len(toys), axis=0)
    points = pair_profile(objective, _WALK_TOLERANCE).at(toys, starts)
    return points, objective.measures(toys, points.parameters)


def _best_of_sweep(objective: PairObjective, toys: Ints) -> Floats:
    """A fit that starts beyond the profile's maximum never finds the minimum on the other side."""
    origin, measures = _at_nominal(objective, toys)
    profile = pair_profile(objective, _WALK_TOLERANCE)
    best, least = origin.parameters.copy(), _badness(measures)
    whole_chart = Chart.around(origin.poi, measures.reach, origin.poi, measures.sigma)
    for side in (-1.0, 1.0):
        which = np.flatnonzero(np.isfinite(origin.level))
        latest = rows_of(origin, which)
        for _ in range(_SWEEP_STEPS):
            if not which.size:
                break
            chart, sides = rows_of(whole_chart, which), np.full(len(which), side)
            doubling = 2 * np.maximum(np.abs(latest.poi - chart.centre), chart.sigma)
            poi = latest.poi + side * np.fmin(chart.longest_step(latest.poi, sides), doubling)
            latest = profile.near(toys[which], latest, poi)
            badness = _badness(objective.measures(toys[which], latest.parameters))
            better = np.isfinite(latest.level) & (badness < least[which])
            best[which[better]], least[which[better]] = latest.parameters[better], badness[better]
            going = np.isfinite(latest.level) & ~chart.is_far(poi, sides)
            which, latest = which[going], rows_of(latest, going)
    return best


def _badness(measures: Measures) -> Floats:
    """The statistic, with all of a downward curvature counted against it."""
    return measures.statistic + np.maximum(-measures.strength, 0.0)
