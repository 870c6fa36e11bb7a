"""The index arrays and sparse matrices that connect a product model's entries, cells and terms."""

from functools import cached_property
from itertools import chain

import numpy as np
from scipy.sparse import csr_array

from mccover.arrays import Flags, Ints, integers
from mccover.linalg import summing_matrix
from mccover.model.interpolation import InterpolationTable
from mccover.model.noise.variations import Layout
from mccover.model.product.exponents import as_slice, tiles_of
from mccover.model.product.factors import Factors
from mccover.model.product.structure import Structure

_MOST_EMPTY = 12  # places of a dense table for each cell, up to which it beats a sparse one


class Wiring:
    """Made once for each structure. ``a_of_b`` is an index array, and ``b_to_a`` sums b over a."""

    def __init__(self, structure: Structure, n_rows: int, n_bins: int) -> None:
        samples = structure.samples
        index = {name: k for k, name in enumerate([*structure.floating, *structure.fixed])}
        self.sheet_shape, self.n_floating = (n_rows, n_bins), len(structure.floating)
        self.fixed_values = np.array(list(structure.fixed.values()), dtype=float)
        self.factors = Factors([sample.factors for sample in samples], index, self.n_floating)
        self.normalised = np.flatnonzero([sample.normalised for sample in samples])
        self._by_slot: dict[Layout, Grouping] = {}
        self._place_entries(structure)
        self._list_terms(structure, index)
        self.tiles = [
            tile
            for sample, first in zip(samples, self.first_cells.tolist(), strict=True)
            if sample.exponents and len(sample.bins)
            for tile in tiles_of(sample.exponents, first, self.interpolations, self.n_floating)
        ]

    def _place_entries(self, structure: Structure) -> None:
        samples, (n_rows, n_bins) = structure.samples, self.sheet_shape
        sizes = integers(len(sample.bins) for sample in samples)
        self.first_cells = np.cumsum(sizes) - sizes
        self.sample_of_cell, bin_in_sample = ragged(sizes)
        self.bin_of_cell = integers(one.bins.start for one in samples)[self.sample_of_cell]
        self.bin_of_cell += bin_in_sample
        n_cells = len(self.bin_of_cell)
        self.cells_to_samples = _summing(self.sample_of_cell, len(samples))

        counts = integers(len(sample.templates) for sample in samples)
        self.sample_of_template, place_in_sample = ragged(counts)
        self._row_of_template = integers(one.row for sample in samples for one in sample.templates)
        self._bins_of_template = sizes[self.sample_of_template]
        templates, cells, entries = self._entries_of(np.arange(counts.sum()))
        # An entry that no template covers holds 0, so it may point anywhere.
        self.template_of_entry, self.cell_of_entry = np.zeros((2, n_rows * n_bins), dtype=np.int64)
        self.template_of_entry[entries], self.cell_of_entry[entries] = templates, cells
        self.sample_of_entry = self.sample_of_template[self.template_of_entry]
        self.unused_entries = np.delete(np.arange(n_rows * n_bins), entries)
        self.nominal_entries = entries[place_in_sample[templates] == 0]  # one for each cell

        is_last = place_in_sample == counts[self.sample_of_template] - 1
        clipped = np.array([sample.clipped for sample in samples])[self.sample_of_template]
        floor = (is_last & clipped)[templates]
        self.floor_entries, self.floor_cells = entries[floor], cells[floor]
        # A floor's coefficient follows from the other templates of its cell, so it is in no sum.
        templates, cells, entries = templates[~floor], cells[~floor], entries[~floor]
        self.entries_to_cells = summing_matrix(cells, entries, (n_cells, n_rows * n_bins))
        shape = counts.sum(), n_rows * n_bins
        self.entries_to_templates = summing_matrix(templates, entries, shape)

    def _entries_of(self, templates: Ints) -> tuple[Ints, Ints, Ints]:
        """The bins of these templates: each one's place in that list, its cell and its entry."""
        places, bin_in_sample = ragged(self._bins_of_template[templates])
        cells = self.first_cells[self.sample_of_template[templates]][places] + bin_in_sample
        rows = self._row_of_template[templates][places]
        return places, cells, rows * self.sheet_shape[1] + self.bin_of_cell[cells]

    def _list_terms(self, structure: Structure, index: dict[str, int]) -> None:
        """The terms ``size × interpolation`` of the templates' weights."""
        templates = [one for sample in structure.samples for one in sample.templates]
        in_weights = [term for one in templates for term in one.terms]
        in_exponents = (one.exponents.interpolations for one in structure.samples if one.exponents)
        self.interpolations = table = InterpolationTable(chain(in_weights, *in_exponents), index)
        self.constants = np.array([one.constant for one in templates], dtype=float)[:, None]
        owners, _ = ragged(integers(len(one.terms) for one in templates))
        rows = integers(table.rows[term] for term in in_weights)
        sizes = np.array([size for one in templates for size in one.terms.values()], dtype=float)
        self.to_weights = summing_matrix(owners, rows, (len(templates), len(table)), sizes)

        # From here on, only the terms in floating parameters count.
        floats, size = table.parameters[rows] < self.n_floating, self.n_floating
        self.template_of_term, self.interpolation_of_term = owners[floats], rows[floats]
        self.term_sizes, parameters = sizes[floats, None], table.parameters[rows[floats]]
        self.terms_to_parameters = _summing(parameters, size)
        self.sample_of_term = self.sample_of_template[self.template_of_term]
        places = self.sample_of_term * size + parameters
        self.terms_to_samples = _summing(places, len(structure.samples) * size)
        # A weight of one term has no mixed derivatives. The few with more are kept apart.
        self.is_lone_term: Flags = np.bincount(owners[floats])[self.template_of_term] == 1
        compound = np.flatnonzero(~self.is_lone_term)
        self.compound, numbers = np.unique(self.template_of_term[compound], return_inverse=True)
        shape = len(self.compound) * size, len(parameters)
        places = numbers * size + parameters[compound]
        self.terms_to_compound = summing_matrix(places, compound, shape)

    @cached_property
    def by_bin(self) -> "Grouping":
        return Grouping(self, self.bin_of_cell, self.sheet_shape[1])

    @cached_property
    def by_cell(self) -> "Grouping":
        return Grouping(self, np.arange(len(self.bin_of_cell)), len(self.bin_of_cell))

    @cached_property
    def entries_with_terms(self) -> Ints | slice:
        """The entries of the templates whose weight depends on a parameter."""
        return as_slice(np.flatnonzero(np.isin(self.template_of_entry, self.template_of_term)))

    def by_slot(self, layout: Layout) -> "Grouping":
        """The cells by slot. The last group holds those that are in no family."""
        if layout not in self._by_slot:
            slots = layout.slot_of_entry[self.nominal_entries]
            self._by_slot[layout] = Grouping(self, slots, len(layout.bin_of_slot) + 1)
        return self._by_slot[layout]

    @cached_property
    def term_entries(self) -> tuple[Ints, Ints, Ints]:
        """The bins of all terms: each one's term, its cell and its entry."""
        return self._entries_of(self.template_of_term)


class Grouping:
    """Groups of cells, each within one bin, over which a Jacobian is summed.

    A *link* is one interpolation in one group.

    Attributes:
        cells_to_table: Sums the cells into a table (group, sample); None if it is too empty.
    """

    def __init__(self, wiring: Wiring, group_of_cell: Ints, n_groups: int) -> None:
        self.group_of_cell, self.n_groups = group_of_cell, n_groups
        self.cells_to_groups = _summing(group_of_cell, n_groups)
        n_samples, self.cells_to_table = len(wiring.first_cells), None
        if n_groups * n_samples <= _MOST_EMPTY * len(group_of_cell):
            places = group_of_cell * n_samples + wiring.sample_of_cell
            self.cells_to_table = _summing(places, n_groups * n_samples)
        terms, cells, entries = wiring.term_entries
        table, size = wiring.interpolations, wiring.n_floating
        keys = group_of_cell[cells] * len(table) + wiring.interpolation_of_term[terms]
        links, link_of_entry = np.unique(keys, return_inverse=True)
        groups, self.interpolation_of_link = np.divmod(links, max(len(table), 1))
        shape, sizes = (len(links), len(wiring.cell_of_entry)), wiring.term_sizes[terms, 0]
        self.entries_to_links = summing_matrix(link_of_entry, entries, shape, sizes)
        places = groups * size + table.parameters[self.interpolation_of_link]
        self.links_to_groups = _summing(places, n_groups * size)


def ragged(lengths: Ints) -> tuple[Ints, Ints]:
    """The list of each item and its place there, for lists of these lengths laid end to end."""
    lists = np.repeat(np.arange(len(lengths)), lengths)
    return lists, np.arange(len(lists)) - (np.cumsum(lengths) - lengths)[lists]


def _summing(target_of_source: Ints, n_targets: int) -> csr_array:
    count = len(target_of_source)
    return summing_matrix(target_of_source, np.arange(count), (n_targets, count))
