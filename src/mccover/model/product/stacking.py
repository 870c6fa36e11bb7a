"""Templates of different channels share the rows of one array, and so cost only their own bins."""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mccover.arrays import Ints
from mccover.model.samples import Sample, Template


def with_floor(sample: Sample) -> Sample:
    """A clipped sample gets one more template, whose coefficient fills its negative bins."""
    if not sample.clipped:
        return sample
    ones = np.ones(len(sample.bins))
    floor = Template(f"{sample.templates[0].name}:floor", ones, 0 * ones, 0.0, signed=True)
    return replace(sample, templates=[*sample.templates, floor])


def stacked_rows(samples: Sequence[Sample]) -> Ints:
    """A row for each template, with as few rows as can be. A row is all signed, or not at all."""
    spans = [(one.signed, sample.bins) for sample in samples for one in sample.templates]
    rows, n_rows = np.zeros(len(spans), dtype=np.int64), 0
    ends: dict[bool, list[tuple[int, int]]] = {False: [], True: []}  # heaps of (end, row)
    for index in sorted(range(len(spans)), key=lambda k: (spans[k][0], spans[k][1].start)):
        signed, bins = spans[index]
        if ends[signed] and ends[signed][0][0] <= bins.start:
            _, row = heapq.heappop(ends[signed])
        else:
            row, n_rows = n_rows, n_rows + 1
        rows[index] = row
        heapq.heappush(ends[signed], (bins.stop, row))
    return rows
