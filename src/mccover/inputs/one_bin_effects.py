"""Finding the constrained parameters that move the yield of a single bin."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mccover.arrays import Floats, Ints
from mccover.inputs.draft import Draft
from mccover.model.interpolation import Interpolation, InterpolationTable
from mccover.model.samples import Sample

_ROUNDING = 1e-5  # of single precision, and of Combine's factors


class OneBinEffect(NamedTuple):
    """What a parameter does, at one σ above and below the centre of its prior."""

    bin: int
    samples: list[int]
    nominal: float  # the yield of those samples
    shifts: Floats  # up, and down
    is_plain: bool  # other bins could have moved, and visibly do not


@dataclass
class _Uses:
    """Where one parameter enters one sample."""

    factors: list[Interpolation] = field(default_factory=list)
    weights: list[tuple[Interpolation, float, Floats]] = field(default_factory=list)
    exponents: list[tuple[Interpolation, Floats]] = field(default_factory=list)

    @property
    def interpolations(self) -> list[Interpolation]:
        in_weights = [term for term, _, _ in self.weights]
        return [*self.factors, *in_weights, *(term for term, _ in self.exponents)]


def one_bin_effects(draft: Draft, names: list[str]) -> Iterator[tuple[str, list[OneBinEffect]]]:
    """Those of the named parameters that move a single bin, each with its effect there.

    Two bins at a constant sum leave open which of them moves, so there may be two effects.
    """
    uses = _uses(draft.samples, set(names))
    priors = [draft.parameters[name].constraint for name in uses]
    points = np.array([[p.measured + k * p.above for k in (0, 1, -1)] for p in priors])
    every_use = (use for by_sample in uses.values() for use in by_sample.values())
    terms = (term for use in every_use for term in use.interpolations)
    table = InterpolationTable(terms, {name: k for k, name in enumerate(uses)})
    with np.errstate(all="ignore"):
        values = dict(zip(table.rows, table.at(points.reshape(-1, 3)).value, strict=True))
        found = {
            name: _effects(draft.samples, uses[name], values) for name in names if name in uses
        }
    return ((name, effects) for name, effects in found.items() if effects)


def _uses(samples: list[Sample], names: set[str]) -> dict[str, dict[int, _Uses]]:
    """Where each named parameter enters, by its name and then by the number of the sample."""
    uses: dict[str, dict[int, _Uses]] = defaultdict(lambda: defaultdict(_Uses))
    others: set[str] = set()  # those that enter a formula, or the exponents of several bins
    for index, sample in enumerate(samples):
        for term in sample.factors:
            if term.formula is None:
                uses[term.parameter][index].factors.append(term)
            else:
                others.update(term.parameters)
        for template in sample.templates:
            for term, size in template.terms.items():
                uses[term.parameter][index].weights.append((term, size, template.yields))
        if sample.exponents:
            # A tensor may be huge, so only the columns of one bin are taken out of it.
            terms, sizes = sample.exponents.interpolations, sample.exponents.sizes
            counts = np.asarray((sizes != 0).sum(axis=0))
            narrow = (counts == 1) | sample.normalised
            others.update(terms[k].parameter for k in np.flatnonzero(~narrow & (counts > 0)))
            part = sizes[:, np.flatnonzero(narrow)]
            columns = part.toarray().T if isinstance(part, sparse.csr_array) else part.T
            for k, column in zip(np.flatnonzero(narrow), columns, strict=True):
                uses[terms[k].parameter][index].exponents.append((terms[k], column))
    return {name: found for name, found in uses.items() if name in names and name not in others}


def _effects(
    samples: list[Sample], uses: dict[int, _Uses], values: dict[Interpolation, Floats]
) -> list[OneBinEffect]:
    """The effects of one parameter, in the bin that it moves in all of its samples.

    `values` holds each interpolation at the centre of the prior, and at one σ above and below.
    """
    common: dict[int, OneBinEffect] | None = None
    for index, own in uses.items():
        first = samples[index].templates[0]
        nominal = np.zeros(len(first.yields)) if first.signed else first.yields
        varied = np.array([nominal, nominal])
        for term, size, yields in own.weights:
            varied += size * np.outer(values[term][1:] - values[term][0], yields)
        for term, sizes in own.exponents:
            varied *= np.exp(np.outer(values[term][1:] - values[term][0], sizes))
        for term in own.factors:
            varied *= values[term][1:, None] / values[term][0]
        if not _moved_bins(varied, nominal).size:
            continue
        found = {one.bin: one for one in _effects_in_sample(samples[index], index, nominal, varied)}
        if common is not None:
            found = {i: _sum(common[i], one) for i, one in found.items() if i in common}
        if not (common := found):
            break
    return list((common or {}).values())


def _effects_in_sample(
    sample: Sample, index: int, nominal: Floats, varied: Floats
) -> Iterator[OneBinEffect]:
    """Each way to read `varied` (up and down, bin) as the shift of a single bin.

    A variation may have been scaled to the nominal sum, which moves all other bins alike.
    """
    filled = np.count_nonzero(nominal)
    readings = [(varied, filled > 1 or (not sample.process and len(nominal) > 1))]
    # One of the two fullest bins is among the others.
    for k in np.argsort(-np.abs(nominal))[: min(filled, 2)]:
        readings.append((varied * nominal[k] / varied[:, [k]], filled > 2))
    for yields, is_plain in readings:
        if len(moved := _moved_bins(yields, nominal)) == 1:
            i = int(moved[0])
            yield OneBinEffect(
                sample.bins[i], [index], nominal[i], yields[:, i] - nominal[i], bool(is_plain)
            )
            if yields is varied:
                return


def _moved_bins(varied: Floats, nominal: Floats) -> Ints:
    return np.flatnonzero(~(np.abs(varied - nominal) <= _ROUNDING * np.abs(nominal)).all(axis=0))


def _sum(one: OneBinEffect, other: OneBinEffect) -> OneBinEffect:
    return OneBinEffect(
        one.bin,
        one.samples + other.samples,
        one.nominal + other.nominal,
        one.shifts + other.shifts,
        one.is_plain or other.is_plain,
    )
