"""Whether a measured coverage is right, as far as the number of toys can tell."""

from collections.abc import Iterable
from enum import StrEnum

import numpy as np
from scipy import special

from mccover.arrays import Floats

TOLERANCE = 0.05  # of the coverage of a 1σ interval, as in the paper
CERTAINTY = 0.95


class Grade(StrEnum):
    """From the worst to the best."""

    LOW = "low"
    UNDECIDED = "undecided"  # It may yet prove low.
    HIGH = "high"
    COVERS = "covers"


def band(cl: Floats | float) -> tuple[Floats, Floats]:
    """The coverages of error bars that are off by as much as those which are tolerated at 1σ."""
    one_sigma = special.erf(1 / np.sqrt(2)) * np.array([1 - TOLERANCE, 1 + TOLERANCE])
    short, long = np.sqrt(2) * special.erfinv(one_sigma)
    return special.erf(short * special.erfinv(cl)), special.erf(long * special.erfinv(cl))


def grades(coverage: Floats, toys: Floats, cl: Floats) -> list[Grade]:
    """Place each coverage's Clopper-Pearson interval against the tolerated band."""
    hits = np.rint(coverage * toys)
    tail = (1 - CERTAINTY) / 2
    least = np.where(hits > 0, special.betaincinv(hits, toys - hits + 1, tail), 0.0)
    most = np.where(hits < toys, special.betaincinv(hits + 1, toys - hits, 1 - tail), 1.0)
    floor, ceiling = band(cl)
    cases = [most < floor, least > ceiling, (floor <= least) & (most <= ceiling)]
    names = np.select(cases, [Grade.LOW, Grade.HIGH, Grade.COVERS], Grade.UNDECIDED)
    return list(map(Grade, names))


def toys_to_decide(coverage: Floats, toys: Floats, cl: float) -> Floats:
    """How many in all would give each coverage a grade, to 10%; inf if a billion would not."""
    needed, tried = np.full(len(toys), np.inf), toys
    while np.isinf(needed).any() and tried.min() < 1e9:
        tried = np.ceil(1.1 * tried)
        found = grades(coverage, tried, np.full(len(toys), cl))
        needed = np.where([one != Grade.UNDECIDED for one in found], np.fmin(needed, tried), needed)
    return needed


def worst(found: Iterable[Grade]) -> Grade:
    return min(found, key=list(Grade).index)
