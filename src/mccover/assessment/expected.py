"""Expected values for an analysis without data.

Asimov data have no residuals, and so hide what MC noise does to a full Barlow-Beeston fit.
These values are medians over toys from the denoised truth instead.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mccover.arrays import Floats
from mccover.assessment.diagnostics.measures import propagated_mc_error
from mccover.assessment.interval import Interval
from mccover.inference.calibration import run_ensembles
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import Method
from mccover.model.base import Model
from mccover.model.truth import OnlyNoiseError, denoised
from mccover.progress import stage
from mccover.toys.draws import draw_toys

_FEWEST_TOYS, _MOST_TOYS = 9, 1000
_WORK = 8e6  # toys times yields times parameters that take about two seconds
_MORE_WORK, _STEADY_TOYS = 10, 51  # so many times the work is spent on reaching so many toys
_CURVED = 5  # times the work, for more steps and the search for other minima
_MOST_TOYS_WITH_ENSEMBLES = 100


@dataclass(frozen=True)
class Expected:
    intervals: dict[str, Interval]
    diagnostics: dict[str, float]
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    fits: FitCache | None = None  # of the toys


def expected_values(
    model: Model, methods: Sequence[Method], cl: float, key: int, ensemble_toys: int
) -> Expected:
    """Symmetric intervals of the median half-width, and the diagnostics that need residuals."""
    poi = float(model.nominal[model.poi_index])
    try:
        truth = denoised(model)
    except OnlyNoiseError:
        return _only_noise(model, methods)

    work = model.templates.size * model.n_parameters * (1 if model.is_linear else _CURVED)
    count = max(_WORK / work, min(_MORE_WORK * _WORK / work, _STEADY_TOYS))
    count = min(max(int(count), _FEWEST_TOYS), _MOST_TOYS)
    toys = draw_toys(truth, truth.nominal, key, range(count))
    fits, intervals, warnings = FitCache(toys), {}, []
    for method in methods:
        with stage(f"{method.name} in {count} toys"):
            half_widths = _half_widths(method, cl, fits, key + 1, ensemble_toys)
        if failed := int(np.isnan(half_widths).sum()):
            warnings.append(f"{method.name} failed in {failed} of the {len(half_widths)} toys.")
        median = _median(half_widths)
        intervals[method.name] = Interval(poi, poi - median, poi + median, expected=True)

    sigma_mc, lite_ratio = propagated_mc_error(fits.linearised_fit)
    notice = (
        "Asimov data hide the effect of MC noise. The widths of gauss_bb, poisson_bb and pairs, "
        f"sigma_mc and lite_ratio are therefore expected values: medians over {count} toys from "
        "the denoised templates."
    )
    diagnostics = {"sigma_mc": _median(sigma_mc), "lite_ratio": _median(lite_ratio)}
    return Expected(intervals, diagnostics, (notice,), tuple(warnings), fits)


def _half_widths(method: Method, cl: float, fits: FitCache, key: int, size: int) -> Floats:
    """Each toy's half-width. An ensemble gives its critical value at the true POI alone."""
    truth, summary = fits.model.nominal, None
    if method.ensemble is not None:
        fits = FitCache(fits.toys[:_MOST_TOYS_WITH_ENSEMBLES])
        own, numbers = fits.at_truth(method.spec, truth), range(len(fits.toys))
        summary = run_ensembles(method.ensemble, method.spec, fits, own, truth, key, numbers, size)
    found = method.intervals(fits, cl, summary, truth)
    return (found.upper - found.lower) / 2


def _only_noise(model: Model, methods: Sequence[Method]) -> Expected:
    unbounded = Interval(float(model.nominal[model.poi_index]), -math.inf, math.inf, expected=True)
    warning = (
        f"MC noise explains all of the shape that measures {model.poi}, so the "
        "expected widths of gauss_bb, poisson_bb and pairs are unbounded."
    )
    return Expected(
        intervals={method.name: unbounded for method in methods},
        diagnostics={"sigma_mc": math.inf, "lite_ratio": math.nan},
        warnings=(warning,),
    )


def _median(values: Floats) -> float:
    """The median over the toys that did not fail."""
    defined = values[~np.isnan(values)]
    return float(np.median(defined)) if defined.size else math.nan
