"""The likelihood of a file's own tool, with its per-bin parameters profiled.

A bin depends on the model's parameters through a few *features*: the yield of each of its groups,
and the variance q of its Gaussian shifts. `bin_fit` gives the derivatives in those.
"""

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.linalg import weighted_gram
from mccover.model.batch import ToyBatch
from mccover.model.product.model import ProductModel
from mccover.newton import Evaluation
from mccover.objectives.base import Objective
from mccover.objectives.binned import has_mc
from mccover.objectives.native.bin_fit import Bins, BinState, fit_bins
from mccover.objectives.native.layout import Block, layout_of
from mccover.objectives.native.padding import with_padding

_TOY_MARGIN = 4.0  # the root of a Poisson count has an error of ½, so this is 8σ


class NativeLikelihood(Objective):
    """pyhf's, Combine's or rabbit's Poisson likelihood. A bin without MC is left out."""

    model: ProductModel

    def __init__(self, batch: ToyBatch) -> None:
        super().__init__(batch)
        self.constraints = self.model.native_constraints
        batch = with_padding(batch)
        kept = has_mc(batch, batch.templates)
        self._templates = batch.templates if kept.all() else batch.templates * kept[:, None]
        self._data, self.left_out = batch.data * kept, np.sum(~kept, axis=1)
        margin = _TOY_MARGIN if batch.own_variances is None else np.inf
        self._layout = layout = layout_of(self.model, 0.0 if batch.is_observation else margin)
        precisions, self._shift_variances = layout.rules.widths(batch, layout.usable)
        self._precisions = np.pad(precisions, ((0, 0), (0, 1)))  # for the blocks' padding

    def of_bins(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        layout, count, size = self._layout, len(toys), self.model.n_parameters
        at = self.model.linearised(parameters, self._templates[toys])
        yields, jacobian = at.yields(layout.grouping), at.grouped_jacobian(layout.grouping)
        variance = np.zeros((count, self.model.n_bins))
        if has_shifts := bool(layout.rules.shift_bins.size):
            errors = self._shift_variances[toys]
            carriers = at.nominal_coefficients(layout.rules.carrier_cells)
            variance = (layout.shifts_to_bins @ (carriers**2 * errors).T).T
            of_variance = at.jacobian(self._sheet(2 * carriers * errors)).mT

        value, gradient = np.zeros(count), np.zeros((count, size))
        curvature = np.zeros((count, size, size))
        pulls, by_group = np.empty(variance.shape), np.empty(yields.shape)
        for block in layout.blocks:
            state = fit_bins(self._bins(toys, block, yields, variance))
            features = jacobian[:, block.groups].reshape(count, len(block.bins), -1, size)
            if has_shifts:
                features = np.concatenate([features, of_variance[:, block.bins, None]], axis=2)
            own = _chained(state, features, information)
            value, gradient, curvature = value + own[0], gradient + own[1], curvature + own[2]
            pulls[:, block.bins] = state.pull.reshape(count, -1)
            by_group[:, block.groups] = (-state.pull[:, None] * state.gains).reshape(count, -1)
        if information:
            return Evaluation(value, gradient, curvature)

        gradients, losses = at.weighted_templates(by_group[:, layout.grouping.group_of_cell]), None
        if has_shifts:
            lost = errors * pulls[:, layout.rules.shift_bins] ** 2
            gradients, losses = gradients - self._sheet(lost * carriers), self._sheet(lost)
        return Evaluation(value, gradient, curvature + at.curvature(gradients, losses))

    def _bins(self, toys: Ints, block: Block, yields: Floats, variance: Floats) -> Bins:
        n_bins, n_factors, n_groups = block.acts.shape
        shared = block.counted, block.bounds, block.acts
        return Bins(
            self._data[toys][:, block.bins].ravel(),
            variance[:, block.bins].ravel(),
            yields[:, block.groups].reshape(-1, n_groups),
            self._precisions[toys][:, block.factors].reshape(-1, n_factors),
            *(one.take(np.arange(len(toys) * n_bins) % n_bins, axis=0) for one in shared),
        )

    def _sheet(self, by_shift: Floats) -> Floats:
        """Add each shifted cell's number to its carrier's nominal template."""
        entries = self._layout.shifts_to_entries @ by_shift.T
        return entries.T.reshape(len(by_shift), *self.model.templates.shape)


def _chained(state: BinState, features: Floats, information: bool) -> Evaluation:
    """The terms with first derivatives of the features alone: (toy, bin, feature, parameter)."""
    count, n_bins, n_features, size = features.shape
    pull, flat = state.pull[:, None], features.reshape(count, -1, size)
    # How F follows each feature. Since q acts as ``u q/2``, its second derivatives have u for that.
    first = np.hstack([state.gains, pull / 2])[:, :n_features]
    second = np.hstack([state.gains, pull])[:, :n_features]
    gradient = np.vecmat((-pull * first).reshape(count, -1), flat)
    if information:
        weights = state.information_weight[:, None, None] * first[:, :, None] * first[:, None]
    else:
        weights = state.profiled_curvature(second)
    if n_features == 1:
        curvature = weighted_gram(flat, weights.reshape(count, n_bins))
    else:
        weighted = weights.reshape(count, n_bins, n_features, n_features) @ features
        curvature = flat.mT @ weighted.reshape(flat.shape)
    return Evaluation(state.value.reshape(count, n_bins).sum(axis=1), gradient, curvature)
