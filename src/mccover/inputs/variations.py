"""The templates of a shape variation. Their MC variance depends on how its samples are related."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, quotient
from mccover.model.interpolation import Interpolation, line, smooth_abs
from mccover.model.noise.variations import EXACT, GIVEN, INDEPENDENT, SHIFTED, Origin
from mccover.model.samples import Template

ONE_SIDED, ODD, EVEN = 2.0, 0.5, 1.5  # see `Origin.if_independent`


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
    relation: str | None = None  # how it was made, as the user has declared
    difference_variance: Floats | None = None  # of up less down, or less nominal, where it is known
    acts: Flags | bool = True  # False in bins that it is known to leave alone
    # The odd and the even part of the logarithm of a change of the sum, which a factor now makes.
    in_factors: tuple[float, float] = (0.0, 0.0)

    @property
    def odd_term(self) -> tuple[Interpolation, float]:
        """The weight of ``(up − down)/2``: an interpolation and its size."""
        return line(self.parameter, self.origin), 1 / self.step

    @property
    def even_term(self) -> tuple[Interpolation, float]:
        """The weight of ``(up + down)/2 − nominal``."""
        return smooth_abs(self.parameter, self.origin, self.step * self.smoothing), self.smoothing


def straight_template(nominal: Template, variation: Variation) -> Template:
    """The template of a variation's odd part: ``(up − down)/2``, or ``up − nominal``.

    This may add a term to the weight of `nominal`.
    """
    up, down, name = variation.up, variation.down, f"{nominal.name}:{variation.parameter}"
    other, steps = (Varied(nominal.yields, nominal.variances), 1) if down is None else (down, 2)
    yields = (up.yields - other.yields) / steps
    known = up.variances is not None and other.variances is not None
    origin = Origin(
        variation.parameter,
        way_of(variation.relation),
        ODD if down else ONE_SIDED,
        is_recorded=known and variation.relation == INDEPENDENT,
    )
    terms, implied = dict([variation.odd_term]), _in_every_bin(variation.in_factors[0], nominal)
    # The constant is 0 and not 0.0, which would change the digest that names a model's stores.
    template = Template(name, yields, 0 * yields, 0, terms, True, origin, implied=implied)
    if variation.difference_variance is not None:
        variances = variation.difference_variance / steps**2
        stated = np.maximum(variances - _variance_from_nominal(yields, nominal), 0.0)
        return replace(
            template, variances=variances, origin=origin._replace(way=GIVEN), stated=stated
        )

    of_up = _variances_of(up, nominal, variation)
    of_other = nominal.variances if down is None else _variances_of(down, nominal, variation)
    if down is None and origin.way == INDEPENDENT:
        return _as_whole_histogram(template, nominal, up.yields, of_up)
    least = known * (np.sqrt(of_up) - np.sqrt(of_other)) ** 2 / steps**2
    return with_noise(template, nominal, least, (of_up + of_other) / steps**2, variation.acts)


def morph_templates(nominal: Template, variation: Variation) -> list[Template]:
    """The templates of a morph that passes through both up and down: its odd and its even part.

    This may add terms to the weight of `nominal`.
    """
    up, down, straight = variation.up, variation.down, straight_template(nominal, variation)
    if down is None:
        return [straight]
    assert straight.origin is not None
    middle, origin = (up.yields + down.yields) / 2, straight.origin._replace(if_independent=EVEN)
    name, yields = f"{straight.name}:even", middle - nominal.yields
    terms, implied = dict([variation.even_term]), _in_every_bin(variation.in_factors[1], nominal)
    even = Template(name, yields, 0 * yields, 0.0, terms, True, origin, implied=implied)
    of_up, of_down = (_variances_of(one, nominal, variation) for one in (up, down))
    if origin.way == INDEPENDENT:
        even = _as_whole_histogram(even, nominal, middle, (of_up + of_down) / 4)
    elif origin.way != GIVEN:
        known = up.variances is not None and down.variances is not None
        least = known * ((np.sqrt(of_up) + np.sqrt(of_down)) / 2 - np.sqrt(nominal.variances)) ** 2
        most = (of_up + of_down) / 4 + nominal.variances
        even = with_noise(even, nominal, least, most, variation.acts)
    return [straight, even] if even.yields.any() or even.variances.any() else [straight]


def with_noise(
    template: Template, nominal: Template, least: Floats, most: Floats, acts: Flags | bool = True
) -> Template:
    """A variation's template, with the MC variance that the way of its making implies.

    `least` holds for the same events with weights in a fixed ratio, and `most` for other events.
    """
    assert template.origin is not None
    way, change = template.origin.way, template.yields
    if way == INDEPENDENT:
        return replace(template, variances=most, stated=most)
    if way == SHIFTED:
        # At least as many events have moved as the variation adds to a bin, or takes from it.
        moved = np.abs(change) * quotient(nominal.variances, np.abs(nominal.yields))
        return replace(template, variances=np.maximum(least, moved), stated=moved)
    if way == EXACT:
        return template
    return replace(template, variances=least, variances_upper=None if way else most * acts)


def way_of(relation: str | None) -> str | None:
    """The way that a declaration names: ``independent`` for ``independent:K``."""
    return relation and relation.partition(":")[0]


def sample_size(relation: str | None) -> float | None:
    """The K of ``independent:K``; None for any other declaration."""
    size = (relation or "").partition(":")[2]
    return float(size) if size else None


def _in_every_bin(value: float, nominal: Template) -> Floats | None:
    """One value for all bins of a template; None for 0."""
    return np.full(len(nominal.yields), value) if value else None


def _as_whole_histogram(
    template: Template, nominal: Template, yields: Floats, variances: Floats
) -> Template:
    """A template that holds the varied histogram itself, and replaces the nominal as it grows.

    The two are independent. Their difference would share the nominal's noise, and bias a
    likelihood's parameter.
    """
    assert template.origin is not None
    for term, size in template.terms.items():
        nominal.terms[term] = nominal.terms.get(term, 0.0) - size
    origin = template.origin._replace(is_whole=True)
    return replace(template, yields=yields, variances=variances, origin=origin, stated=variances)


def _variance_from_nominal(change: Floats, nominal: Template) -> Floats:
    """The variance that a variation has from the nominal's noise alone."""
    return nominal.variances * quotient(change**2, nominal.yields**2)


def _variances_of(histogram: Varied, nominal: Template, variation: Variation) -> Floats:
    """The MC variances of up or down. The nominal ones stand in where they are unknown."""
    if (size := sample_size(variation.relation)) is not None:
        return nominal.variances / size
    return nominal.variances if histogram.variances is None else histogram.variances
