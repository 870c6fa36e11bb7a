"""The numbers that the user's own tool would print."""

from collections.abc import Iterator

import numpy as np

from mccover.assessment.limits.calibrated import SIGNAL_SHARE, calibrated, toy_median
from mccover.assessment.limits.conventions import conventions_of, pre_fit_asimov
from mccover.assessment.limits.result import FAILED, Findings, Significances, UpperLimits, Value
from mccover.errors import listing
from mccover.inference.limits.native import ToolFits, tool_likelihood
from mccover.inference.limits.toy_tests import FIRST, ToolTest
from mccover.model.analysis import Analysis
from mccover.model.batch import ToyBatch
from mccover.objectives.binned import has_mc
from mccover.objectives.native.padding import with_padding
from mccover.status import succeeded

_NO_BACKGROUND = 1e-6  # events


def native_fits(analysis: Analysis) -> ToolFits:
    """The tool's fits to the data; or, if blind, to the pre-fit Asimov set without signal."""
    if analysis.data is None:
        return ToolFits(tool_likelihood(pre_fit_asimov(analysis, 0.0)))
    return ToolFits(tool_likelihood(ToyBatch.observed(analysis.model, analysis.data, analysis.aux)))


def native_limits(analysis: Analysis, fits: ToolFits, cl: float) -> UpperLimits:
    """The limits of Combine's AsymptoticLimits, or of pyhf's upper_limit."""
    asimov, observed = fits, None
    if analysis.data is not None:
        asimov = fits.null_asimov
        observed = Value(float(fits.observed_limits(asimov, cl)[0]))
    band = asimov.expected_limits(cl, conventions_of(analysis).quantiles)[0]
    return UpperLimits(observed, tuple(map(Value, band.tolist())))


def native_findings(analysis: Analysis, fits: ToolFits, cl: float) -> Findings:
    """The tool's limits and significances, from the asymptotic formulas."""
    model, is_blind = analysis.model, analysis.data is None
    padded = with_padding(fits.objective.batch)
    if padded.data[~has_mc(padded, padded.templates)].any():
        cause = "There are data in a bin without MC, where the native likelihood is undefined."
        return Findings.none(is_blind, cause)
    if not (succeeded(fits.null.status) & succeeded(fits.best.status))[0]:
        cause = (
            f"There is no native result: its fit failed, with {model.poi} free or at 0. Does the "
            "model predict a positive yield in every bin without signal?"
        )
        return Findings.none(is_blind, cause)
    low, high = 0.0, np.inf
    if analysis.tool and model.bounds is not None:
        low, high = model.bounds[model.poi_index]
    observed = None if is_blind else Value(float(fits.significance(high)[0]))
    asimov = _signal_asimov(analysis, fits)
    expected = FAILED if asimov is None else Value(float(asimov.significance(high)[0]))
    limits = native_limits(analysis, fits, cl)
    notices = [_whose(analysis)]
    if low != 0:
        notices.append(f"A CLs limit keeps {model.poi} ≥ 0, in place of its lower bound {low:g}.")
    warnings = tuple(_warnings(analysis, fits, limits, high))
    return Findings(limits, Significances(observed, expected), tuple(notices), warnings)


def native_toy_findings(
    analysis: Analysis, fits: ToolFits, asymptotic: Findings, cl: float, key: int, size: int
) -> Findings:
    """The tool's numbers from toys, as in HybridNew's LHC mode or pyhf's toy calculator."""
    if np.isnan(asymptotic.limits.expected[2].value):
        return asymptotic._replace(notices=(), warnings=())
    median = FAILED
    if (asimov := _signal_asimov(analysis, fits)) is not None:
        around, fitted = ToolTest(asimov, key + 1, FIRST), asimov.best.parameters
        inner = range(size // SIGNAL_SHARE)
        excesses = around.ensembles(around.excess, FIRST, fitted, asimov.null.parameters, inner)
        median = toy_median(excesses[0])
    asymptotic = Findings(asymptotic.limits, asymptotic.significances._replace(expected=median))
    test, quantiles = ToolTest(fits, key, FIRST), conventions_of(analysis).quantiles
    found = calibrated("native_toys", test, asymptotic, fits.estimate, cl, quantiles, size)
    notice = f"native_toys is the same likelihood, with at least {size} frequentist toys a point."
    return found._replace(notices=(notice,))


def _signal_asimov(analysis: Analysis, fits: ToolFits) -> ToolFits | None:
    """The fits to the Asimov set at a POI of 1. There is none where the data have no fit there."""
    if analysis.data is None or not conventions_of(analysis).fits_signal:
        return ToolFits(tool_likelihood(pre_fit_asimov(analysis, 1.0)))
    at_one = fits.at(1.0, fits.best.parameters)
    return fits.asimov(at_one) if succeeded(at_one.status)[0] else None


def _whose(analysis: Analysis) -> str:
    whose = {
        None: "the Barlow-Beeston lite likelihood, with pyhf's asymptotic formulas",
        "Combine": "what Combine's AsymptoticLimits and Significance compute",
        "pyhf": "what pyhf's asymptotic calculator computes",
    }.get(analysis.tool, f"{analysis.tool}'s likelihood, with pyhf's asymptotic formulas")
    return f"native is {whose}."


def _has_higher_minimum(fits: ToolFits, limits: UpperLimits) -> bool:
    values = np.array([one.value for one in (limits.observed, *limits.expected) if one is not None])
    tested = np.append(values[np.isfinite(values)], 0.0)
    sets = (fits,) if limits.observed is None else (fits, fits.null_asimov)
    return any(one.has_higher_minimum(tested) for one in sets)


def _warnings(
    analysis: Analysis, fits: ToolFits, limits: UpperLimits, high: float
) -> Iterator[str]:
    model, poi = analysis.model, analysis.model.poi
    largest = max(one.value for one in (*limits.expected, limits.observed) if one is not None)
    if fits.estimate[0] > high:
        yield (
            f"The estimate of {poi} lies above its bound {high:g}. The native significance keeps "
            f"to that bound, as {analysis.tool}'s would, and is too small. --range moves it."
        )
    elif largest > high and analysis.tool == "pyhf":
        yield (
            f"Native limits lie above the bound {high:g} of {poi}. pyhf finds them only with a "
            "wider range."
        )
    if analysis.tool and _has_higher_minimum(fits, limits):
        yield (
            f"The native likelihood has several minima, and the numbers here take the lowest at "
            f"each {poi}. {analysis.tool} follows one minimum, and may print other numbers."
        )
    background = model.prediction(fits.null.parameters[0])
    if bins := [model.bin_labels[i] for i in np.flatnonzero(background < _NO_BACKGROUND)]:
        yield (
            f"There is no background in bin {listing(bins)}. A native significance takes any event "
            "there, observed or expected, for proof of a signal. Its size then means nothing."
        )
