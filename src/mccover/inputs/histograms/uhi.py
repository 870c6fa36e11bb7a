"""Histograms that follow the UHI protocol: those of hist, boost-histogram and uproot."""

from math import prod
from typing import Any

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.inputs.histograms.histogram import Axis, Histogram, bin_labels, repeats_contents
from mccover.inputs.limits import MAX_BINS, require_size


def from_uhi(source: Any, place: str) -> Histogram:
    """Flatten a histogram of any dimension, with the last axis running fastest."""
    if not all(hasattr(source, name) for name in ("kind", "axes", "values", "variances")):
        raise InputError(
            f"{place}: a {type(source).__name__} is not a histogram. Give a TH1, TH2 or TH3, "
            "or an object of hist or boost-histogram."
        )
    if source.kind != "COUNT":
        raise InputError(f"{place}: a profile holds means, not yields. Give a histogram.")
    require_size(place, "bins", prod(len(axis) for axis in source.axes), MAX_BINS)
    contents = np.array(source.values(), dtype=float)
    axes = tuple(_axis(axis, np.moveaxis(contents, k, 0)) for k, axis in enumerate(source.axes))
    if any(len(set(axis)) < len(axis) for axis in axes if isinstance(axis, tuple)):
        # ROOT lets labels repeat, or be empty. They then cannot name bins, and places must do.
        axes = tuple(np.arange(len(one) + 1.0) if isinstance(one, tuple) else one for one in axes)
    values, with_flow = contents.ravel(), _values_with_flow(source)
    return Histogram(
        place=place,
        labels=bin_labels(axes),
        values=values,
        variances=_variances(source, values, with_flow),
        axes=axes,
        has_flow=bool(np.count_nonzero(with_flow) > np.count_nonzero(values)),
    )


def _variances(source: Any, values: Floats, with_flow: Floats) -> Floats | None:
    """The sums of squared weights, flattened; None where they were never stored."""
    members = getattr(source, "all_members", {})  # of a ROOT object
    if len(sumw2 := members.get("fSumw2", ())) == with_flow.size:
        # uproot's `variances` would turn a negative number or a NaN into 0.
        inner = (slice(1, -1),) * with_flow.ndim
        stored = np.reshape(sumw2, with_flow.shape, order="F")[inner]
    else:
        weighted = "fEntries" in members and members["fEntries"] != with_flow.sum()
        if weighted or (stored := source.variances()) is None:
            return None
    variances = np.array(stored, dtype=float).ravel()
    return None if repeats_contents(values, variances) else variances


def _values_with_flow(source: Any) -> Floats:
    try:
        return np.asarray(source.values(flow=True), dtype=float)
    except TypeError:  # the protocol does not demand this argument
        return np.asarray(source.values(), dtype=float)


def _axis(axis: Any, contents: Floats) -> Axis:
    """The edges or the categories of an axis. `contents` has this axis first."""
    # ROOT lists labels in the order in which they were set, each with the number of its bin. An
    # axis that grew as it was filled ends in empty bins without any.
    listed = getattr(axis, "all_members", {}).get("fLabels") or ()
    labels = {label.member("@fUniqueID") - 1: str(label) for label in listed}
    if labels and all(k in labels or not contents[k].any() for k in range(len(axis))):
        return tuple(labels.get(k, f"unlabelled {k}") for k in range(len(axis)))
    if axis.traits.discrete:
        return tuple(str(category) for category in axis)
    edges = axis.edges() if callable(getattr(axis, "edges", None)) else None
    return np.array([axis[0][0], *(high for _, high in axis)] if edges is None else edges, float)
