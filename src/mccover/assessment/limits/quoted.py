"""The limits and significances to quote: those of the pair test.

Asimov data have no residuals, and so take the templates' noise for sensitivity. Expected values
come from toys around the denoised truth instead.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mccover.arrays import chunks, joined
from mccover.assessment.limits.calibrated import SIGNAL_SHARE, calibrated, toy_median, toy_quantiles
from mccover.assessment.limits.conventions import conventions_of, nominal_at
from mccover.assessment.limits.result import FAILED, Findings, Significances, UpperLimits, Value
from mccover.errors import listing
from mccover.inference.calibration import MOST_FAILED
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.pair_fits import (
    PairFits,
    PairLimits,
    signal_only_parameters,
    significance_of,
)
from mccover.inference.limits.toy_tests import FIRST, PairTest
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.truth import OnlyNoiseError, denoised
from mccover.objectives.pairs.objective import PairObjective
from mccover.progress import report, stage
from mccover.toys.draws import draw_toys

FEWEST_BAND_TOYS, _MOST_BAND_TOYS = 40, 1000  # with fewer, no toy lies outside the outer band
_WORK = 3e7  # toys times yields times parameters
_PIECES = 10  # of that work, between two reports of progress
_LARGE_EXCESS, _RULED_OUT = 2.5, 3.0  # in σ


def affordable_band_toys(model: Model) -> int:
    count = int(_WORK / (model.templates.size * model.n_parameters))
    return min(max(count, FEWEST_BAND_TOYS), _MOST_BAND_TOYS)


def quoted_findings(
    analysis: Analysis,
    fits: FitCache,
    cl: float,
    key: int,
    size: int,
    band_toys: int,
    by_toys: bool,
) -> Findings:
    """The numbers to quote. `fits` holds the data; or, if blind, the Asimov set without signal.

    Ensembles of `size` toys calibrate the test where events are few, or `by_toys` asks for them.
    """
    is_blind, poi, pairs = analysis.data is None, analysis.model.poi, PairFits(fits)
    if pairs.misfit[0] and not is_blind:
        cause = (
            "The model does not describe the data, even with MC statistics included, so there is "
            "nothing to quote. Look for a wrong number or a missing process; `mccover check "
            "--plot` may show it."
        )
        return Findings.none(is_blind, cause)
    few, quantiles = bool(pairs.has_few_events[0]), conventions_of(analysis).quantiles
    by_toys |= few
    notices, warnings, background = [], [], None
    try:
        without, with_signal = _expected_toys(analysis, pairs, key + 1, band_toys)
    except OnlyNoiseError:
        band, median = (Value(math.inf),) * len(quantiles), Value(0.0)
        warnings.append(
            f"MC noise explains all of the shape that measures {poi}, so no limit and no "
            "significance can be expected. More MC is the remedy."
        )
    else:
        limits, median = _limits(without, cl), _median_excess(with_signal, by_toys)
        band = toy_quantiles(limits.limit, quantiles)
        if limits.untested.mean() > MOST_FAILED:
            warnings.append(
                f"In {limits.untested.mean():.0%} of the band's toys the pair test's fits fail. "
                "Their limits count as unbounded, so the quoted band errs upwards."
            )
        background = PairObjective(without) if by_toys else None
        notices.append(
            f"The quoted band is that of {band_toys} toys from the denoised templates, since "
            "Asimov data take MC noise for sensitivity."
        )
    limit = significance = None
    if not is_blind:
        upper = pairs.limits(FIRST, cl)
        limit = Value(float(upper.limit[0]))
        significance = Value(float(significance_of(pairs.at_null)[0]))
        if upper.untested[0]:
            warnings.append(
                f"The quoted limit is left unbounded: the pair test's fits fail at some values of "
                f"{poi}, and it excludes nothing there. `mccover check` may name the cause."
            )
    found = Findings(UpperLimits(limit, band), Significances(significance, median))
    if by_toys:
        test = PairTest(pairs, key, FIRST)
        found = calibrated("quoted", test, found, pairs.estimate, cl, quantiles, size, background)
        cause = "The result rests on too few events for asymptotic formulas. " * few
        notices.append(f"{cause}The quoted test is calibrated with at least {size} toys a point.")
    if floating := listing(signal_only_parameters(analysis.model)):
        withheld = Significances(None if is_blind else FAILED, FAILED)
        found = found._replace(significances=withheld, explains_gaps=True)
        warnings.append(
            f"Without signal, nothing determines {floating}. The asymptotic formulas then fail, "
            "the native ones too, so no significance is quoted, and the limit may be unbounded. "
            f"Test one signal at a time, with --fix."
        )
    elif not by_toys and (significance or median).value > _LARGE_EXCESS:
        notices.append(
            "The quoted test takes part of its variance from the residuals, which a large excess "
            "inflates. So its significance can err downwards, even with ample MC. --quoted-toys "
            "calibrates it."
        )
    return found._replace(notices=tuple(notices), warnings=(*warnings, *found.warnings))


def _expected_toys(
    analysis: Analysis, pairs: PairFits, key: int, count: int
) -> tuple[ToyBatch, ToyBatch]:
    """Toys without signal, and at a POI of 1. The nuisances are post-fit where the tool's are."""
    model, null, at_one = analysis.model, nominal_at(analysis, 0.0), nominal_at(analysis, 1.0)
    if analysis.data is not None and np.isfinite(pairs.at_null.pull[0]):
        null = pairs.null.parameters[0]
    if analysis.data is not None and conventions_of(analysis).fits_signal:
        fitted = pairs.at(FIRST, np.ones(1))[0]
        at_one = fitted.parameters[0] if np.isfinite(fitted.level[0]) else at_one
    model = replace(model, nominal=np.where(model.is_poi, model.nominal, null))
    truth = background = denoised(model)
    if analysis.data is not None and abs(pairs.at_null.pull[0]) < _RULED_OUT:
        with suppress(OnlyNoiseError):
            background = denoised(_post_fit(model, pairs), fitted_at=null)
    with_signal = range(count, count + max(count // SIGNAL_SHARE, FEWEST_BAND_TOYS))
    without = draw_toys(background, null, key, range(count))
    return without, draw_toys(truth, at_one, key, with_signal)


def _post_fit(model: Model, pairs: PairFits) -> Model:
    """The model with the templates that best explain the data without signal.

    The observed limit takes the noise that the data reveal out of the templates. A band that left
    it in would move against that limit, and hold it too seldom.
    """
    [templates], _ = pairs.objective.post_fit(FIRST, pairs.null.parameters)
    law = None if model.variations is None and model.folds is None else model.noise
    variances = model.yield_noise.following(templates).variances
    return replace(model, templates=templates, variances=variances, law=law)


def _limits(toys: ToyBatch, cl: float) -> PairLimits:
    with stage("toys without signal"):
        return joined([one.limits(one.objective.batch.rows, cl) for _, one in _in_pieces(toys)])


def _median_excess(toys: ToyBatch, is_raw: bool) -> Value:
    """The median significance, or that of the raw pull which toys will calibrate."""
    excesses = np.empty(len(toys))
    with stage("toys with signal"):
        for own, pairs in _in_pieces(toys):
            excesses[own] = pairs.at_null.pull if is_raw else significance_of(pairs.at_null)
    return toy_median(excesses)


def _in_pieces(toys: ToyBatch) -> Iterator[tuple[slice, PairFits]]:
    work = toys.model.templates.size * toys.model.n_parameters
    for own in chunks(len(toys), _WORK / _PIECES / work):
        report(f"{own.start} of {len(toys)}")
        yield own, PairFits(FitCache(toys[own]))
