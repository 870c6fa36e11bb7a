"""The templates of a workspace: the tangent to pyhf's model at one point.

A sample is one template, whose coefficient holds all its factors, so that they share its MC noise.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.inputs.draft import Template
from mccover.inputs.variations import difference_bracket
from mccover.inputs.workspace.histfactory import Component, Effect, HistFactory
from mccover.inputs.workspace.schema import BinErrors, Histosys


def without_bin_pulls(factory: HistFactory, point: Floats) -> Floats:
    """Templates are the MC as it was observed: each likelihood profiles their noise for itself."""
    return np.where(factory.is_bin_error & factory.floating, factory.centres, point)


def templates_at(factory: HistFactory, point: Floats) -> Iterator[Template]:
    """The templates of all channels and samples, at a point `without_bin_pulls`."""
    components = list(factory.components(point))
    corrections = _variance_corrections(factory, components)
    for component in components:
        variances = np.zeros(len(component.bins))
        for effect in component.factors:
            if isinstance(effect.modifier, BinErrors):
                variances += np.square(effect.modifier.data) * corrections[effect.parameters]
        yield from _templates(factory, point, component, variances)


def _variance_corrections(factory: HistFactory, components: list[Component]) -> Floats:
    """The factor on a bin's variance where the measurement fixes it or sets its width."""
    yields, variances = np.zeros((2, len(factory.names)))
    fixed, has_width = np.zeros((2, len(factory.names)), dtype=bool)
    settings = factory.workspace.settings
    for component in components:
        for modifier, parameters, *_ in component.factors:
            if isinstance(modifier, BinErrors) and (setting := settings.get(modifier.name)):
                yields[parameters] += component.sample.data
                variances[parameters] += np.square(modifier.data)
                fixed[parameters] = bool(setting.fixed)
                has_width[parameters] = bool(setting.sigmas or setting.factors)
    corrections = np.ones(len(factory.names))
    reset = has_width & (variances > 0)
    corrections[reset] = (factory.widths[reset] * yields[reset]) ** 2 / variances[reset]
    return np.where(fixed, 0.0, corrections)


def _templates(
    factory: HistFactory, point: Floats, component: Component, variances: Floats
) -> Iterator[Template]:
    factors = [f for f in component.factors if not isinstance(f.modifier, BinErrors)]
    per_bin, _ = component.product(
        [f for f in component.factors if isinstance(f.modifier, BinErrors)]
    )
    scale, by_factor = component.product(factors)
    shifts = [s for s in component.shifts if factory.floating[s.parameters[0]] and s.slope.any()]
    # A variation keeps its pull in its own coefficient, and with it its own noise.
    yields = component.shifted - sum(point[s.parameters] * s.slope for s in shifts)

    for label, part in _parts(component):
        name, bins, first = f"{component.channel}/{label}", component.bins[part], part[0]
        slopes: dict[str, float] = defaultdict(float)
        for factor, slope in zip(factors, by_factor, strict=True):
            if factory.floating[index := factor.parameters[first]]:
                slopes[factory.names[index]] += slope[first]
        yield Template(name, bins, (per_bin * yields)[part], variances[part], scale[first], slopes)

        for shift in shifts:
            parameter, pull = shift.modifier.name, point[shift.parameters[0]]
            own_slopes = {key: pull * slope for key, slope in slopes.items()}
            own_slopes[parameter] = own_slopes.get(parameter, 0.0) + scale[first]
            yield Template(
                name=f"{name}:{parameter}",
                bins=bins,
                yields=(per_bin * shift.slope)[part],
                variances=np.zeros(len(part)),
                coefficient=pull * scale[first],
                slopes=own_slopes,
                signed=True,
                variances_upper=_variance_if_independent(component, shift, variances)[part],
            )


def _parts(component: Component) -> list[tuple[str, Ints]]:
    """The groups of bins that share a coefficient: all, or each alone under a shapefactor."""
    name, indices = component.sample.name, np.arange(len(component.bins))
    if any(factor.modifier.type == "shapefactor" for factor in component.factors):
        return [(f"{name}[{index}]", indices[index : index + 1]) for index in indices]
    return [(name, indices)]


def _variance_if_independent(component: Component, shift: Effect, nominal: Floats) -> Floats:
    """A workspace does not give the variance of a histosys, so the nominal one stands in."""
    assert isinstance(shift.modifier, Histosys)
    up = np.subtract(shift.modifier.data.hi_data, component.sample.data)
    down = np.subtract(component.sample.data, shift.modifier.data.lo_data)
    # A one-sided variation is stored with its mirror image: it is `up − nominal`, not halved.
    mirrored = np.allclose(up, down, rtol=0, atol=1e-6 * np.abs(up).max())
    variance = difference_bracket(None, None, nominal).independent / (1 if mirrored else 4)
    return np.where((up == 0) & (down == 0), 0.0, variance)
