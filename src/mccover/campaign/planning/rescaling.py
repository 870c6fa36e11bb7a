"""What a campaign may do to a file's analysis: change its luminosity, or merge its bins."""

from dataclasses import replace

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import InputError
from mccover.inputs.families import merged_variations
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.native import NativeModel
from mccover.model.product.model import ProductModel
from mccover.model.product.structure import PlacedSample


def with_luminosity(model: Model, factor: float) -> Model:
    """The model with every yield times `factor`, from the same MC events."""
    if factor == 1:
        return model
    noisy = model.with_more_mc(factor**-2)
    law = noisy.law and replace(noisy.law, event_weights=noisy.law.event_weights / factor)
    return replace(noisy, templates=factor * model.templates, law=law)


def with_merged_bins(analysis: Analysis, count: int) -> Model:
    """Add up each `count` neighbouring bins of a channel. Its last group may have fewer."""
    model = analysis.model
    if count == 1:
        return model
    groups = analysis.bin_places // np.array([1, count], dtype=np.int64)
    is_first = np.append(True, np.diff(groups, axis=0).any(axis=1))
    starts = np.flatnonzero(is_first)

    def summed(sheet: Floats) -> Floats:
        return np.add.reduceat(sheet, starts, axis=-1)

    merged = replace(
        model,
        templates=summed(model.templates),
        variances=summed(model.variances),
        bin_labels=tuple(model.bin_labels[start] for start in starts),
        folds=None if model.folds is None else summed(model.folds),
        variations=merged_variations(model, starts, groups[starts]),
        native=model.native and _merged_native(model.native, is_first),
    )
    if not isinstance(merged, ProductModel):
        return merged
    samples = tuple(_merged_sample(sample, is_first) for sample in merged.structure.samples)
    return replace(merged, structure=replace(merged.structure, samples=samples))


def _merged_sample(sample: PlacedSample, is_first: Flags) -> PlacedSample:
    ends = sample.bins.start, sample.bins.stop
    if sample.exponents or not np.append(is_first, True)[list(ends)].all():
        raise InputError(
            f"merge_bins: {sample.templates[0].name} has factors that differ from bin to bin, "
            "which do not add up. Merge the bins before you make the file."
        )
    return sample._replace(bins=range(*(int(is_first[:end].sum()) for end in ends)))


def _merged_native(native: NativeModel, is_first: Flags) -> NativeModel:
    """The tool's per-bin parameters after a merge. `is_first` marks each group's first bin.

    A merged bin has one factor for each set of samples that had one in any of its bins.
    """
    places = (np.cumsum(is_first) - 1).tolist()
    factors = {(places[one.bin], *one.shares): one for one in native.factors}
    kept = [replace(one, bin=place) for (place, *_), one in factors.items()]
    shares: dict[tuple[int, int], float] = {}
    for one in kept:
        for sample, share in one.shares.items():
            shares[one.bin, sample] = shares.get((one.bin, sample), 0.0) + share
    if max(shares.values(), default=0.0) > 1 + 1e-9:
        raise InputError(
            f"merge_bins: neighbouring bins differ in {native.tool}'s parameters for MC "
            "statistics. Merge the bins before you make the file."
        )
    return replace(native, factors=kept)
