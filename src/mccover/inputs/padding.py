"""Empty bins that a framework has filled with a tiny number, so that its fitter does not fail."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import listing
from mccover.inputs.draft import Draft
from mccover.model.samples import Sample

LARGEST = 1e-3  # events
_SINGLE_PRECISION = 1 + 1e-6
_SAME_WEIGHT = 3.0  # the factor within which one event is like the others of its histogram


def remove_padding(draft: Draft) -> None:
    """Set it to 0, in the nominal templates and the data, and say so."""
    found = []
    for index, sample in enumerate(draft.samples):
        # Variations in an exponent are ratios to the padding, and would be lost with it.
        if not (sample.templates[0].signed or sample.exponents):
            draft.samples[index] = _unpadded(sample)
            if draft.samples[index] is not sample:
                found.append(sample.templates[0].name)
    if draft.data is not None and (padded := is_tiny(draft.data)).any():
        draft.data = np.where(padded, 0.0, draft.data)
        found.append("the data")
    if found:
        draft.notices.append(
            f"Tiny contents without an error of their own are taken as padding, and so as 0, in "
            f"{listing(list(dict.fromkeys(found)), 4)}."
        )


def _unpadded(sample: Sample) -> Sample:
    nominal, *others = sample.templates
    yields, variances = nominal.yields, nominal.variances
    tiny = is_tiny(yields)
    rest = ~tiny & (yields > 0)
    # A histogram that is tiny throughout is in other units, and its factor may be huge.
    if not (tiny.any() and rest.any()):
        return sample
    weight = variances[rest].sum() / yields[rest].sum()
    one_event = np.isclose(variances, yields**2, rtol=1e-5, atol=0)
    one_event &= (yields < _SAME_WEIGHT * weight) & (weight < _SAME_WEIGHT * yields)
    several_events = (variances > 0) & (variances * _SINGLE_PRECISION**2 < yields**2)
    is_exact = (variances == 0) & variances.any()
    padded = tiny & (_is_round(yields) | is_exact) & ~one_event & ~several_events
    if not padded.any():
        return sample
    # An error beyond that of the padding itself says what the empty bin might have held.
    own_error = variances > _SINGLE_PRECISION * yields
    variances = np.where(padded & ~own_error, 0.0, variances)
    cleaned = replace(nominal, yields=np.where(padded, 0.0, yields), variances=variances)
    return replace(sample, templates=[cleaned, *others])


def is_tiny(values: Floats) -> Flags:
    return (values > 0) & (values <= LARGEST * _SINGLE_PRECISION)


def _is_round(values: Floats) -> Flags:
    """Of one significant digit."""
    sizes = np.maximum(values, np.finfo(float).tiny)
    digits = sizes / 10 ** np.floor(np.log10(sizes))
    return np.isclose(digits, np.round(digits), rtol=_SINGLE_PRECISION - 1, atol=0)
