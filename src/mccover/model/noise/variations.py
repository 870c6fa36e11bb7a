"""What a model knows of how its shape variations were made.

A *family* is a nominal histogram with the variations of it. Its bins are cut into *runs*: a few
neighbours along one axis, over which the noise of a variation is taken to be alike.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from mccover.arrays import Flags, Floats, Ints
from mccover.linalg import summing_matrix
from mccover.model.rows import Rows

REWEIGHTED, SHIFTED, INDEPENDENT, EXACT = WAYS = ("reweighted", "shifted", "independent", "exact")
GIVEN = "given"  # the variance of the difference
SHORT_RUN = 4  # bins
_MOST_NOISE = 5.0  # over that of independent samples as large as the nominal one


class Origin(NamedTuple):
    """How one signed template was made."""

    parameter: str
    way: str | None  # as declared
    # The variance of its ratio to the nominal, over the nominal's, were its samples independent
    # and as large: 2 for up − nominal, ½ for (up − down)/2, and 1½ for (up + down)/2 − nominal.
    if_independent: float
    is_whole: bool = False  # it holds the varied histogram, and not its difference from the nominal
    is_recorded: bool = False  # its samples are independent, and have their own variances


class Family(NamedTuple):
    process: str
    hosts: tuple[int, ...]  # the rows whose sum is the nominal histogram
    rows: tuple[int, ...]  # those of the variations
    origins: tuple[Origin, ...]
    runs: tuple[tuple[int, ...], ...]  # the bins of each


class RunGroup(NamedTuple):
    """Runs of one shape. An *entry* is an element of a flattened sheet."""

    hosts: Ints  # (run, host, bin)
    entries: Ints  # (run, variation, bin)
    # Each is (run, variation).
    if_independent: Floats
    is_whole: Flags
    is_recorded: Flags
    ways: np.ndarray  # empty where none is declared
    series: Ints  # the same for one variation of one process, in all its runs

    @property
    def is_short(self) -> bool:
        return self.entries.shape[-1] <= SHORT_RUN

    @property
    def is_known(self) -> Flags:
        """Whether the variance is stated, and not only a bound on it."""
        return np.isin(self.ways, (INDEPENDENT, GIVEN))[:, :, None]

    @property
    def most_noise(self) -> Floats:
        """The highest level that scatter is taken to show. Beyond, it is real structure."""
        return _MOST_NOISE * self.if_independent[:, :, None]


@dataclass(frozen=True, eq=False)
class Layout:
    """The index arrays of a model's families. A *slot* is one bin of one family."""

    families: tuple[Family, ...]
    shape: tuple[int, ...]  # of the templates
    _from_rows: dict[bytes, csr_array] = field(default_factory=dict)

    @cached_property
    def groups(self) -> list[RunGroup]:
        alike, numbers = defaultdict(list), dict[tuple[str, Origin], int]()
        for process, hosts, rows, origins, runs in self.families:
            _, ways, bounds, whole, recorded = zip(*origins, strict=True)
            series = [numbers.setdefault((process, one), len(numbers)) for one in origins]
            shared = bounds, whole, recorded, [way or "" for way in ways], series
            starts = [np.multiply(own, self.shape[1])[:, None] for own in (hosts, rows)]
            for run in runs:
                places = (own + run for own in starts)
                alike[len(hosts), len(rows), len(run)].append((*places, *shared))
        return [RunGroup(*map(np.array, zip(*runs, strict=True))) for runs in alike.values()]

    @cached_property
    def to_series(self) -> csr_array:
        """Sums over the runs of all groups."""
        series = np.concatenate([group.series.ravel() for group in self.groups])
        return summing_matrix(series, np.arange(len(series)), (series.max() + 1, len(series)))

    @cached_property
    def in_short_runs(self) -> Flags:
        """The variations' entries there."""
        found = np.zeros(self.shape, dtype=bool)
        for group in self.groups:
            found.put(group.entries, group.is_short)
        return found

    @cached_property
    def ways(self) -> set[str | None]:
        return {origin.way for family in self.families for origin in family.origins}

    @property
    def may_be_shifted(self) -> bool:
        return bool(self.ways & {None, SHIFTED})

    @cached_property
    def slots(self) -> list[Ints]:
        """The slots of each group: (run, bin)."""
        shapes = [(len(group.entries), group.entries.shape[2]) for group in self.groups]
        ends = np.cumsum([runs * bins for runs, bins in shapes])
        return [
            np.arange(end - a * b, end).reshape(a, b)
            for end, (a, b) in zip(ends, shapes, strict=True)
        ]

    @cached_property
    def bin_of_slot(self) -> Ints:
        return np.concatenate([group.hosts[:, 0].ravel() for group in self.groups]) % self.shape[1]

    @cached_property
    def run_of_slot(self) -> Ints:
        lengths = [slots.shape[1] for slots in self.slots for _ in slots]
        return np.repeat(np.arange(len(lengths)), lengths)

    @cached_property
    def from_variations(self) -> csr_array:
        """Sums the variations' entries in each slot."""
        return self._summing([group.entries for group in self.groups])

    @cached_property
    def from_hosts(self) -> csr_array:
        return self._summing([group.hosts for group in self.groups])

    def from_hosts_in(self, rows: Rows) -> csr_array:
        """Sums the hosts' entries in each slot, for a sheet of these rows alone."""
        if (key := rows.indices.tobytes()) not in self._from_rows:
            entries = np.arange(self.shape[0] * self.shape[1]).reshape(self.shape)[rows.indices]
            self._from_rows[key] = self.from_hosts[:, entries.ravel()]
        return self._from_rows[key]

    @cached_property
    def slot_of_entry(self) -> Ints:
        """Each entry's slot. One that is in no family gets the number after the last."""
        both = (self.from_hosts + self.from_variations).tocoo()
        slots = np.full(both.shape[1], both.shape[0])
        slots[both.col] = both.row
        return slots

    @cached_property
    def is_variation(self) -> Flags:
        return (self.from_variations.sum(axis=0) > 0).reshape(self.shape)

    @cached_property
    def to_runs(self) -> csr_array:
        runs = self.run_of_slot
        return summing_matrix(runs, np.arange(len(runs)), (runs[-1] + 1, len(runs)))

    @cached_property
    def to_bins(self) -> csr_array:
        bins = self.bin_of_slot
        return summing_matrix(bins, np.arange(len(bins)), (self.shape[1], len(bins)))

    def spread(self, by_slot: Floats) -> Floats:
        """The sheet that holds each slot's number (toy, slot) in its hosts and its variations."""
        padded = np.concatenate([by_slot, np.zeros((len(by_slot), 1))], axis=1)
        return padded.take(self.slot_of_entry, axis=1).reshape(len(by_slot), *self.shape)

    def _summing(self, entries: list[Ints]) -> csr_array:
        pairs = zip(self.slots, entries, strict=True)
        slots = np.concatenate([np.broadcast_to(a[:, None], b.shape).ravel() for a, b in pairs])
        shape = len(self.bin_of_slot), self.shape[0] * self.shape[1]
        return summing_matrix(slots, np.concatenate([one.ravel() for one in entries]), shape)


@dataclass(frozen=True, eq=False)
class Variations:
    """The sheets are (template, bin).

    Attributes:
        stated: A variation's own variance, as declared or bounded; 0 where nothing is said.
        unresolved: Where there are too few bins for the scatter to tell anything.
        implied: The part of a variation's ratio to the nominal that acts through exponents.
    """

    layout: Layout
    stated: Floats
    unresolved: Flags
    implied: Floats | None = None
