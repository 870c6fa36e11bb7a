"""The likelihood of a file's own tool, with its per-bin parameters profiled.

A bin depends on the model's parameters through a few *features*: the yield of each of its groups,
the variance q of its Gaussian shifts and, once their constraints have moved, the offset that these
add. `bin_fit` gives the derivatives in those.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, quotient
from mccover.linalg import weighted_gram
from mccover.model.batch import ToyBatch
from mccover.model.product.linearisation import ProductLinearisation
from mccover.model.product.model import ProductModel
from mccover.newton import Evaluation
from mccover.objectives.binned import has_mc
from mccover.objectives.native.bin_fit import Bins, BinState, fit_bins
from mccover.objectives.native.layout import Block, layout_of
from mccover.objectives.native.observables import ToolLikelihood
from mccover.objectives.native.padding import with_padding

_TOY_MARGIN = 4.0  # the root of a Poisson count has an error of ½, so this is 8σ


class _Shifts(NamedTuple):
    """The Gaussian shifts at one point for each toy. A shift adds its parameter times its error."""

    carriers: Floats  # (toy, shifted cell)
    variance: Floats  # (toy, bin): q
    offset: Floats  # (toy, bin): what the shifts add at the peaks of their constraints
    offset_slope: Floats  # its derivative in q, where the samples share one Gaussian


class NativeLikelihood(ToolLikelihood):
    """pyhf's, Combine's or rabbit's Poisson likelihood. A bin without MC is left out.

    Its per-bin parameters are the factors; then, with Combine's shifts, a Gaussian for each shifted
    cell, and one for each bin. A bin uses either its own, or those of its cells.
    """

    model: ProductModel

    def __init__(self, batch: ToyBatch, centres: Floats | None = None) -> None:
        super().__init__(batch)
        self.constraints = self.model.native_constraints
        batch = with_padding(batch)
        kept = has_mc(batch, batch.templates)
        self._templates = batch.templates if kept.all() else batch.templates * kept[:, None]
        self._data, self.left_out = batch.data * kept, np.sum(~kept, axis=1)
        margin = _TOY_MARGIN if batch.own_variances is None else np.inf
        self._layout = layout = layout_of(self.model, 0.0 if batch.is_observation else margin)
        precisions, self._shift_variances, is_shared = layout.rules.widths(batch, layout.usable)
        self._precisions = np.pad(precisions, ((0, 0), (0, 1)))  # for the blocks' padding
        self._has_shifts, self._has_moved = bool(is_shared.shape[1]), centres is not None

        assert self.model.native is not None
        varies = (self._shift_variances > 0) & kept[:, layout.rules.shift_bins]
        shared = self._in_bins(np.where(varies & is_shared, 1.0, 0.0))
        of_bins = shared[:, : kept.shape[1] * self._has_shifts]
        self.precisions = np.hstack([precisions, varies & ~is_shared, of_bins > 0])
        is_factor = np.arange(self.precisions.shape[1]) < precisions.shape[1]
        self.counted = np.zeros(len(is_factor), dtype=bool)
        self.counted[is_factor] = [one.counted for one in self.model.native.factors]
        self.centres = np.where(self.precisions > 0, is_factor if centres is None else centres, 0.0)
        ends = np.cumsum([precisions.shape[1], is_shared.shape[1]])
        of_factors, of_cells, self._bin_centres = np.split(self.centres, ends, axis=1)
        self._centres = np.where(self._precisions > 0, np.pad(of_factors, ((0, 0), (0, 1))), 1.0)
        self._cell_offsets = of_cells * np.sqrt(self._shift_variances)  # for a carrier of 1

    def of_bins(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        layout, count, size = self._layout, len(toys), self.model.n_parameters
        at = self.model.linearised(parameters, self._templates[toys])
        yields, jacobian = at.yields(layout.grouping), at.grouped_jacobian(layout.grouping)
        shifts, errors = self._shifts(toys, at), self._shift_variances[toys]
        sheets = [2 * shifts.carriers * errors, self._cell_offsets[toys]]
        sheets = sheets[: self._has_shifts * (1 + self._has_moved)]
        of_shifts = [at.jacobian(self._sheet(one)).mT for one in sheets]

        value, gradient = np.zeros(count), np.zeros((count, size))
        curvature = np.zeros((count, size, size))
        pulls, by_group = np.empty(shifts.variance.shape), np.empty(yields.shape)
        for block in layout.blocks:
            state = fit_bins(self._bins(toys, block, yields, shifts))
            features = jacobian[:, block.groups].reshape(count, len(block.bins), -1, size)
            if of_shifts:
                more = (one[:, block.bins, None] for one in of_shifts)
                features = np.concatenate([features, *more], axis=2)
            own = _chained(state, features, shifts.offset_slope[:, block.bins].ravel(), information)
            value, gradient, curvature = value + own[0], gradient + own[1], curvature + own[2]
            pulls[:, block.bins] = state.pull.reshape(count, -1)
            by_group[:, block.groups] = (-state.pull[:, None] * state.gains).reshape(count, -1)
        if information:
            return Evaluation(value, gradient, curvature)

        gradients, losses = at.weighted_templates(by_group[:, layout.grouping.group_of_cell]), None
        if self._has_shifts:
            bins = layout.rules.shift_bins
            lost = errors * (pulls * (pulls + 2 * shifts.offset_slope))[:, bins]
            of_carriers = lost * shifts.carriers + pulls[:, bins] * self._cell_offsets[toys]
            gradients, losses = gradients - self._sheet(of_carriers), self._sheet(lost)
        return Evaluation(value, gradient, curvature + at.curvature(gradients, losses))

    @np.errstate(all="ignore")
    def fitted_bins(self, toys: Ints, parameters: Floats) -> tuple[Floats, Floats]:
        layout, count = self._layout, len(toys)
        at = self.model.linearised(parameters, self._templates[toys])
        yields, shifts = at.yields(layout.grouping), self._shifts(toys, at)
        factors, (counts, pulls) = self._centres[toys], np.empty((2, *shifts.variance.shape))
        for block in layout.blocks:
            state = fit_bins(self._bins(toys, block, yields, shifts))
            factors[:, block.factors] = state.factors.reshape(count, *block.factors.shape)
            counts[:, block.bins] = state.prediction.reshape(count, -1)
            pulls[:, block.bins] = state.pull.reshape(count, -1)
        values = [factors[:, :-1]]
        if self._has_shifts:
            errors = shifts.carriers * np.sqrt(self._shift_variances[toys])
            moves = pulls[:, layout.rules.shift_bins] * errors, pulls * np.sqrt(shifts.variance)
            values.append(self.centres[toys, values[0].shape[1] :] + np.hstack(moves))
        return counts + pulls * shifts.variance, np.hstack(values)

    def _shifts(self, toys: Ints, at: ProductLinearisation) -> _Shifts:
        zeros = np.zeros((len(toys), self.model.n_bins))
        if not self._has_shifts:
            return _Shifts(zeros[:, :0], zeros, zeros, zeros)
        carriers = at.nominal_coefficients(self._layout.rules.carrier_cells)
        variance = self._in_bins(carriers**2 * self._shift_variances[toys])
        if not self._has_moved:
            return _Shifts(carriers, variance, zeros, zeros)
        shared = self._bin_centres[toys] * np.sqrt(variance)
        offset = shared + self._in_bins(carriers * self._cell_offsets[toys])
        return _Shifts(carriers, variance, offset, quotient(shared, 2 * variance))

    def _bins(self, toys: Ints, block: Block, yields: Floats, shifts: _Shifts) -> Bins:
        n_bins, n_factors, n_groups = block.acts.shape
        shared = block.counted, block.bounds, block.acts
        return Bins(
            self._data[toys][:, block.bins].ravel(),
            shifts.variance[:, block.bins].ravel(),
            shifts.offset[:, block.bins].ravel(),
            yields[:, block.groups].reshape(-1, n_groups),
            self._precisions[toys][:, block.factors].reshape(-1, n_factors),
            self._centres[toys][:, block.factors].reshape(-1, n_factors),
            *(one.take(np.arange(len(toys) * n_bins) % n_bins, axis=0) for one in shared),
        )

    def _in_bins(self, by_shift: Floats) -> Floats:
        """Add up the numbers of each bin's shifted cells."""
        return (self._layout.shifts_to_bins @ by_shift.T).T

    def _sheet(self, by_shift: Floats) -> Floats:
        """Add each shifted cell's number to its carrier's nominal template."""
        entries = self._layout.shifts_to_entries @ by_shift.T
        return entries.T.reshape(len(by_shift), *self.model.templates.shape)


def _chained(
    state: BinState, features: Floats, offset_slope: Floats, information: bool
) -> Evaluation:
    """The terms with first derivatives of the features alone: (toy, bin, feature, parameter)."""
    count, n_bins, n_features, size = features.shape
    pull, flat = state.pull[:, None], features.reshape(count, -1, size)
    # How F follows each feature. Since q acts as ``u q/2``, its second derivatives have u for that.
    slope, ones, q = offset_slope[:, None], np.ones(pull.shape), state.gains.shape[1]
    first = np.hstack([state.gains, pull / 2 + slope, ones])[:, :n_features]
    second = np.hstack([state.gains, pull + slope, ones])[:, :n_features]
    gradient = np.vecmat((-pull * first).reshape(count, -1), flat)
    if information:
        weights = state.information_weight[:, None, None] * first[:, :, None] * first[:, None]
    else:
        weights = state.profiled_curvature(second)
        if offset_slope.any():  # that part of the offset goes as √q
            weights[:, q, q] += quotient(state.pull * offset_slope, 2 * state.bins.variance)
    if n_features == 1:
        curvature = weighted_gram(flat, weights.reshape(count, n_bins))
    else:
        weighted = weights.reshape(count, n_bins, n_features, n_features) @ features
        curvature = flat.mT @ weighted.reshape(flat.shape)
    return Evaluation(state.value.reshape(count, n_bins).sum(axis=1), gradient, curvature)
