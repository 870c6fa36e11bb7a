"""Variations that no signal strength scales, each summed over the processes.

They hold the shifts of normal systematics, and the MC noise of both types.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.model.interpolation import Interpolation
from mccover.model.samples import Sample, Template

YIELDS, VARIANCES, MOST_VARIANCES = range(3)
_BLOCKS = 16  # a template covers only the blocks of bins that it acts in


class Term(NamedTuple):
    name: str
    interpolation: Interpolation


@dataclass
class Summed:
    n_bins: int
    _sums: dict[Term, Floats] = field(default_factory=dict)

    def add(self, term: Term, part: int, values: Floats) -> None:
        if values.any():
            if term not in self._sums:
                self._sums[term] = np.zeros((3, self.n_bins))
            self._sums[term][part] += values

    def samples(self) -> Iterator[Sample]:
        block, groups = -(-self.n_bins // _BLOCKS), dict[range, list[Template]]()
        for term, sums in self._sums.items():
            first, last = np.flatnonzero(sums.any(axis=0))[[0, -1]] // block
            bins = range(first * block, min((last + 1) * block, self.n_bins))
            yields, variances, upper = sums[:, bins.start : bins.stop]
            template = Template(
                term.name, yields, variances, 0.0, {term.interpolation: 1.0}, True, upper
            )
            groups.setdefault(bins, []).append(template)
        for bins, templates in groups.items():
            yield Sample("", bins, templates)
