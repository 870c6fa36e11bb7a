"""The factors of each bin, and the groups of cells that share them, in rectangular arrays."""

from collections import defaultdict
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from mccover.arrays import Flags, Floats, Ints, integers
from mccover.linalg import summing_matrix
from mccover.model.native import SMALLEST_FACTOR, BinFactor
from mccover.model.product.model import ProductModel
from mccover.model.product.wiring import Grouping
from mccover.objectives.native.widths import WidthRules


class Block(NamedTuple):
    """Some bins, padded to equal numbers of factors and of groups."""

    bins: Ints
    groups: slice  # their place among all groups, bin after bin
    factors: Ints  # (bin, factor): its number in the model; −1 for padding
    counted: Flags  # (bin, factor)
    bounds: Floats  # (bin, factor, 2)
    acts: Flags  # (bin, factor, group)


class Layout:
    """The bins with one factor at most are a block of their own, so that they need no padding."""

    def __init__(self, model: ProductModel, margin: float) -> None:
        """`margin` is that of `WidthRules.usable_factors`."""
        assert model.native is not None
        self.rules = rules = WidthRules(model)
        self.usable, wiring = rules.usable_factors(margin), model.wiring
        on_cell: dict[int, tuple[int, ...]] = defaultdict(tuple)
        for factor, cell in zip(
            rules.member_factors.tolist(), rules.member_cells.tolist(), strict=True
        ):
            on_cell[cell] += (factor,) if self.usable[factor] else ()
        in_bin: list[dict[tuple[int, ...], int]] = [{} for _ in range(model.n_bins)]
        group_in_bin = integers(
            in_bin[i].setdefault(on_cell[cell], len(in_bin[i]))
            for cell, i in enumerate(wiring.bin_of_cell.tolist())
        )

        has_several = np.array([len(set().union(*groups)) > 1 for groups in in_bin])
        self.blocks: list[Block] = []
        first_groups, n_groups = np.zeros(model.n_bins, dtype=np.int64), 0
        for bins in filter(len, (np.flatnonzero(~has_several), np.flatnonzero(has_several))):
            block = _block(model.native.factors, bins, [list(in_bin[i]) for i in bins], n_groups)
            first_groups[bins] = n_groups + block.acts.shape[2] * np.arange(len(bins))
            n_groups = block.groups.stop
            self.blocks.append(block)
        self.grouping = Grouping(wiring, first_groups[wiring.bin_of_cell] + group_in_bin, n_groups)

        shifted = np.arange(len(rules.shift_bins))
        self.shifts_to_bins = summing_matrix(
            rules.shift_bins, shifted, (model.n_bins, len(shifted))
        )
        carriers = wiring.nominal_entries[rules.carrier_cells]
        self.shifts_to_entries = summing_matrix(
            carriers, shifted, (model.templates.size, len(shifted))
        )


_LAYOUTS: WeakKeyDictionary[ProductModel, dict[float, Layout]] = WeakKeyDictionary()


def layout_of(model: ProductModel, margin: float) -> Layout:
    """Made once for each model."""
    known = _LAYOUTS.setdefault(model, {})
    if margin not in known:
        known[margin] = Layout(model, margin)
    return known[margin]


def _block(
    factors: list[BinFactor], bins: Ints, groups: list[list[tuple[int, ...]]], first_group: int
) -> Block:
    """`groups` gives the factors of each group of each bin."""
    listed = [sorted(set().union(*own)) for own in groups]
    shape = len(bins), max(1, *map(len, listed)), max(1, *map(len, groups))
    numbers, acts = np.full(shape[:2], -1), np.zeros(shape, dtype=bool)
    for i, (own_factors, own_groups) in enumerate(zip(listed, groups, strict=True)):
        numbers[i, : len(own_factors)] = own_factors
        for group, acting in enumerate(own_groups):
            for factor in acting:
                acts[i, own_factors.index(factor), group] = True
    counted = np.array([*(one.counted for one in factors), False])[numbers]
    bounds = np.array([*(one.bounds for one in factors), (0.0, np.inf)])[numbers]
    places = slice(first_group, first_group + shape[0] * shape[2])
    return Block(bins, places, numbers, counted, np.maximum(bounds, SMALLEST_FACTOR), acts)
