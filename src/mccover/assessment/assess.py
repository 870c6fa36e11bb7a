"""Is this error bar right, and what should be quoted?"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike

from mccover.assessment.advice import advise
from mccover.assessment.diagnostics.measures import diagnose
from mccover.assessment.diagnostics.verdict import (
    Verdict,
    brackets,
    deciding_variations,
    verdict_of,
)
from mccover.assessment.expected import expected_values
from mccover.assessment.fit_warnings import (
    absence_warnings,
    boundary_warnings,
    caution_warnings,
    minimum_warnings,
    negative_warnings,
    smoothness_warnings,
    weight_warnings,
)
from mccover.assessment.native import bound_warnings, second_minimum_warnings
from mccover.assessment.observed import observed_intervals
from mccover.assessment.quote import expected_quote, observed_quote
from mccover.assessment.result import Assessment, Interval
from mccover.assessment.review.breakdown import chosen_groups
from mccover.assessment.review.review import Review
from mccover.assessment.selection import (
    BRIEF_NOTICE,
    NATIVE_NOTICE,
    applicable_methods,
    requested_methods,
)
from mccover.assessment.units import in_natural_units
from mccover.errors import InputError, listing
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import Method
from mccover.inference.quantiles import require_resolvable
from mccover.inference.scan import MOST_EVALUATIONS
from mccover.inputs.options import ByName, Names, names_of
from mccover.inputs.read import read_analysis
from mccover.model.analysis import Analysis
from mccover.model.batch import ToyBatch
from mccover.model.linearised_fit import LinearisedFit
from mccover.progress import stage
from mccover.toys.streams import stream_key


def check(
    analysis: Analysis | str | PathLike[str],
    *,
    poi: Names = None,
    asimov: bool = False,
    cl: float = 0.6827,
    methods: str | Iterable[str] = (),
    ensemble_toys: int = 2000,
    seed: int = 1,
    groups: ByName = None,
    refit_impacts: bool = False,
) -> Assessment:
    """Compute the intervals, the diagnostics and the verdict of one analysis.

    Args:
        analysis: A file, or what `read_analysis`, `from_arrays` or `from_histograms` gave.
        poi: The parameter of interest of a file, in place of its own; or a list of several.
        asimov: Use no observed count. An analysis without data is always treated so.
        cl: The confidence level.
        methods: Added to the asymptotic and robust ones. Ensemble methods get their full belt.
        ensemble_toys: The size of each ensemble, also where toys calibrate the quote.
        seed: Of all toys. The same seed gives the same result.
        groups: For the breakdown of the error, in place of the file's groups: globs on the
            nuisances' names, such as ``{"jets": ["jes*", "jer*"]}``.
        refit_impacts: Take each impact from four fits, and not from the covariance.

    Raises:
        InputError: The input is unusable. The message names the place, the cause and the remedy.

    Example:
        >>> from mccover import from_arrays
        >>> processes = {"signal": ([5, 20, 80], [1, 2, 8]), "top": ([90, 50, 20], [9, 5, 2])}
        >>> found = check(from_arrays(processes, data=[97, 68, 103]))
        >>> found.verdict.value, found.quote, round(found.intervals[found.quote].estimate, 2)
        ('safe', 'pairs.score', 1.03)
    """
    if not 0 < cl < 1:
        raise InputError(f"cl must lie between 0 and 1, such as 0.95; got {cl:g}.")
    requested = requested_methods([methods] if isinstance(methods, str) else methods)
    if any(method.ensemble for method in requested):
        require_resolvable(cl, ensemble_toys)
    analysis = analysis_from(analysis, poi, asimov)
    analysis = replace(analysis, groups=chosen_groups(analysis, groups))
    with stage("the first fit"):
        analysis, fits = first_fits(analysis)
    assess = partial(_assessed, cl, requested, ensemble_toys, seed, refit_impacts)
    first, others = assess(analysis, fits), []
    for poi in analysis.other_pois:
        with stage(poi):
            others.append(assess(*first_fits(analysis.about(poi))))
    return first.joined_by(others)


def _assessed(
    cl: float,
    requested: list[Method],
    ensemble_toys: int,
    seed: int,
    refit_impacts: bool,
    analysis: Analysis,
    fits: FitCache,
) -> Assessment:
    """The assessment of the first POI of the analysis. Any others are profiled."""
    model, key = analysis.model, stream_key(seed, "check", "toys")
    notices = list(analysis.notices)
    if analysis.tool:
        notices.append(NATIVE_NOTICE.format(tool=analysis.tool))
    if analysis.data is None:
        notices.append("These are Asimov data: the prediction at the nominal parameters.")
    if model.is_costly:
        notices.append(BRIEF_NOTICE)
    experiment = fits.toys
    chosen, warnings = applicable_methods(experiment, requested, analysis.tool)
    with stage("diagnostics"):
        diagnostics = diagnostics_of(
            analysis, fits.linearised_fit, stream_key(seed, "check", "diagnostics")
        )

    of_pairs = [method for method in chosen if method.spec.likelihood.is_pairs]
    full_bb = [method for method in chosen if method.spec.likelihood.is_full_bb]
    from_toys = [*full_bb, *of_pairs] if analysis.data is None else []
    direct = [method for method in chosen if method not in (*from_toys, *of_pairs)]
    intervals = observed_intervals(direct, cl, fits, key, ensemble_toys)
    pair_fits: FitCache | None = fits
    if from_toys:
        expected = expected_values(model, from_toys, cl, key, ensemble_toys)
        intervals |= expected.intervals
        diagnostics |= expected.diagnostics
        notices += expected.notices
        warnings += expected.warnings
        quote, pair_fits = expected_quote(intervals), expected.fits
    else:
        with stage("the pair test"):
            quote = observed_quote(fits, requested, cl, key, ensemble_toys)
    intervals = {m.name: intervals[m.name] for m in chosen if m.name in intervals} | quote.intervals
    notices += quote.notices

    warnings += [
        *quote.warnings,
        *weight_warnings(fits),
        *absence_warnings(fits),
        *boundary_warnings(fits),
        *smoothness_warnings(experiment),
        *negative_warnings(fits),
        *minimum_warnings(fits),
        *caution_warnings(experiment, diagnostics["noise_share"]),
        *bound_warnings(fits, analysis.tool),
        *second_minimum_warnings(fits, analysis.tool),
        *_failure_warnings(intervals),
    ]
    verdict = verdict_of(diagnostics)
    is_open = verdict is Verdict.UNKNOWN
    deciding = deciding_variations(analysis, fits.linearised_fit, diagnostics) if is_open else []
    answer = advise(model, cl, verdict, diagnostics, intervals, quote, deciding)
    return Assessment(
        poi=model.poi,
        cl=cl,
        asimov=analysis.data is None,
        verdict=verdict,
        intervals=intervals,
        diagnostics=diagnostics,
        notices=tuple(notices),
        warnings=(*analysis.warnings, *warnings),
        advice=answer.paragraphs(verdict),
        answer=answer,
        experiment=experiment,
        fits=fits,
        bin_places=analysis.bin_places,
        tool=analysis.tool,
        quote=quote.name,
        review=Review(analysis, fits, pair_fits, refit_impacts),
    )


def analysis_from(source: Analysis | str | PathLike[str], poi: Names, asimov: bool) -> Analysis:
    if not isinstance(source, Analysis):
        return read_analysis(source, poi=poi, asimov=asimov)
    if names_of(poi) not in ((), (source.model.poi,), source.pois):
        raise InputError(f"Give poi={poi!r} to the function that makes the analysis, not to check.")
    if asimov and source.data is not None:
        # Its warnings may speak of the data, so dropping them now would not blind it.
        raise InputError(
            "This analysis was made with its data, and may depend on them. For a blind check, "
            "read it with asimov=True, or leave the data out."
        )
    return source


def first_fits(analysis: Analysis) -> tuple[Analysis, FitCache]:
    if analysis.data is None:
        return analysis, FitCache(ToyBatch.asimov(analysis.model, analysis.model.nominal))
    fits = FitCache(ToyBatch.observed(analysis.model, analysis.data, analysis.aux))
    natural = in_natural_units(analysis, fits)
    if natural is not analysis:
        fits = FitCache(ToyBatch.observed(natural.model, analysis.data, analysis.aux))
    return natural, fits


def diagnostics_of(analysis: Analysis, fit: LinearisedFit, key: int) -> dict[str, float]:
    found = {name: float(value[0]) for name, value in diagnose(fit, key, range(1)).items()}
    return found | brackets(analysis, fit)


def _failure_warnings(intervals: Mapping[str, Interval]) -> Iterator[str]:
    missing = {name: one for name, one in intervals.items() if math.isnan(one.half_width)}
    if failed := [name for name, one in missing.items() if not (one.undefined or one.stopped)]:
        yield f"No interval for {listing(failed)}: fits did not converge."
    if stopped := [name for name, one in missing.items() if one.stopped]:
        yield (
            f"No interval for {listing(stopped)}: the search for an edge was stopped after "
            f"{MOST_EVALUATIONS} evaluations. The profile is probably flat."
        )
