"""What a parameter's constraint adds to a likelihood."""

import math

from mccover.compiled.jit import inlined
from mccover.likelihoods.problem import ZERO_COUNT
from mccover.model.constraints import Constraints

# −2 ln L, and for half of it the slope, the second derivative and the information.
PriorTerms = tuple[float, float, float, float]


@inlined
def prior_terms(constraints: Constraints, a: int, x: float, measured: float) -> PriorTerms:
    if constraints.counted[a]:
        return poisson_terms(max(measured, ZERO_COUNT), x)
    precision = (constraints.below[a] if x < measured else constraints.above[a]) ** -2
    return gaussian_terms(precision, x - measured)


@inlined
def gaussian_terms(precision: float, distance: float) -> PriorTerms:
    return precision * distance * distance, precision * distance, precision, precision


@inlined
def poisson_terms(count: float, mean: float) -> PriorTerms:
    """For a count above 0."""
    if not mean > 0:
        return math.inf, 0.0, 1.0, 1.0
    excess = (mean - count) / count
    logarithm = math.log1p(excess) if excess > -0.5 else math.log(mean / count)
    return 2.0 * count * (excess - logarithm), 1.0 - count / mean, count / mean**2, 1.0 / mean
