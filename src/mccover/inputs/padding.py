"""Empty bins that a framework has filled with a tiny number, so that its fitter does not fail."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import listing
from mccover.inputs.draft import Draft
from mccover.inputs.growth import largest_scales
from mccover.model.native import Padding
from mccover.model.samples import Sample

LARGEST_PADDING = 1e-3  # events
REAL_YIELD = 1e-2  # events: what can grow to this is no padding
_SINGLE_PRECISION = 1 + 1e-6
_SAME_WEIGHT = 3.0  # the factor within which one event is like the others of its histogram


def remove_padding(draft: Draft) -> Floats:
    """Set the padding of the nominal templates and the data to 0, and say so.

    A yield that a factor can scale up to a real one stays. This gives the most that the padding of
    each bin could have become.
    """
    found, weights = [], _event_weights(draft.samples)
    cells = {
        index: padded
        for index, sample in enumerate(draft.samples)
        # A process that is tiny throughout is in other units, and its factor may be huge.
        if sample.process in weights and not sample.templates[0].signed
        if (padded := _looks_padded(sample, weights[sample.process])).any()
    }
    scales, in_bins = largest_scales(draft) if cells else {}, np.zeros(len(draft.bin_labels))
    for index, suspects in cells.items():
        nominal, bins = draft.samples[index].templates[0], draft.samples[index].bins
        grown = scales[nominal.name] * nominal.yields
        if (padded := suspects & (grown < REAL_YIELD)).any():
            _remove(draft, index, padded)
            in_bins[bins] += grown * padded
            found.append(nominal.name)
    if draft.data is not None and (padded := is_tiny(draft.data)).any():
        draft.data = np.where(padded, 0.0, draft.data)
        found.append("the data")
    if found:
        is_kept = draft.native and draft.native.padding
        native = " Only native keeps that of the templates." if is_kept else ""
        draft.notices.append(
            "Tiny contents without an error of their own are taken as padding, and so as 0, in "
            f"{listing(list(dict.fromkeys(found)), 4)}.{native}"
        )
    return in_bins


def _event_weights(samples: list[Sample]) -> dict[str, float]:
    """The typical weight of each process, from its yields in all channels that are not tiny."""
    sums: dict[str, Floats] = {}
    for sample in samples:
        nominal = sample.templates[0]
        if not nominal.signed and (real := (nominal.yields > 0) & ~is_tiny(nominal.yields)).any():
            own = np.array([nominal.variances[real].sum(), nominal.yields[real].sum()])
            sums[sample.process] = sums.get(sample.process, 0) + own
    return {process: float(variance / total) for process, (variance, total) in sums.items()}


def _looks_padded(sample: Sample, weight: float) -> Flags:
    """The bins with a tiny yield that is round or exact, and is not made of real MC events.

    `weight` is that of a typical event of the process.
    """
    yields, variances = sample.templates[0].yields, sample.templates[0].variances
    if not (tiny := is_tiny(yields)).any():
        return tiny
    one_event = np.isclose(variances, yields**2, rtol=1e-5, atol=0)
    one_event &= (yields < _SAME_WEIGHT * weight) & (weight < _SAME_WEIGHT * yields)
    several_events = (variances > 0) & (variances * _SINGLE_PRECISION**2 < yields**2)
    is_exact = (variances == 0) & (weight > 0)
    padded = tiny & (_is_round(yields) | is_exact) & ~one_event & ~several_events
    if sample.exponents:  # These are ratios to the padding, so a real variation would go with it.
        for i in np.flatnonzero(padded):
            largest = abs(sample.exponents.sizes[[i]]).max() if sample.exponents.sizes.size else 0
            padded[i] = largest < np.log(REAL_YIELD / yields[i])
    return padded


def _remove(draft: Draft, index: int, padded: Flags) -> None:
    """Set the `padded` bins of one sample to 0, and keep their contents for `native`."""
    sample = draft.samples[index]
    nominal, *others = sample.templates
    yields, variances = nominal.yields, nominal.variances
    # An error beyond that of the padding itself says what the empty bin might have held.
    removed = np.where(padded & (variances <= _SINGLE_PRECISION * yields), variances, 0.0)
    cleaned = replace(nominal, yields=np.where(padded, 0.0, yields), variances=variances - removed)
    draft.samples[index] = replace(sample, templates=[cleaned, *others])
    if draft.native:
        draft.native.padding.extend(
            Padding(index, sample.bins[i], float(yields[i]), float(removed[i]))
            for i in np.flatnonzero(padded)
        )


def is_tiny(values: Floats) -> Flags:
    """Whether each value is above 0, and small enough to be padding."""
    return (values > 0) & (values <= LARGEST_PADDING * _SINGLE_PRECISION)


def _is_round(values: Floats) -> Flags:
    """Whether each value has a single significant digit."""
    sizes = np.maximum(values, np.finfo(float).tiny)
    digits = sizes / 10 ** np.floor(np.log10(sizes))
    return np.isclose(digits, np.round(digits), rtol=_SINGLE_PRECISION - 1, atol=0)
