"""Which signals do the data exclude, and how significant is their excess?"""

import math
from collections.abc import Iterator, Mapping
from os import PathLike

from mccover.assessment.assess import analysis_from, first_fits
from mccover.assessment.fit_warnings import weight_warnings
from mccover.assessment.limits.conventions import conventions_of, pre_fit_asimov
from mccover.assessment.limits.native import native_findings, native_fits, native_toy_findings
from mccover.assessment.limits.quoted import (
    FEWEST_BAND_TOYS,
    affordable_band_toys,
    quoted_findings,
)
from mccover.assessment.limits.result import Findings, LimitResult
from mccover.errors import InputError
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.pair_fits import is_signal_strength
from mccover.inference.limits.toy_cls import least_cls_ensemble
from mccover.model.analysis import Analysis
from mccover.progress import stage
from mccover.toys.streams import stream_key


def limit(
    analysis: Analysis | str | PathLike[str],
    cl: float = 0.95,
    *,
    poi: str | None = None,
    asimov: bool = False,
    native_toys: bool = False,
    quoted_toys: bool = False,
    ensemble_toys: int = 2000,
    band_toys: int | None = None,
    seed: int = 1,
) -> LimitResult:
    """Compute CLs upper limits and significances: your own tool's, and those to quote.

    Args:
        analysis: A file, or what `read_analysis`, `from_arrays` or `from_histograms` gave. Its POI
            is a signal strength: free, and 0 without signal.
        cl: The confidence level of the limits.
        poi: The parameter of interest of a file, in place of its own.
        asimov: Use no observed count. An analysis without data is always treated so.
        native_toys: Add the native likelihood's results from toys, as HybridNew computes them.
        quoted_toys: Calibrate the quoted numbers with toys, even where events are many.
        ensemble_toys: The toys at each value of the POI, where toys calibrate a test.
        band_toys: The toys behind the quoted expected limits: 1000, or fewer for a large model.
        seed: Of all toys. The same seed gives the same result.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.

    Example:
        >>> from mccover import from_arrays
        >>> top = {"nominal": ([900, 500, 200], [90, 50, 20]), "norm": "10%"}
        >>> processes = {"signal": ([5, 20, 40], [1, 2, 4]), "top": top}
        >>> found = limit(from_arrays(processes, data=[910, 490, 215]))
        >>> [round(found.limits[name].observed.value, 1) for name in ("native", "quoted")]
        [1.1, 1.1]
    """
    require_settings(cl, ensemble_toys, band_toys)
    analysis = analysis_from(analysis, poi, asimov)
    model, key = analysis.model, stream_key(seed, "limit", "toys")
    _require_signal_strength(analysis)
    with stage("the first fit"):
        if analysis.data is None:
            fits = FitCache(pre_fit_asimov(analysis, 0.0))
        else:
            analysis, fits = first_fits(analysis)
    with stage("native"):
        tool_fits = native_fits(analysis)
        found = {"native": native_findings(analysis, tool_fits, cl)}
    if native_toys:
        with stage("native_toys"):
            given = analysis, tool_fits, found["native"], cl, key, ensemble_toys
            found["native_toys"] = native_toy_findings(*given)
    with stage("quoted"):
        count = band_toys or affordable_band_toys(model)
        found["quoted"] = quoted_findings(
            analysis, fits, cl, key, ensemble_toys, count, quoted_toys
        )

    notices = [notice for one in found.values() for notice in one.notices]
    if analysis.other_pois:
        notices.append(f"Only the first POI, {model.poi}, is tested. The others are profiled.")
    warnings = [warning for one in found.values() for warning in one.warnings]
    warnings += [*_mc_warnings(analysis), *weight_warnings(fits), *_failure_warnings(found)]
    return LimitResult(
        poi=model.poi,
        cl=cl,
        asimov=analysis.data is None,
        tool=analysis.tool,
        quantiles=tuple(conventions_of(analysis).quantiles.tolist()),
        limits={name: one.limits for name, one in found.items()},
        significance={name: one.significances for name, one in found.items()},
        notices=(*analysis.notices, *notices),
        warnings=(*analysis.warnings, *warnings),
    )


def require_settings(cl: float, ensemble_toys: int, band_toys: int | None) -> None:
    """Refuse what no analysis could be given."""
    if not 0.5 < cl < 1:
        raise InputError(f"The cl of a limit must lie between 0.5 and 1, such as 0.95; got {cl:g}.")
    if ensemble_toys < (needed := least_cls_ensemble(cl)):
        raise InputError(
            f"A limit at cl {cl:g} needs at least {needed} ensemble toys, and there are "
            f"{ensemble_toys}. Use more of them, or a lower level."
        )
    if band_toys is not None and band_toys < FEWEST_BAND_TOYS:
        raise InputError(f"A band needs at least {FEWEST_BAND_TOYS} toys; got {band_toys}.")


def _require_signal_strength(analysis: Analysis) -> None:
    model = analysis.model
    if not is_signal_strength(model):
        is_constrained = math.isfinite(model.prior_width[model.poi_index])
        cause = "has a constraint" if is_constrained else "scales no process"
        raise InputError(
            f"The POI {model.poi!r} {cause}, and a limit needs a free signal strength. Choose one "
            "with --poi, or use `mccover check` for an interval."
        )


def _mc_warnings(analysis: Analysis) -> Iterator[str]:
    if not analysis.states_mc_errors:
        yield (
            "The input gives no MC errors, so no number here allows for them. Add them, or give "
            "the number of MC events for each expected event as --mc-ratio."
        )
    elif analysis.noisiest is not None:
        yield (
            "The input does not settle the MC variance of the shape variations, and the quoted "
            "numbers assume the least. --variations settles it."
        )


def _failure_warnings(found: Mapping[str, Findings]) -> Iterator[str]:
    for name, one in found.items():
        values = [one.limits.observed, *one.limits.expected, *one.significances]
        has_gaps = any(math.isnan(value.value) for value in values if value is not None)
        if has_gaps and not one.explains_gaps:
            yield f"Some {name} numbers are missing: fits did not converge."
