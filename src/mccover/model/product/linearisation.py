"""The coefficients of a product model, and their first and second derivatives.

A coefficient is ``c = Y k``. The *scale* Y belongs to the sample: it is the product of its factors,
divided by the change of its total where it is normalised. The *profile* k is the template's weight
w times the exponential E of its cell. The floor of a clipped sample has ``k = h(L)`` instead, where
the *level* L is the sum of k T over the cell's other templates.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from mccover.arrays import Floats, Ints, quotient
from mccover.linalg import diagonal, weighted_gram
from mccover.model.interpolation import Jet
from mccover.model.linearisation import Linearisation
from mccover.model.noise.variations import Layout
from mccover.model.product.exponents import as_slice
from mccover.model.product.factors import FactorProduct
from mccover.model.product.wiring import Grouping, Wiring

# A minimum often lies on the corner of a floor, where Newton's method cannot settle. So the corner
# is rounded off, over this share of the size of the templates in its bin.
CORNER = 0.01
FLOOR = 1e-9  # events


class ProductLinearisation(Linearisation):
    """A product model at one point for each toy. `order` 2 puts ∂² in place of each gradient.

    Attributes:
        scales: Y, (sample, toy).
    """

    @np.errstate(all="ignore")  # An overflow shows as inf or NaN in the prediction.
    def __init__(self, wiring: Wiring, points: Floats, templates: Floats, order: int = 1) -> None:
        (count,) = np.broadcast_shapes((len(points),), (len(templates),))
        self.point, self.templates = np.broadcast_to(points, (count, points.shape[1])), templates
        self._wiring, self._own = wiring, _entries(templates)
        parameters = np.empty((wiring.n_floating + len(wiring.fixed_values), count))
        parameters[: wiring.n_floating] = points.T
        parameters[wiring.n_floating :] = wiring.fixed_values[:, None]

        jet = wiring.interpolations.at(parameters)
        self._first, self._second = jet[order], jet.second_derivative
        self._profiles = (wiring.constants + wiring.to_weights @ jet.value)[
            wiring.template_of_entry
        ]
        if wiring.tiles:
            self._exponential = np.exp(self._exponents(jet.value))[wiring.cell_of_entry]
            self._profiles *= self._exponential
        self._levels = wiring.entries_to_cells @ (self._profiles * self._own)
        if wiring.floor_cells.size:
            sizes = np.sqrt((wiring.entries_to_cells @ self._own**2)[wiring.floor_cells])
            self._floor = _floor(self._levels[wiring.floor_cells], CORNER * sizes)
            self._profiles[wiring.floor_entries] = self._floor.value
        self._unscaled = self._with_floors(self._levels, self._own)

        self._factors = FactorProduct(wiring.factors, parameters, order)
        self._gains, self._inverse_totals = np.ones(1), np.zeros(self._factors.value.shape)
        if (own := wiring.normalised).size:
            totals = (wiring.cells_to_samples @ self._unscaled)[own]
            # A toy's sample may have no event at all, and then stays empty.
            self._inverse_totals[own] = np.where(totals != 0, 1 / totals, 0.0)
            nominal = wiring.cells_to_samples @ self._own[wiring.nominal_entries]
            self._gains = np.ones(self._inverse_totals.shape)
            self._gains[own] = nominal[own] * self._inverse_totals[own]
        self.scales = self._factors.value * self._gains
        self._cell_scales = self.scales[wiring.sample_of_cell]
        self._yields = self._cell_scales * self._unscaled

    @cached_property
    def coefficients(self) -> Floats:
        with np.errstate(all="ignore"):
            return self._sheet(self._profiles * self.scales[self._wiring.sample_of_entry])

    @cached_property
    def prediction(self) -> Floats:
        return self.yields(self._wiring.by_bin)

    def yields(self, grouping: Grouping) -> Floats:
        """The prediction of each group of cells: (toy, group)."""
        return np.ascontiguousarray((grouping.cells_to_groups @ self._yields).T)

    def nominal_coefficients(self, cells: Ints) -> Floats:
        """The coefficient of the first template in these cells: (toy, cell)."""
        return (self._cell_scales[cells] * self._profiles[self._wiring.nominal_entries[cells]]).T

    def weighted_templates(self, weights: Floats) -> Floats:
        """The sheet of the templates, each times the weight (toy, cell) of its cell."""
        entries = self._own * np.ascontiguousarray(weights.T)[self._wiring.cell_of_entry]
        return entries.T.reshape(len(weights), *self._wiring.sheet_shape)

    def change(self, steps: Floats) -> Floats:
        wiring, steps = self._wiring, np.broadcast_to(steps, self.point.shape)
        moves = np.concatenate([steps.T, np.zeros((len(wiring.fixed_values), len(steps)))])
        moved = self._first * moves[wiring.interpolations.parameters]
        change = self._times_exponential((wiring.to_weights @ moved)[wiring.template_of_entry])
        if wiring.tiles:
            change += self._profiles * self._exponents(moved)[wiring.cell_of_entry]
        if wiring.floor_cells.size:
            levels = (wiring.entries_to_cells @ (change * self._own))[wiring.floor_cells]
            change[wiring.floor_entries] = self._floor.gradient * levels
        of_scales = np.matvec(self._scale_gradient, np.ascontiguousarray(steps)).T
        change *= self.scales[wiring.sample_of_entry]
        return self._sheet(change + self._profiles * of_scales[wiring.sample_of_entry])

    def jacobian(self, sheet: Floats | None = None) -> Floats:
        return self.grouped_jacobian(self._wiring.by_bin, sheet).mT

    def slot_jacobian(self, layout: Layout, sheet: Floats) -> Floats:
        return self.grouped_jacobian(self._wiring.by_slot(layout), sheet)[:, :-1]

    def grouped_jacobian(self, grouping: Grouping, sheet: Floats | None = None) -> Floats:
        """``Σ sheet ∇c`` in each group of cells: (toy, group, parameter)."""
        entries = self._own if sheet is None else _entries(sheet)
        unscaled = self._unscaled if sheet is None else self._cell_sums(entries)
        jacobian = self._profile_jacobian(grouping, self._unfloored(entries), self._cell_scales)
        jacobian += self._scale_jacobian(grouping, unscaled)
        return jacobian

    def _scale_jacobian(self, grouping: Grouping, unscaled: Floats) -> Floats:
        """``Σ unscaled ∇Y`` over the cells of each group: (toy, group, parameter)."""
        count, n_samples, size = self._scale_gradient.shape
        if grouping.cells_to_table is not None:
            table = np.ascontiguousarray((grouping.cells_to_table @ unscaled).T)
            return table.reshape(count, grouping.n_groups, n_samples) @ self._scale_gradient
        # One sparse matrix has a block for each toy, and no element where a sample does not lie.
        sums, toys = grouping.cells_to_groups, np.arange(count)[:, None]
        columns = self._wiring.sample_of_cell[sums.indices] + n_samples * toys
        starts = np.append(sums.indptr[:-1] + sums.nnz * toys, sums.nnz * count)
        values = unscaled[sums.indices].T.ravel(), columns.ravel(), starts
        blocks = sparse.csr_array(values, shape=(count * grouping.n_groups, count * n_samples))
        return (blocks @ self._scale_gradient.reshape(-1, size)).reshape(count, -1, size)

    def prediction_curvature(self, weights: Floats) -> Floats:
        return self.curvature(self.weighted_templates(weights[:, self._wiring.bin_of_cell]))

    def curvature(self, gradients: Floats, losses: Floats | None = None) -> Floats:
        wiring, entries = self._wiring, _entries(gradients)
        by_scale = wiring.cells_to_samples @ self._cell_sums(entries)
        hessian = self._factors.hessian(by_scale * self._gains)
        if wiring.normalised.size:  # each profile also acts through the total that divides Y
            entries = (
                entries - (by_scale * self._inverse_totals)[wiring.sample_of_entry] * self._own
            )
        if wiring.floor_cells.size:
            self._add_corners(entries, hessian)
        entries = self._unfloored(entries)

        # The terms with one derivative of Y and one of k, or with two of Y from the losses.
        lost = None if losses is None else _entries(losses)
        if lost is None:
            mixed, crossed = entries, self._sample_gradient(entries)
        else:
            weighted = lost * self._profiles
            mixed = entries - self.scales[wiring.sample_of_entry] * weighted
            squares = wiring.cells_to_samples @ self._cell_sums(weighted)
            crossed = (
                self._sample_gradient(mixed) - squares.T[:, :, None] / 2 * self._scale_gradient
            )
        half = self._scale_gradient.mT @ np.ascontiguousarray(crossed)
        hessian += half + half.mT
        self._add_weight_curvature(entries, lost, hessian)
        if wiring.tiles:
            self._add_exponent_curvature(entries, mixed, hessian)
        return hessian

    def _add_weight_curvature(self, entries: Floats, lost: Floats | None, hessian: Floats) -> None:
        """The terms with two derivatives of a weight."""
        wiring = self._wiring
        terms = self._term_sums(entries, self._second) * self.scales[wiring.sample_of_term]
        if lost is not None:
            squares = wiring.entries_to_templates @ self._times_exponential(lost, power=2)
            squares *= self.scales[wiring.sample_of_template] ** 2
            gradients = wiring.term_sizes * self._first[wiring.interpolation_of_term]
            terms -= wiring.is_lone_term[:, None] * squares[wiring.template_of_term] * gradients**2
            if wiring.compound.size:
                rows = self._by_parameter(wiring.terms_to_compound @ gradients)
                hessian -= weighted_gram(rows, np.ascontiguousarray(squares[wiring.compound].T))
        diagonal(hessian)[:] += (wiring.terms_to_parameters @ terms).T

    def _add_exponent_curvature(self, entries: Floats, mixed: Floats, hessian: Floats) -> None:
        """The terms with a derivative of an exponent, and none of a scale."""
        wiring = self._wiring
        linear, square = (self._cell_scales * self._level_sums(one) for one in (entries, mixed))
        samples = wiring.sample_of_cell[[tile.cells.start for tile in wiring.tiles]]
        has_weights = np.isin(samples, wiring.sample_of_term)
        if has_weights.any():
            of_weights = self._weight_jacobian(wiring.by_cell, mixed, self._cell_scales)
        for tile, is_weighted in zip(wiring.tiles, has_weights, strict=True):
            if not (is_weighted or linear[tile.cells].any() or square[tile.cells].any()):
                continue
            gradient, own = tile.gradient(self._first), as_slice(tile.parameters)
            weights = np.ascontiguousarray(square[tile.cells].T)
            block = weighted_gram(gradient, weights, single_precision=True)
            diagonal(block)[:] += tile.summed_gradient(self._second, linear[tile.cells])
            hessian[:, *_outer(own, own)] += block
            if is_weighted:
                half = gradient.mT @ of_weights[:, tile.cells]
                hessian[:, own] += half
                hessian[:, :, own] += half.mT

    def _add_corners(self, entries: Floats, hessian: Floats) -> None:
        """``Y h″ ∇L ∇Lᵀ``, in the cells that lie on the rounded corner of their floor."""
        wiring = self._wiring
        if self._floor.second_derivative.any():
            weights = np.zeros(self._cell_scales.shape)
            weights[wiring.floor_cells] = entries[wiring.floor_entries] * self._floor[2]
            levels = self._profile_jacobian(wiring.by_cell, self._own, np.ones(weights.shape))
            hessian += weighted_gram(levels, np.ascontiguousarray((weights * self._cell_scales).T))

    @cached_property
    def _scale_gradient(self) -> Floats:
        """∇Y: (toy, sample, parameter)."""
        if not self._wiring.normalised.size:
            return self._factors.gradient
        of_totals = self._sample_gradient(self._unfloored(self._own))
        of_totals *= (self.scales * self._inverse_totals).T[:, :, None]
        return np.ascontiguousarray(self._factors.gradient * self._gains.T[:, :, None] - of_totals)

    def _sample_gradient(self, entries: Floats) -> Floats:
        """``Σ entries ∇k`` over each sample, floors left out: (toy, sample, parameter)."""
        wiring = self._wiring
        gradient = self._by_parameter(
            wiring.terms_to_samples @ self._term_sums(entries, self._first)
        )
        if wiring.tiles:
            levels = self._level_sums(entries)
            for tile in wiring.tiles:
                sample, own = wiring.sample_of_cell[tile.cells.start], as_slice(tile.parameters)
                gradient[:, sample, own] += tile.summed_gradient(self._first, levels[tile.cells])
        return gradient

    def _profile_jacobian(self, grouping: Grouping, entries: Floats, multiples: Floats) -> Floats:
        """``Σ multiple × entries ∇k`` over each group, floors left out: (toy, group, parameter)."""
        jacobian = self._weight_jacobian(grouping, entries, multiples)
        if self._wiring.tiles:
            levels = multiples * self._level_sums(entries)
            for tile in self._wiring.tiles:
                if levels[tile.cells].any():
                    gradient = tile.gradient(self._first)
                    gradient *= levels[tile.cells].T[:, :, None]
                    groups = as_slice(grouping.group_of_cell[tile.cells])
                    jacobian[:, *_outer(groups, as_slice(tile.parameters))] += gradient
        return jacobian

    def _weight_jacobian(self, grouping: Grouping, entries: Floats, multiples: Floats) -> Floats:
        """The part of `_profile_jacobian` that comes from the weights."""
        # A rabbit file's variations are templates of 0, which only carry noise.
        if not entries[self._wiring.entries_with_terms].any():
            return np.zeros((len(self.point), grouping.n_groups, self._wiring.n_floating))
        weighted = multiples[self._wiring.cell_of_entry]
        weighted *= self._times_exponential(entries)
        links = grouping.entries_to_links @ weighted
        links *= self._first[grouping.interpolation_of_link]
        return self._by_parameter(grouping.links_to_groups @ links)

    def _term_sums(self, entries: Floats, by_interpolation: Floats) -> Floats:
        """For each term of a weight: its size, this number, and its template's sum of E entries."""
        wiring = self._wiring
        sums = wiring.entries_to_templates @ self._times_exponential(entries)
        terms = wiring.term_sizes * by_interpolation[wiring.interpolation_of_term]
        return terms * sums[wiring.template_of_term]

    def _level_sums(self, entries: Floats) -> Floats:
        """``Σ k entries`` in each cell, floors left out."""
        return self._wiring.entries_to_cells @ (self._profiles * entries)

    def _cell_sums(self, entries: Floats) -> Floats:
        """``Σ k entries`` in each cell."""
        return self._with_floors(self._level_sums(entries), entries)

    def _with_floors(self, sums: Floats, entries: Floats) -> Floats:
        if self._wiring.floor_cells.size:
            sums = sums.copy()
            sums[self._wiring.floor_cells] += (
                self._floor.value * entries[self._wiring.floor_entries]
            )
        return sums

    def _unfloored(self, entries: Floats) -> Floats:
        """Hand each floor's entry on to the templates whose level it follows."""
        wiring = self._wiring
        if not (wiring.floor_cells.size and self._floor.gradient.any()):
            return entries
        handed = np.zeros(self._cell_scales.shape)
        handed[wiring.floor_cells] = entries[wiring.floor_entries] * self._floor.gradient
        return entries + handed[wiring.cell_of_entry] * self._own

    def _exponents(self, by_interpolation: Floats) -> Floats:
        exponents = np.zeros((len(self._wiring.bin_of_cell), len(self.point)))
        for tile in self._wiring.tiles:
            exponents[tile.cells] = tile.exponent(by_interpolation)
        return exponents

    def _times_exponential(self, entries: Floats, power: int = 1) -> Floats:
        return entries * self._exponential**power if self._wiring.tiles else entries

    def _by_parameter(self, flat: Floats) -> Floats:
        """An array (item × parameter, toy) as (toy, item, parameter)."""
        size = self._wiring.n_floating
        return np.ascontiguousarray(flat.T).reshape(len(self.point), len(flat) // size, size)

    def _sheet(self, entries: Floats) -> Floats:
        entries[self._wiring.unused_entries] = 0.0
        return np.ascontiguousarray(entries.T).reshape(len(self.point), *self._wiring.sheet_shape)


def _entries(sheet: Floats) -> Floats:
    """A sheet (toy, template, bin) as entries (entry, toy)."""
    return np.ascontiguousarray(sheet.reshape(len(sheet), sheet.shape[1] * sheet.shape[2]).T)


def _floor(level: Floats, corner: Floats) -> Jet:
    """``h = max(−L, 0)`` plus `FLOOR`, with a parabola from −corner to corner."""
    below, second = level <= -corner, np.where(np.abs(level) < corner, quotient(0.5, corner), 0.0)
    share = (corner - level) * second
    value = np.where(below, FLOOR - level, share * ((corner - level) / 2 + FLOOR))
    return Jet(value, np.where(below, -1.0, -share), second)


def _outer(rows: Ints | slice, columns: Ints | slice) -> tuple[Ints | slice, Ints | slice]:
    """The index of a block of a matrix."""
    both_listed = isinstance(rows, np.ndarray) and isinstance(columns, np.ndarray)
    return (np.asarray(rows)[:, None] if both_listed else rows), columns
