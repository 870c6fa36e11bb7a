"""The one rule for what to quote. The campaign method `quoted` asks the same two questions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mccover.assessment.result import FAILED, Interval
from mccover.fitting.fitted import Fitted
from mccover.fitting.pair_edges import at_estimates, pair_edges
from mccover.intervals.methods import PAIR_SCORE, PAIR_TOYS, Method
from mccover.intervals.pair_belt import pair_belt
from mccover.intervals.quantiles import gaussian_quantile, least_ensemble
from mccover.pairs.trust import has_few_events, misses_the_data


class Quote(NamedTuple):
    name: str | None
    intervals: dict[str, Interval]  # of the pair test
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    misfit: bool = False


def observed_quote(
    fits: Fitted, requested: Sequence[Method], cl: float, key: int, ensemble_toys: int
) -> Quote:
    """The pair test's intervals on observed data, and which of them to quote."""
    solver, rows, best = at_estimates(fits.experiments, fits[PAIR_SCORE.fitter])
    if not rows.size:
        asked = [PAIR_SCORE, *(method for method in requested if method is PAIR_TOYS)]
        return Quote(None, {method.name: FAILED for method in asked})
    estimate, critical = float(best.parameters[0, 0]), np.array([gaussian_quantile(cl) ** 2])
    edges, in_pieces = pair_edges(solver, rows, best, critical)
    intervals = {PAIR_SCORE.name: Interval(estimate, float(edges.lower[0]), float(edges.upper[0]))}
    notices, warnings = [], []
    if in_pieces[0]:
        notices.append(
            f"The values that {PAIR_SCORE.name} accepts lie in several pieces. Its interval is "
            "their hull."
        )

    misfit = bool(misses_the_data(best)[0])
    few = bool(has_few_events(best)[0]) and not misfit
    if few and ensemble_toys < least_ensemble(cl):
        warnings.append(
            f"The result rests on few events, and {ensemble_toys} toys cannot calibrate it at this "
            f"level. That takes an ensemble of at least {least_ensemble(cl):,.0f} toys."
        )
    elif few or PAIR_TOYS in requested:
        lower, upper = pair_belt(solver, best, cl, key, ensemble_toys)
        errors = lower.toy_error, upper.toy_error
        intervals[PAIR_TOYS.name] = Interval(
            estimate, lower.position, upper.position, toy_errors=errors
        )
        if few:
            notices.append(
                f"The result rests on about {best.events[0]:.0f} effective events, too few for χ². "
                f"{PAIR_TOYS.name} calibrates the same test with {ensemble_toys} toys a point."
            )
    if misfit:
        warnings.append(
            f"The model does not describe the data: χ² is {best.misfit[0]:.0f} for "
            f"{best.freedom[0]:.0f} degrees of freedom, with MC statistics included. Every "
            "interval assumes that it does. Look for a wrong number or a missing process; --plot "
            "may show it."
        )
    name = PAIR_TOYS.name if few else PAIR_SCORE.name
    usable = not misfit and not math.isnan(intervals.get(name, FAILED).half_width)
    return Quote(name if usable else None, intervals, tuple(notices), tuple(warnings), misfit)


def expected_quote(intervals: dict[str, Interval]) -> Quote:
    """Without data there is only a width to expect."""
    found = not math.isnan(intervals[PAIR_SCORE.name].half_width)
    return Quote(PAIR_SCORE.name if found else None, {})
