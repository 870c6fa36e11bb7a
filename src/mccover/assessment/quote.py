"""The one rule for what to quote. The campaign method `quoted` asks the same two questions."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mccover.assessment.interval import FAILED, Interval
from mccover.assessment.observed import belt_interval, few_events_interval, short_cut_toys
from mccover.inference.edges import find_edges
from mccover.inference.fit import fit
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import PAIR_SCORE, PAIR_TOYS, Method
from mccover.inference.quantiles import gaussian_quantile, least_ensemble
from mccover.inference.statistics import pair_score


class Quote(NamedTuple):
    name: str | None
    intervals: dict[str, Interval]  # of the pair test
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    misfit: bool = False


def observed_quote(
    fits: FitCache, requested: Sequence[Method], cl: float, key: int, ensemble_toys: int
) -> Quote:
    """The pair test's intervals on observed data, and which of them to quote."""
    spec = PAIR_SCORE.spec
    best, critical = fits.pair_measures(), np.array([gaussian_quantile(cl) ** 2])
    hull = find_edges(fits.fitter(spec), fits[spec], pair_score, fits.toys.rows, critical)
    intervals = {PAIR_SCORE.name: Interval(float(fits.poi(spec)[0]), *hull.edges[0].tolist())}
    notices, warnings = [], [_untested_warning(fits)] if hull.untested[0] else []
    if hull.in_pieces[0]:
        notices.append(
            f"The values that {PAIR_SCORE.name} accepts lie in several pieces. Its interval is "
            "their hull."
        )

    misfit = bool(best.misses_the_data[0])
    few = bool(best.has_few_events[0]) and not misfit
    if few and ensemble_toys < least_ensemble(cl):
        warnings.append(
            f"The result rests on few events, and {ensemble_toys} toys cannot calibrate it at this "
            f"level. That takes an ensemble of at least {least_ensemble(cl):,.0f} toys."
        )
    elif few or PAIR_TOYS in requested:
        calibrated = belt_interval if PAIR_TOYS in requested else few_events_interval
        intervals[PAIR_TOYS.name] = calibrated(PAIR_TOYS, cl, fits, key, ensemble_toys)
        how = f"{ensemble_toys} toys a point."
        if PAIR_TOYS not in requested and (toys := short_cut_toys(fits.model, cl, ensemble_toys)):
            how = f"{toys} toys at each edge. --method {PAIR_TOYS.name} gives the whole belt."
        if few:
            notices.append(
                f"The result rests on about {best.events[0]:.0f} effective events, too few for χ². "
                f"{PAIR_TOYS.name} calibrates the same test with {how}"
            )
    if misfit:
        warnings.append(
            f"The model does not describe the data: χ² is {best.chi2[0]:.0f} for "
            f"{best.ndof[0]:.0f} degrees of freedom, with MC statistics included. Every "
            "interval assumes that it does. Look for a wrong number or a missing process; --plot "
            "may show it."
        )
    name = PAIR_TOYS.name if few else PAIR_SCORE.name
    usable = not misfit and not math.isnan(intervals.get(name, FAILED).half_width)
    return Quote(name if usable else None, intervals, tuple(notices), tuple(warnings), misfit)


def _untested_warning(fits: FitCache) -> str:
    model, objective = fits.model, fits.pair_objective
    last = fit(objective, fits.toys.rows, fits[PAIR_SCORE.spec].parameters, model.is_poi)
    moved = np.abs(last.parameters[0] - model.nominal) / np.fmin(model.prior_width, 1.0)
    runner = model.parameter_names[np.argmax(moved * ~model.is_poi)]
    cause = (
        f"Its fits fail at some values of {model.poi}"
        if last.ok[0]
        else f"Its fit runs away along {runner}, whose templates may be all MC noise (try --fix)"
    )
    return f"The pair test's interval is left unbounded. {cause}, and it excludes nothing there."


def expected_quote(intervals: dict[str, Interval]) -> Quote:
    """The quote without data, where there is only a width to expect."""
    found = not math.isnan(intervals[PAIR_SCORE.name].half_width)
    return Quote(PAIR_SCORE.name if found else None, {})
