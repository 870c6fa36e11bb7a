"""The true model as format 2 stored it: flat arrays, with lists of lists laid end to end."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from mccover.model.base import Model
from mccover.model.formulas import Node, Operation
from mccover.model.interpolation import Interpolation, InterpolationKind
from mccover.model.native import BinFactor, NativeModel, Shift
from mccover.model.product.structure import PlacedSample, PlacedTemplate, Structure
from mccover.model.product.wiring import ragged
from mccover.model.samples import Exponents
from mccover.model.serialised import Serialised, deserialised

_NUMBER_OF_CONSTANTS = (1, 2, 2, 8, 0)  # of each kind of interpolation


def format_2_model(stored: Serialised) -> Model:
    """Read a model of format 2, which names neither its fixed parameters nor its tool."""
    own, native = _with_prefix(stored.arrays, "samples_"), _with_prefix(stored.arrays, "native_")
    floating = tuple(stored.description["parameter_names"])
    fixed = {f"fixed:{k}": value for k, value in enumerate(own["fixed_values"].tolist())}
    samples = tuple(_samples(own, _interpolations(own, [*floating, *fixed]), stored.description))
    structure = Structure(samples, floating, fixed)
    return deserialised(stored, structure=structure, native=_native(native) if native else None)


def _with_prefix(arrays: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {k.removeprefix(prefix): array for k, array in arrays.items() if k.startswith(prefix)}


def _interpolations(own: Mapping[str, Any], names: list[str]) -> list[Interpolation]:
    nodes: list[Node] = []
    for (code, first, last), number in zip(
        own["node_wiring"].tolist(), own["node_numbers"], strict=True
    ):
        operation = Operation(code)
        count = 0 if operation < Operation.ADD else 2 if operation < Operation.EXP else 1
        name = names[first] if operation is Operation.PARAMETER else ""
        nodes.append(Node(operation, tuple(nodes[k] for k in (first, last)[:count]), number, name))
    columns = (
        own[f"curve_{name}"].tolist() for name in ("kinds", "parameters", "constants", "nodes")
    )
    return [
        Interpolation(
            InterpolationKind(kind), names[k], tuple(constants[: _NUMBER_OF_CONSTANTS[kind]])
        )
        if node < 0
        else Interpolation(InterpolationKind.FORMULA, "", (), nodes[node])
        for kind, k, constants, node in zip(*columns, strict=True)
    ]


def _samples(
    own: Mapping[str, Any], listed: list[Interpolation], names: Mapping[str, Any]
) -> Iterator[PlacedSample]:
    terms = (
        {
            listed[k]: size
            for k, size in zip(own["term_curves"][run], own["term_sizes"][run], strict=True)
        }
        for run in _slices(own["term_starts"])
    )
    columns = names["part_names"], names["part_labels"], own["rows"].tolist(), own["constants"]
    templates = list(map(PlacedTemplate, *columns, terms))
    lists = zip(_slices(own["template_starts"]), _slices(own["factor_starts"]), strict=True)
    for index, (own_templates, own_factors) in enumerate(lists):
        bins, exponents = range(*own["sample_bins"][index]), None
        sizes, curves, counts = own["exponent_runs"][
            own["cell_offsets"][index] + np.array(bins, int)
        ].T
        if counts.any():
            rows, k = ragged(counts)
            used, places = np.unique(own["exponent_curves"][curves[rows] + k], return_inverse=True)
            entries = own["exponent_sizes"][sizes[rows] + k], (rows, places)
            matrix = sparse.csr_array(entries, shape=(len(bins), len(used)))
            exponents = Exponents(tuple(listed[k] for k in used), matrix)
        factors = tuple(listed[k] for k in own["factors"][own_factors])
        options = bool(own["clipped"][index]), bool(own["normalised"][index])
        yield PlacedSample(bins, tuple(templates[own_templates]), factors, exponents, *options)


def _native(own: Mapping[str, Any]) -> NativeModel:
    members = list(zip(own["member_samples"].tolist(), own["member_shares"], strict=True))
    shares = (dict(members[run]) for run in _slices(own["member_starts"]))
    bins = ragged(np.diff(own["factor_starts"]))[0].tolist()
    factors = map(BinFactor, bins, shares, own["counted"], map(tuple, own["bounds"]))
    shifts = (own[f"shift_{name}"] for name in ("samples", "carriers", "thresholds", "decides"))
    return NativeModel("", list(factors), list(map(Shift, *shifts)))


def _slices(starts: Any) -> Iterator[slice]:
    return (slice(start, stop) for start, stop in pairwise(starts))
