"""Whether a measured coverage is right, as far as the number of toys can tell."""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np
from scipy import special

from mccover.arrays import Floats

TOLERANCE = 0.05  # of the coverage of a 1σ interval, as in the paper
CERTAINTY = 0.95


class Grade(StrEnum):
    """The verdict on a coverage, listed from the worst to the best."""

    LOW = "low"
    UNDECIDED = "undecided"  # It may yet prove low.
    HIGH = "high"
    COVERS = "covers"


def _tolerated_errors() -> Floats:
    """The shortest and the longest error bar, over the right one."""
    one_sigma = special.erf(1 / np.sqrt(2)) * np.array([1 - TOLERANCE, 1 + TOLERANCE])
    errors: Floats = np.sqrt(2) * special.erfinv(one_sigma)
    return errors


def _clopper_pearson(hits: Floats, toys: Floats | int) -> tuple[Floats, Floats]:
    tail = (1 - CERTAINTY) / 2
    least = np.where(hits > 0, special.betaincinv(hits, toys - hits + 1, tail), 0.0)
    return least, np.where(hits < toys, special.betaincinv(hits + 1, toys - hits, 1 - tail), 1.0)


def band(cl: Floats | float) -> tuple[Floats, Floats]:
    """The coverages of error bars that are off by as much as those which are tolerated at 1σ."""
    short, long = _tolerated_errors()
    return special.erf(short * special.erfinv(cl)), special.erf(long * special.erfinv(cl))


def grades(coverage: Floats, toys: Floats, cl: Floats) -> list[Grade]:
    """Place each coverage's Clopper-Pearson interval against the tolerated band."""
    least, most = _clopper_pearson(np.rint(coverage * toys), toys)
    floor, ceiling = band(cl)
    cases = [most < floor, least > ceiling, (floor <= least) & (most <= ceiling)]
    names = np.select(cases, [Grade.LOW, Grade.HIGH, Grade.COVERS], Grade.UNDECIDED)
    return list(map(Grade, names))


def tolerated_rate(nominal: float) -> float:
    """The rate of one-sided false claims that the shortest tolerated error bar makes."""
    return float(special.ndtr(_tolerated_errors()[0] * special.ndtri(nominal)))


def rate_grade(hits: int, failed: int, toys: int, nominal: float) -> Grade:
    """Grade a rate of false claims: LOW if too frequent. Any failed toy might have been one."""
    least, most = _clopper_pearson(np.array([hits, hits + failed], dtype=float), toys)
    if least[0] > (tolerated := tolerated_rate(nominal)):
        return Grade.LOW
    return Grade.COVERS if most[1] <= tolerated else Grade.UNDECIDED


def toys_to_decide(coverage: Floats, toys: Floats, cl: float) -> Floats:
    """The toys in all that would grade each coverage, to 10%; inf if a billion would not."""
    needed, tried = np.full(len(toys), np.inf), toys
    while np.isinf(needed).any() and tried.min() < 1e9:
        tried = np.ceil(1.1 * tried)
        found = grades(coverage, tried, np.full(len(toys), cl))
        needed = np.where([one != Grade.UNDECIDED for one in found], np.fmin(needed, tried), needed)
    return needed


def worst(found: Iterable[Grade]) -> Grade:
    return min(found, key=list(Grade).index)
