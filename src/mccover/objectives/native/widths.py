"""The widths of a tool's per-bin parameters, from each toy's own templates."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, integers, quotient
from mccover.linalg import summing_matrix
from mccover.model.batch import ToyBatch
from mccover.model.product.model import ProductModel
from mccover.model.product.wiring import ragged

_ONE_EVENT = 0.999  # Combine's least yield of a count, in errors


class Widths(NamedTuple):
    precisions: Floats  # (toy, factor): its effective number of MC events; 0 where it stays at 1
    shift_variances: Floats  # (toy, shifted cell)
    is_shared: Flags  # (toy, shifted cell): its bin has one Gaussian for all samples


class WidthRules:
    """Which yields give each factor and each shift its width.

    A *member* is one sample under one factor. A *shifted cell* is one bin of a sample with a shift.

    Attributes:
        member_factors: The factor of each member.
        member_cells: Its cell.
        shift_bins: The bin of each shifted cell.
        carrier_cells: The cell whose nominal coefficient scales its error.
    """

    def __init__(self, model: ProductModel) -> None:
        assert model.native is not None
        wiring, samples = model.wiring, model.structure.samples
        factors, shifts, self._model = model.native.factors, model.native.shifts, model
        starts = integers(sample.bins.start for sample in samples)
        offsets = wiring.first_cells - starts  # added to a bin, it gives the cell

        self.member_factors, _ = ragged(integers(len(one.shares) for one in factors))
        members = integers(sample for one in factors for sample in one.shares)
        bins = integers(one.bin for one in factors)[self.member_factors]
        self.member_cells = offsets[members] + bins
        entries = wiring.nominal_entries[self.member_cells]
        counted = 1.0 * ~model.signed[entries // model.n_bins]
        shares = np.array([share for one in factors for share in one.shares.values()])
        places = self.member_factors, entries, (len(factors), model.templates.size)
        self._to_yields = summing_matrix(*places, counted)
        self._to_variances = summing_matrix(*places, counted * shares)

        own, bin_in_sample = ragged(integers(len(samples[one.sample].bins) for one in shifts))
        shifted = integers(one.sample for one in shifts)[own]
        self.shift_bins = starts[shifted] + bin_in_sample
        self.carrier_cells = offsets[integers(one.carrier for one in shifts)[own]] + self.shift_bins
        self._shift_entries = wiring.nominal_entries[offsets[shifted] + self.shift_bins]
        self._thresholds = np.array([one.threshold for one in shifts])[own, None]
        decides = np.array([one.decides for one in shifts], dtype=float)[own]
        carriers = wiring.nominal_entries[self.carrier_cells]
        self._scales = model.nominal_coefficients.ravel()[carriers, None]
        shape = model.n_bins, len(own)
        self._to_bins = summing_matrix(self.shift_bins, np.arange(len(own)), shape, decides)

        # A factor on a shifted cell acts in place of its shift, where that cell has few events.
        place_of_cell = np.full(len(wiring.bin_of_cell), -1)
        place_of_cell[offsets[shifted] + self.shift_bins] = np.arange(len(own))
        standing_in = place_of_cell[self.member_cells] >= 0
        self._stand_ins: Ints = self.member_factors[standing_in]
        self._stood_for: Ints = place_of_cell[self.member_cells[standing_in]]

    def widths(self, batch: ToyBatch, usable: Flags) -> Widths:
        """Each toy's widths. Only the `usable` factors may stand in for a shift."""
        yields, variances = (
            one.reshape(len(batch), -1).T for one in (batch.templates, batch.variances)
        )
        totals = np.maximum(self._to_yields @ yields, 0.0)
        precisions = quotient(totals**2, self._to_variances @ variances)

        content, variance, in_bin = self._shifted(yields, variances)
        events = _whole_events(content, variance)
        is_count = (variance > 0) & (content >= _ONE_EVENT * np.sqrt(variance))
        is_count &= np.maximum(in_bin, events) <= self._thresholds
        is_count[self._stood_for[~usable[self._stand_ins]]] = False
        precisions[self._stand_ins] = (events * is_count)[self._stood_for]
        is_shared = in_bin > self._thresholds
        return Widths(precisions.T.copy(), (variance * ~is_count).T.copy(), is_shared.T.copy())

    def usable_factors(self, margin: float) -> Flags:
        """All factors but stand-ins whose root of MC events is `margin` above the threshold's."""
        model = self._model
        assert model.native is not None
        sheets = model.templates.reshape(-1, 1), model.variances.reshape(-1, 1)
        content, variance, in_bin = self._shifted(*sheets)
        events = np.maximum(in_bin, _whole_events(content, variance))
        is_near = np.sqrt(events) <= np.sqrt(np.maximum(self._thresholds, 0.0)) + margin
        usable = np.ones(len(model.native.factors), dtype=bool)
        usable[self._stand_ins] = is_near[self._stood_for, 0]
        return usable

    def _shifted(self, yields: Floats, variances: Floats) -> tuple[Floats, Floats, Floats]:
        """Each shifted cell's yield, its variance, and the MC events of its whole bin.

        Combine's one Gaussian for a whole bin profiles to the same as one for each sample.
        """
        content, variance = yields[self._shift_entries], variances[self._shift_entries]
        total = (self._to_bins @ (self._scales * np.maximum(content, 0.0)))[self.shift_bins]
        of_total = (self._to_bins @ (self._scales**2 * variance))[self.shift_bins]
        return content, variance * (of_total > 0), _whole_events(total, of_total)


def _whole_events(content: Floats, variance: Floats) -> Floats:
    return np.floor(quotient(content**2, variance) + 0.5)
