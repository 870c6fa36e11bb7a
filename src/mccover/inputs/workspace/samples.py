"""The samples of a workspace, with every modifier."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mccover.arrays import Floats
from mccover.inputs.declarations import Declarations
from mccover.inputs.variations import Variation, Varied, morph_templates, straight_template
from mccover.inputs.workspace import schema
from mccover.model.interpolation import line, normsys, smooth_abs
from mccover.model.samples import Sample, Template

_MIRRORED = 1e-6  # how closely down mirrors up, where one of them was made from the other
_ROUNDING = 1e-14


def samples_of(
    sample: schema.Sample, nominal: Template, start: int, gains: Floats, declared: Declarations
) -> Iterator[Sample]:
    """The model's samples for a workspace's: one, or under a shapefactor one for each bin.

    `start` is the channel's first bin. `gains` (bin,) are already in the nominal yields.
    """
    templates, factors, per_bin = [nominal], [], []
    for modifier in sample.modifiers:
        if isinstance(modifier, schema.Histosys):
            templates += _histosys(modifier, nominal, gains, declared.of(modifier.name))
        elif isinstance(modifier, schema.Normsys):
            factors.append(normsys(modifier.name, modifier.data.lo, modifier.data.hi))
        elif modifier.type == "shapefactor":
            per_bin.append(modifier.name)
        elif isinstance(modifier, schema.Factor):
            factors.append(line(modifier.name))
    n_bins = len(sample.data)
    if not per_bin:
        yield Sample(sample.name, range(start, start + n_bins), templates, factors)
        return
    for index in range(n_bins):
        name, own = f"{nominal.name}[{index}]", np.arange(n_bins) == index
        yield Sample(
            sample.name,
            range(start + index, start + index + 1),
            [replace(t.within(own), name=t.name.replace(nominal.name, name, 1)) for t in templates],
            [*factors, *(line(f"{factor}[{index}]") for factor in per_bin)],
        )


def _histosys(
    modifier: schema.Histosys, nominal: Template, gains: Floats, relation: str | None
) -> list[Template]:
    """The templates of a `histosys`: none, its odd part, or its odd and its even part."""
    up, down = gains * modifier.data.hi_data, gains * modifier.data.lo_data
    odd, even = (up - down) / 2, (up + down) / 2 - nominal.yields
    acts = (up != nominal.yields) | (down != nominal.yields)
    if np.abs(even).max() > _MIRRORED * np.abs(odd).max():
        two_sided = Variation(modifier.name, Varied(up), Varied(down), relation=relation, acts=acts)
        return morph_templates(nominal, two_sided)
    if not odd.any():
        return []
    # A one-sided variation is stored with its mirror image, and has the noise of one difference.
    one_sided = Variation(modifier.name, Varied(nominal.yields + odd), relation=relation, acts=acts)
    straight = straight_template(nominal, one_sided)
    if (np.abs(even) <= _ROUNDING * np.maximum(np.abs(up), np.abs(down))).all():
        return [straight]
    terms = {smooth_abs(modifier.name): 1.0}
    return [straight, Template(f"{straight.name}:even", even, 0 * even, 0.0, terms, signed=True)]
