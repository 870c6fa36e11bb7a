"""The MC variance of a shape variation, which depends on how its samples are related."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats


class Bracket(NamedTuple):
    """The variance of the difference of two histograms."""

    reweighted: Floats  # the least possible: the same events, with weights in a fixed ratio
    independent: Floats


def difference_bracket(one: Floats | None, other: Floats | None, nominal: Floats) -> Bracket:
    """Bracket it from the two variances; the nominal one stands in for any that is unknown."""
    if one is not None and other is not None:
        return Bracket((np.sqrt(one) - np.sqrt(other)) ** 2, one + other)
    first, second = (nominal if known is None else known for known in (one, other))
    return Bracket(np.zeros_like(nominal), first + second)
