"""Critical values: the χ² quantile, and a sketch of an ensemble that serves every level."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from mccover.arrays import Floats
from mccover.errors import InputError

# An ensemble is stored as its quantiles at every eighth of a σ, and at the customary levels.
# The knots are part of the store format.
KNOTS = np.sort([*special.erf(np.arange(1, 41) / (8 * math.sqrt(2))), 0.68, 0.9, 0.95, 0.99])
_SAME = 1e-6  # the relative difference of two toys that tie
_TIE_MARGIN = 1.001


def gaussian_quantile(cl: float) -> float:
    """The half-width, in σ, of a central Gaussian interval: the root of the χ²₁ quantile."""
    return float(math.sqrt(2) * special.erfinv(cl))


def chi2_quantile(cl: float, ndof: int) -> float:
    return float(special.chdtri(ndof, 1 - cl))


def least_ensemble(cl: float) -> int:
    """The fewest toys that resolve a level. With less, its quantile lies beyond them all."""
    return math.ceil(cl / (1 - cl) - 1e-9)


def require_resolvable(cl: float, size: int) -> None:
    """Refuse a level whose quantile lies beyond the largest of `size` ensemble toys."""
    if cl > KNOTS[-1]:
        raise InputError(f"Ensemble methods reach 5σ at most; cl {cl} is beyond that.")
    if size < (needed := least_ensemble(cl)):
        raise InputError(
            f"cl {cl} needs at least {needed} ensemble toys, and there are {size}. "
            "Use more of them, or a lower level."
        )


def ranked_quantiles(ordered: Floats, levels: Floats) -> Floats:
    """Quantiles of each sorted row, at rank ``(n + 1) p``.

    With that rank, one more draw falls below the quantile with probability p, however small n is.
    """
    size = ordered.shape[-1]
    position = np.clip((size + 1) * levels - 1, 0, size - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    return ordered[..., below] + (position - below) * (ordered[..., above] - ordered[..., below])


def critical_values(ordered: Floats, levels: Floats) -> Floats:
    """The quantiles of each sorted row, raised a little where toys tie on them.

    The observed statistic may be that same value, and must not be rejected by rounding.
    """
    quantiles = ranked_quantiles(ordered, levels)
    repeats = np.diff(ordered, prepend=np.nan) <= _SAME * ordered
    is_tied = repeats | np.roll(repeats, -1, axis=-1)
    return (
        np.where(ranked_quantiles(is_tied.astype(np.float64), levels) > 0, _TIE_MARGIN, 1.0)
        * quantiles
    )


def relative_quantile_error(ordered: Floats, cl: float) -> float:
    """The relative error of a sorted ensemble's quantile, from that of its rank."""
    levels = cl + math.sqrt(cl * (1 - cl) / len(ordered)) * np.array([-1, 0, 1])
    below, critical, above = ranked_quantiles(ordered, levels)
    return float((above - below) / (2 * critical)) if critical > 0 else math.nan


def quantile_from_sketch(sketch: NDArray[np.float32], cl: float) -> Floats:
    """Interpolate between knots, on the scale where a χ² distribution is a straight line."""
    knots = np.array([0.0, *map(gaussian_quantile, KNOTS)])
    roots = np.sqrt(np.pad(sketch.astype(np.float64), ((0, 0), (1, 0))))
    z = gaussian_quantile(cl)
    above = int(np.searchsorted(knots, z))
    share = (z - knots[above - 1]) / (knots[above] - knots[above - 1])
    return ((1 - share) * roots[:, above - 1] + share * roots[:, above]) ** 2
