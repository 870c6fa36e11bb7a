"""`staterror` and `shapesys`: the MC variance of each sample, and pyhf's factors for it.

A factor that is fixed away from 1, or measured away from 1, scales its samples. What is left of it
is then a factor around 1, and the likelihood is the same.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.inputs.parameters import matching
from mccover.inputs.workspace.modifiers import ParameterSet, Use
from mccover.inputs.workspace.schema import BinErrors

Key = tuple[str, str]  # a channel and a sample


class Factor(NamedTuple):
    """One parameter of a `staterror` or a `shapesys`."""

    channel: str
    bin: int  # within the channel
    variances: dict[str, float]  # its part of each sample's
    floats: bool
    counted: bool
    bounds: tuple[float, float]


@dataclass(frozen=True)
class SampleErrors:
    """What the `staterror` and `shapesys` modifiers do to the samples that have any."""

    gains: dict[Key, Floats]  # on the yields, and on their variations
    variances: dict[Key, Floats]
    factors: list[Factor]


class _Element(NamedTuple):
    """One bin of a modifier, with the measurement's settings applied."""

    uses: list[Use]
    bin: int
    errors: Floats
    gain: float
    width: float | None  # relative; None where the file's errors give it
    exact: bool
    bounds: tuple[float, float]


def sample_errors(sets: list[ParameterSet], fixed: Collection[str]) -> SampleErrors:
    """Work out the variances and per-bin factors of all `staterror` and `shapesys` modifiers.

    `fixed` names the modifiers, or single parameters of them, that the user has fixed.
    """
    names = [name for found in sets if found.is_bin_error for name in (found.name, *found.names)]
    fixed = {name for word in fixed for name in matching(word, names) or [word]}
    elements = [one for found in sets if found.is_bin_error for one in _elements(found, fixed)]
    errors = SampleErrors({}, {}, [])
    for element in elements:
        for channel, sample, _ in element.uses:
            key = channel.name, sample.name
            errors.variances.setdefault(key, np.zeros(channel.n_bins))
            errors.gains.setdefault(key, np.ones(channel.n_bins))[element.bin] *= element.gain
    for element in elements:
        if element.exact:
            continue
        factor = _factor(element, errors.gains)
        errors.factors.append(factor)
        for sample_name, variance in factor.variances.items():
            errors.variances[factor.channel, sample_name][factor.bin] += variance
    return errors


def _elements(found: ParameterSet, fixed: Collection[str]) -> Iterator[_Element]:
    bins = [(channel, index) for channel in found.channels for index in range(channel.n_bins)]
    for k, (name, (channel, index)) in enumerate(zip(found.names, bins, strict=True)):
        uses = [use for use in found.uses if use.channel is channel]
        errors = np.array([m.data[index] for *_, m in uses if isinstance(m, BinErrors)], float)
        total, parameter = sum(use.sample.data[index] for use in uses), found.parameter(k)
        exact = parameter.fixed or found.name in fixed or name in fixed
        usable, gain, width = total > 0 and errors.max() > 0, 1.0, None
        # pyhf fixes a factor that has no width, unless the measurement frees it: then it is 100%.
        if exact or not (usable or (found.setting.fixed is False and total > 0)):
            gain = parameter.nominal
        elif found.type == "staterror":
            gain = found.given("auxdata", k, 1.0)
            own = float(np.linalg.norm(errors)) / total if usable else 1.0
            width = found.given("sigmas", k, own) / gain
        else:
            events = (total / errors[0]) ** 2 if usable else 1.0
            observed = found.given("auxdata", k, events)
            gain, width = observed / found.given("factors", k, events), 1 / math.sqrt(observed)
        yield _Element(uses, index, errors, gain, width, exact, parameter.bounds)


def _factor(element: _Element, gains: dict[Key, Floats]) -> Factor:
    """The parameter of one element, with the variance that it gives to each of its samples."""
    uses, index = element.uses, element.bin
    channel, _, modifier = uses[0]
    scales = np.array([gains[channel.name, use.sample.name][index] for use in uses])
    yields = scales * [use.sample.data[index] for use in uses]
    variances = (scales * element.errors) ** 2
    if element.width is not None:
        shares = variances if variances.any() else yields**2
        wanted = (element.width * yields.sum()) ** 2
        if not math.isclose(wanted, variances.sum(), rel_tol=1e-13):
            variances = wanted * shares / shares.sum()
    # A factor on a yield that is not positive has no width, but it may have one in a toy.
    floats = element.width is not None or (element.errors.max() > 0 and element.gain == 1)
    by_sample = {use.sample.name: float(part) for use, part in zip(uses, variances, strict=True)}
    low, high = (bound / element.gain if floats else bound for bound in element.bounds)
    return Factor(channel.name, index, by_sample, floats, modifier.type == "shapesys", (low, high))
