"""The templates of a shape variation. Their MC variance depends on how its samples are related."""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Flags, Floats
from mccover.inputs.padding import LARGEST, is_tiny
from mccover.model.interpolation import Interpolation, line, smooth_abs
from mccover.model.samples import Template

TOO_SMOOTH = 0.5  # a `noise_ceiling` that contradicts independent samples
SMOOTH_WARNING = (
    "The variations {} are smoother than independent samples could be. Taking them as such "
    "overstates their noise."
)
_UNLUCKY = 0.16  # `noise_ceiling` allows for a scatter that is one standard error low by chance
_INDEPENDENT_DIFFERENCES = 18 / 35  # of second differences, which share their bins


class Varied(NamedTuple):
    """A histogram with one parameter moved by a step."""

    yields: Floats
    variances: Floats | None = None

    def times(self, factor: float) -> "Varied":
        variances = None if self.variances is None else factor**2 * self.variances
        return Varied(factor * self.yields, variances)


@dataclass(frozen=True)
class Variation:
    """What one parameter does to one sample."""

    parameter: str
    up: Varied
    down: Varied | None = None  # without it, `up` is mirrored
    origin: float = 0.0
    step: float = 1.0
    smoothing: float = 1.0  # within this many steps, the morph is rounded off
    relation: str | None = None  # one of `options.RELATIONS`, where it is known
    difference_variance: Floats | None = None  # of up less down, or less nominal, where it is known
    acts: Flags | bool = True  # False in bins that it is known to leave alone

    @property
    def odd_term(self) -> tuple[Interpolation, float]:
        """The weight of ``(up − down)/2``: a curve and its size."""
        return line(self.parameter, self.origin), 1 / self.step

    @property
    def even_term(self) -> tuple[Interpolation, float]:
        """The weight of ``(up + down)/2 − nominal``."""
        return smooth_abs(self.parameter, self.origin, self.step * self.smoothing), self.smoothing


def straight_template(nominal: Template, variation: Variation) -> Template:
    """The part that is odd in the parameter. This may add a term to the nominal's weight."""
    up, down = variation.up, variation.down
    terms = dict([variation.odd_term])
    other, steps = (Varied(nominal.yields, nominal.variances), 1) if down is None else (down, 2)
    yields = (up.yields - other.yields) / steps
    template = Template(f"{nominal.name}:{variation.parameter}", yields, 0 * yields, 0, terms, True)
    if variation.difference_variance is not None:
        return replace(template, variances=variation.difference_variance / steps**2)

    of_up, of_other = (_variances(one, nominal) for one in (up, other))
    if down is None and variation.relation == "independent":
        # `up − nominal` would share the nominal's noise, and bias the parameter. The two
        # histograms are independent, so each is a template: one rises as the other falls.
        nominal.terms.update({curve: -size for curve, size in terms.items()})
        return replace(template, yields=up.yields, variances=of_up)
    known = up.variances is not None and other.variances is not None
    least = known * (np.sqrt(of_up) - np.sqrt(of_other)) ** 2 / steps**2
    return _with_noise(template, nominal, variation, least, (of_up + of_other) / steps**2)


def morph_templates(nominal: Template, variation: Variation) -> list[Template]:
    """The odd part, and the even one with which the morph passes through both up and down."""
    up, down, straight = variation.up, variation.down, straight_template(nominal, variation)
    if down is None:
        return [straight]
    curve, size = variation.even_term
    middle = (up.yields + down.yields) / 2
    yields = middle - nominal.yields
    terms = {curve: size}
    even = Template(f"{straight.name}:even", yields, 0 * yields, 0.0, terms, signed=True)
    of_up, of_down = (_variances(one, nominal) for one in (up, down))
    if variation.relation == "independent":  # as for a one-sided variation
        nominal.terms[curve] = nominal.terms.get(curve, 0.0) - size
        even = replace(even, yields=middle, variances=(of_up + of_down) / 4)
    elif variation.difference_variance is None:
        known = up.variances is not None and down.variances is not None
        least = known * ((np.sqrt(of_up) + np.sqrt(of_down)) / 2 - np.sqrt(nominal.variances)) ** 2
        most = (of_up + of_down) / 4 + nominal.variances
        even = _with_noise(even, nominal, variation, least, most)
    return [straight, even] if even.yields.any() or even.variances.any() else [straight]


def noise_ceiling(yields: Floats, variances: Floats, nominal: Floats) -> float:
    """The largest share of these variances that the scatter of a variation leaves room for.

    Real shape only adds to the scatter, both around 0 and from one bin to the next.
    """
    noisy = variances > 0
    if (padded := is_tiny(nominal)).any() and nominal[~padded].any():
        noisy &= ~padded | (np.abs(yields) > LARGEST)  # Padding would pass for smoothness.
    yields, variances, nominal = _only(noisy, yields, variances, nominal)
    ceilings = [1.0, _ceiling(yields**2 / variances, 1.0)]
    yields, variances, nominal = _only(nominal > 0, yields, variances, nominal)
    ratios, spread = yields / nominal, variances / nominal**2
    if len(ratios) > 2:
        squares = np.diff(ratios, 2) ** 2 / np.convolve(spread, [1, 4, 1], "valid")
        ceilings.append(_ceiling(squares, _INDEPENDENT_DIFFERENCES))
    return min(ceilings)


def _only(kept: Flags, *columns: Floats) -> tuple[Floats, ...]:
    return columns if kept.all() else tuple(column[kept] for column in columns)


def _ceiling(squares: Floats, independent_share: float) -> float:
    """An upper limit on the mean of squared Gaussian numbers."""
    if not len(squares):
        return 1.0
    freedom = max(independent_share * len(squares), 1.0)
    return float(squares.sum() / len(squares) * freedom / _unlucky_sum(freedom))


@cache
def _unlucky_sum(freedom: float) -> float:
    return float(special.chdtri(freedom, 1 - _UNLUCKY))


def _variances(histogram: Varied, nominal: Template) -> Floats:
    """The nominal ones stand in where they are unknown."""
    return nominal.variances if histogram.variances is None else histogram.variances


def _with_noise(
    template: Template, nominal: Template, variation: Variation, least: Floats, most: Floats
) -> Template:
    """`least` holds for the same events with weights in a fixed ratio, `most` for other events."""
    if variation.relation is not None:
        return replace(template, variances=most if variation.relation == "independent" else least)
    most = most * variation.acts
    upper = most * noise_ceiling(template.yields, most, nominal.yields)
    return replace(template, variances=least, variances_upper=np.maximum(upper, least))
