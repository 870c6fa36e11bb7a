"""Variations that no signal strength scales, each summed over the processes.

They hold the shifts of normal systematics, and the MC noise of both types.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, quotient
from mccover.inputs.variations import sample_size, way_of, with_noise
from mccover.model.interpolation import Interpolation
from mccover.model.noise.variations import Origin
from mccover.model.samples import Sample, Template

_BLOCKS = 16  # of bins: in a large, sparse tensor a template covers only those that it acts in
_ROUNDING = 1e-5  # of single precision
_LARGE = 100_000  # variations times bins


class Term(NamedTuple):
    """The odd or the even part of a systematic."""

    name: str
    interpolation: Interpolation
    parameter: str
    relation: str | None  # as declared
    if_independent: float  # see `Origin`
    size: float = 1.0  # of its weight


@dataclass
class Summed:
    """Sums over the processes, for each term.

    These are its shifts, those of them that come from MC events, and the MC variance there.
    """

    n_bins: int
    in_exponents: bool = False  # then the templates carry the noise of the shifts alone
    _sums: dict[Term, Floats] = field(default_factory=dict)

    def add(self, term: Term, shifts: Floats, sampled: Flags, variances: Floats) -> None:
        """Add the shifts of one process. They come from MC events in the `sampled` bins."""
        if (shifts * sampled if self.in_exponents else shifts).any():
            if term not in self._sums:
                self._sums[term] = np.zeros((3, self.n_bins))
            sums = self._sums[term]
            sums[0] += shifts / term.size
            sums[1] += shifts * sampled / term.size
            sums[2] += variances * sampled

    def samples(self, total: Template | None) -> Iterator[Sample]:
        """The samples that hold the sums, with a template for each term.

        `total` is the sum of the processes; None for shifts that have no MC noise.
        """
        for bins, terms in self._blocks():
            kept = np.isin(np.arange(self.n_bins), bins)
            nominal = total and total.within(kept)
            yield Sample("", bins, [self._template(one, bins, nominal) for one in terms])

    def _blocks(self) -> list[tuple[range, list[Term]]]:
        """Ranges of bins, each with the terms that act in it: one, unless more save memory."""
        whole = [(range(self.n_bins), list(self._sums))] if self._sums else []
        if len(self._sums) * self.n_bins < _LARGE:
            return whole
        size, blocks = -(-self.n_bins // _BLOCKS), []
        for start in range(0, self.n_bins, size):
            terms = [
                term for term, sums in self._sums.items() if sums[0, start : start + size].any()
            ]
            if terms:
                blocks.append((range(start, min(start + size, self.n_bins)), terms))
        return blocks if 2 * max(len(terms) for _, terms in blocks) <= len(self._sums) else whole

    def _template(self, term: Term, bins: range, nominal: Template | None) -> Template:
        shifts, sampled, variances = self._sums[term][:, bins.start : bins.stop]
        template = Template(
            term.name, shifts, 0 * shifts, 0.0, {term.interpolation: term.size}, True
        )
        if nominal is None:
            return template
        origin = Origin(term.parameter, way_of(term.relation), term.if_independent)
        # The file does not tell a mirrored variation from half the difference of two. A bound takes
        # the first, which is the noisier.
        share = term.if_independent if term.relation is None else 0.5
        most = share * variances / (sample_size(term.relation) or 1.0)
        template = replace(template, yields=sampled, origin=origin)
        template = with_noise(template, nominal, 0 * shifts, most)
        yields = 0 * shifts if self.in_exponents else shifts
        return replace(template, yields=yields, implied=quotient(sampled - yields, nominal.yields))


def is_sampled(ratios: Floats) -> Flags:
    """Where the ratios (…, bin) of variations come from MC events, and are no plain factors.

    MC events give no two neighbouring bins the same ratio.
    """
    same = np.abs(np.diff(ratios)) <= _ROUNDING * np.abs(ratios[..., 1:])
    sampled = ratios != 0
    sampled[..., 1:] &= ~same
    sampled[..., :-1] &= ~same
    return sampled
