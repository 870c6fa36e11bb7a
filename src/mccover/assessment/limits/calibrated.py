"""Limits and significances from toys, for the one data set at hand."""

import math
from collections.abc import Iterator

import numpy as np

from mccover.arrays import Floats
from mccover.assessment.limits.result import Findings, Significances, UpperLimits, Value
from mccover.inference.limits.toy_cls import ToyCls, ToyLimits, bracketed_quantiles
from mccover.inference.limits.toy_significance import toy_significances
from mccover.inference.limits.toy_tests import FIRST, GROWTH, ToyTest
from mccover.objectives.base import Objective
from mccover.progress import stage

SIGNAL_SHARE = 4  # a median needs fewer toys than a tail, by this factor


def calibrated(
    name: str,
    test: ToyTest,
    asymptotic: Findings,
    estimate: Floats,
    cl: float,
    quantiles: Floats,
    size: int,
    background: Objective | None = None,
) -> Findings:
    """The numbers of the method `name`, from ensembles of `size` toys.

    The searches start from the `asymptotic` limits. The expected significance there is the median
    of the test's own statistic. `background` is as in `ToyCls.expected`.
    """
    cls, (observed, band) = ToyCls(test, cl, size), asymptotic.limits
    found: list[ToyLimits] = []
    if observed is not None:
        with stage("the observed limit"):
            found.append(cls.observed(FIRST, estimate, np.array([observed.value])))
        [observed] = _values(found[0])
    with stage("the expected limits"):
        found.append(cls.expected(quantiles, np.array([one.value for one in band]), background))
    with stage("the significance"):
        median = asymptotic.significances.expected
        significances = _significances(test, observed is None, median, size)
    warnings = tuple(_warnings(name, found, significances))
    return Findings(UpperLimits(observed, _values(found[-1])), significances, warnings=warnings)


def _significances(test: ToyTest, is_blind: bool, expected: Value, size: int) -> Significances:
    excesses = np.array([[np.nan if is_blind else test.null.statistic[0], expected.value]])
    found = toy_significances(test, FIRST, excesses, [factor * size for factor in GROWTH])
    observed, median = map(Value, *(column[0].tolist() for column in found))
    if math.isfinite(expected.error) and expected.value > 0:
        of_median = expected.error * median.value / expected.value
        median = median._replace(error=math.hypot(median.error, of_median))
    return Significances(None if is_blind else observed, median)


@np.errstate(invalid="ignore")
def toy_quantiles(values: Floats, quantiles: Floats) -> tuple[Value, ...]:
    """Quantiles of toys, with the errors that follow from those of their ranks."""
    low, middle, high = bracketed_quantiles(values, quantiles)
    return tuple(map(Value, middle.tolist(), ((high - low) / 2).tolist()))


def toy_median(excesses: Floats) -> Value:
    """A toy whose fit has failed counts as one without an excess."""
    return toy_quantiles(np.nan_to_num(excesses), np.array([0.5]))[0]


def _values(found: ToyLimits) -> tuple[Value, ...]:
    return tuple(map(Value, found.limit.tolist(), found.error.tolist()))


def _warnings(name: str, limits: list[ToyLimits], significances: Significances) -> Iterator[str]:
    if any(one.is_capped.any() for one in limits):
        yield (
            f"A {name} limit belongs to a deficit that is deeper than the toys resolve. It is that "
            "of the deepest one that they do, and errs upwards. More --ensemble-toys reach further."
        )
    if any(one is not None and one.is_bound for one in significances):
        yield (
            f"A {name} significance lies beyond what the toys resolve, and is a lower bound. More "
            "--ensemble-toys reach further."
        )
