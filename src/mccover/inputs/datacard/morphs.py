"""Combine's shape nuisances: a morph at constant sum, and a factor for the change of the sum."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, quotient
from mccover.inputs.datacard.nuisances import Nuisance
from mccover.inputs.declarations import Declarations
from mccover.inputs.variations import Variation, Varied, morph_templates
from mccover.model.interpolation import Interpolation, log_normal
from mccover.model.samples import Exponents, Sample

_LEAST_NORM_CHANGE = 1e-3  # Combine ignores a shape's smaller change of the sum
_DECIMALS = 6  # to which it rounds a larger one


class Morph(NamedTuple):
    """A shape nuisance on one column, and its entry there: up is reached at ``1 / scale``."""

    nuisance: Nuisance
    scale: float


def morphed(
    sample: Sample,
    morphs: list[Morph],
    histogram: Callable[[str], Varied],
    rescales: bool,
    declared: Declarations,
) -> Sample:
    """The sample with the templates and factors of its shape nuisances.

    `histogram` gives a variation by name, in the units of the sample's nominal template. With
    `rescales`, each is scaled to the nominal sum, and a factor makes the change of the sum.
    """
    nominal, factors, variations = sample.templates[0], list(sample.factors), []
    in_logs = {morph.nuisance.type.startswith("shapeN") for morph in morphs}
    if len(in_logs) > 1:
        raise morphs[-1].nuisance.line.error(f"{nominal.name} mixes shape and shapeN. Use one.")
    total, smoothing = nominal.yields.sum(), min(1.0, *(morph.scale for morph in morphs))
    for nuisance, scale in morphs:
        sides = [histogram(nuisance.template_name + side) for side in ("Up", "Down")]
        ratios = [side.yields.sum() / total for side in sides]
        if not min(ratios) > 0:
            raise nuisance.line.error(
                f"{nuisance.template_name}{'Down' if ratios[0] > 0 else 'Up'} of {nominal.name} "
                f"has {min(ratios):.3g} times the nominal sum, but must have a positive one."
            )
        of_sum = 0.0, 0.0
        if rescales:
            high, low = np.log(ratios).tolist()
            of_sum = (high - low) / 2, (high + low) / 2
            sides = [side.times(1 / ratio) for side, ratio in zip(sides, ratios, strict=True)]
            if max(abs(ratio - 1) for ratio in ratios) >= _LEAST_NORM_CHANGE:
                factors.append(_norm_factor(nuisance, ratios, scale))
        up, down = sides
        variations.append(
            Variation(
                nuisance.name,
                up,
                down,
                step=1 / scale,
                smoothing=smoothing,
                relation=declared.of(nuisance.name),
                in_factors=of_sum,
            )
        )
    if in_logs == {True}:
        return _in_logarithms(replace(sample, factors=factors), variations)
    templates = [one for variation in variations for one in morph_templates(nominal, variation)]
    return replace(sample, templates=[nominal, *templates], factors=factors)


def _norm_factor(nuisance: Nuisance, ratios: list[float], scale: float) -> Interpolation:
    """The lnN by which a shape changes the sum, from the `ratios` of up and down to nominal."""
    with np.errstate(over="ignore"):
        up, down = np.round(np.power(ratios, scale), _DECIMALS).tolist()
    if not 0 < min(down, up) <= max(down, up) < np.inf:
        raise nuisance.line.error(f"{nuisance.name} changes a sum by too large a factor. Check it.")
    return log_normal(nuisance.name, down, up)


def _in_logarithms(sample: Sample, variations: list[Variation]) -> Sample:
    """The sample under shapeN, whose shifts act in the exponent.

    Templates that shift nothing carry their noise.
    """
    (nominal,), templates = sample.templates, list(sample.templates)
    interpolations: list[Interpolation] = []
    sizes = []
    for variation in variations:
        assert variation.down is not None
        up, down = variation.up.yields, variation.down.yields
        shifts = _odd_and_even(up - nominal.yields, down - nominal.yields)
        logs = _odd_and_even(_log_ratio(up, nominal.yields), _log_ratio(down, nominal.yields))
        for (term, size), log in zip((variation.odd_term, variation.even_term), logs, strict=True):
            interpolations.append(term)
            sizes.append(size * log)
        for template, shift in zip(morph_templates(nominal, variation), shifts, strict=False):
            of_sum = 0.0 if template.implied is None else template.implied
            implied = quotient(shift, nominal.yields) + of_sum
            templates.append(replace(template, yields=template.yields - shift, implied=implied))
    exponents = Exponents(tuple(interpolations), np.column_stack(sizes))
    return replace(sample, templates=templates, exponents=exponents, normalised=True)


def _odd_and_even(up: Floats, down: Floats) -> tuple[Floats, Floats]:
    return (up - down) / 2, (up + down) / 2


def _log_ratio(varied: Floats, nominal: Floats) -> Floats:
    positive = (varied > 0) & (nominal > 0)
    return np.log(np.divide(varied, nominal, out=np.ones_like(nominal), where=positive))
