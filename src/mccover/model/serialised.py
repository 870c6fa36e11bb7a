"""A model as named arrays, and a description that JSON can hold. docs/results.md has the format."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from mccover.model.base import Model
from mccover.model.constraints import Constraints
from mccover.model.formulas import Node, Operation, in_order
from mccover.model.interpolation import Interpolation, InterpolationKind
from mccover.model.linear import LinearModel
from mccover.model.native import BinFactor, NativeModel, Padding, Shift
from mccover.model.noise.covariance import Noise
from mccover.model.noise.shared import Shared
from mccover.model.noise.variations import Family, Layout, Origin, Variations
from mccover.model.product.model import ProductModel
from mccover.model.product.structure import PlacedSample, PlacedTemplate, Structure
from mccover.model.samples import Exponents

Arrays = dict[str, NDArray[Any]]
_OF_VARIATIONS = ("stated", "unresolved", "implied")
_OF_LAW = ("variances", "event_weights", "folds")
_SPARSE_PARTS = ("data", "indices", "indptr")


class Serialised(NamedTuple):
    arrays: Mapping[str, NDArray[Any]]
    description: Mapping[str, Any]


def serialised(model: Model) -> Serialised:
    values = {field.name: getattr(model, field.name) for field in fields(model)}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    description: dict[str, Any] = {"poi": model.poi}
    description |= {name: list(value) for name, value in values.items() if type(value) is tuple}
    if isinstance(model, ProductModel):
        arrays |= {f"priors_{name}": array for name, array in model.priors._asdict().items()}
        description["structure"] = _described(model.structure, arrays)
    if model.native:
        description["native"] = _described_native(model.native)
    if model.variations:
        description["families"] = model.variations.layout.families
        own = {name: getattr(model.variations, name) for name in _OF_VARIATIONS}
        arrays |= {f"variations_{name}": one for name, one in own.items() if one is not None}
    if model.law:
        own = {name: getattr(model.law, name) for name in _OF_LAW}
        own |= model.law.shared._asdict() if model.law.shared else {}
        arrays |= {f"law_{name}": one for name, one in own.items() if one is not None}
    return Serialised(arrays, description)


def deserialised(stored: Serialised, **given: Any) -> Model:
    """The description may hold other entries too. Fields that are `given` are not looked up."""
    arrays, description = stored
    kind = LinearModel if "mixing" in arrays else ProductModel
    names = description["parameter_names"]
    values = {"poi_index": names.index(description.get("poi", names[0]))}
    for name in (field.name for field in fields(kind)):
        if name in arrays or isinstance(description.get(name), list):
            values[name] = arrays[name] if name in arrays else tuple(description[name])
    if kind is ProductModel:
        values["priors"] = Constraints(*(arrays[f"priors_{name}"] for name in Constraints._fields))
    if "structure" in description:
        values["structure"] = _structure(description["structure"], tuple(names), arrays)
    if "native" in description:
        values["native"] = _native(description["native"])
    layout = None
    if "families" in description:
        layout = Layout(tuple(map(_family, description["families"])), arrays["templates"].shape)
        own: list[Any] = [arrays.get(f"variations_{name}") for name in _OF_VARIATIONS]
        values["variations"] = Variations(layout, *own)
    if "law_variances" in arrays:
        law: dict[str, Any] = {name: arrays.get(f"law_{name}") for name in _OF_LAW}
        shared = Shared(*(arrays[f"law_{name}"] for name in Shared._fields)) if layout else None
        values["law"] = Noise(**law, layout=layout, shared=shared)
    return kind(**values, **given)


def model_digest(model: Model) -> bytes:
    arrays, description = serialised(model)
    shapes = {name: array.shape for name, array in arrays.items()}
    digest = hashlib.sha256(json.dumps([description, shapes]).encode())
    for array in arrays.values():
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.digest()


def _described(structure: Structure, arrays: Arrays) -> dict[str, Any]:
    """Samples name each interpolation by its place in one list. Exponents join the `arrays`."""
    numbers: dict[Interpolation, int] = {}

    def number(interpolation: Interpolation) -> int:
        return numbers.setdefault(interpolation, len(numbers))

    samples = []
    for index, (bins, templates, factors, exponents, *options) in enumerate(structure.samples):
        sample: dict[str, Any] = {
            "bins": [bins.start, bins.stop],
            "factors": list(map(number, factors)),
        }
        sample |= dict(zip(("clipped", "normalised"), options, strict=True))
        sample["templates"] = [
            one._asdict() | {"terms": [[number(term), size] for term, size in one.terms.items()]}
            for one in templates
        ]
        if exponents:
            sample["exponents"] = list(map(number, exponents.interpolations))
            parts = _SPARSE_PARTS if sparse.issparse(exponents.sizes) else ()
            own = {f"exponents_{index}_{part}": getattr(exponents.sizes, part) for part in parts}
            arrays |= own or {f"exponents_{index}": exponents.sizes}
        samples.append(sample)
    nodes = {
        node: k for k, node in enumerate(in_order(one.formula for one in numbers if one.formula))
    }
    return {
        "samples": samples,
        "interpolations": [
            [kind.name, parameter, list(constants), formula and nodes[formula]]
            for kind, parameter, constants, formula in numbers
        ],
        "nodes": [
            [
                one.operation.name,
                [nodes[operand] for operand in one.operands],
                one.number,
                one.parameter,
            ]
            for one in nodes
        ],
        "fixed": structure.fixed,
    }


def _structure(
    described: Mapping[str, Any], floating: tuple[str, ...], arrays: Mapping[str, Any]
) -> Structure:
    nodes: list[Node] = []
    for operation, operands, *leaf in described["nodes"]:
        nodes.append(Node(Operation[operation], tuple(nodes[k] for k in operands), *leaf))
    listed = [
        Interpolation(
            InterpolationKind[kind], name, tuple(constants), None if k is None else nodes[k]
        )
        for kind, name, constants, k in described["interpolations"]
    ]
    samples = []
    for index, sample in enumerate(described["samples"]):
        bins, exponents = range(*sample["bins"]), None
        templates = tuple(
            PlacedTemplate(**one | {"terms": {listed[k]: size for k, size in one["terms"]}})
            for one in sample["templates"]
        )
        if (columns := sample.get("exponents")) is not None:
            if (sizes := arrays.get(f"exponents_{index}")) is None:
                parts = tuple(arrays[f"exponents_{index}_{part}"] for part in _SPARSE_PARTS)
                sizes = sparse.csr_array(parts, shape=(len(bins), len(columns)))
            exponents = Exponents(tuple(listed[k] for k in columns), sizes)
        factors = tuple(listed[k] for k in sample["factors"])
        options = sample["clipped"], sample["normalised"]
        samples.append(PlacedSample(bins, templates, factors, exponents, *options))
    return Structure(tuple(samples), floating, dict(described["fixed"]))


def _family(described: Any) -> Family:
    process, hosts, rows, origins, runs = described
    return Family(
        process,
        tuple(hosts),
        tuple(rows),
        tuple(Origin(*one) for one in origins),
        tuple(map(tuple, runs)),
    )


def _described_native(native: NativeModel) -> dict[str, Any]:
    """JSON has no infinity, so a factor without an upper bound has none."""
    factors = [
        [one.bin, list(one.shares.items()), one.counted, [b for b in one.bounds if b < math.inf]]
        for one in native.factors
    ]
    shifts = [list(one) for one in native.shifts]
    rare = {"prior_widths": native.prior_widths, "padding": [list(one) for one in native.padding]}
    given = {key: value for key, value in rare.items() if value}
    return {"tool": native.tool, "factors": factors, "shifts": shifts, **given}


def _native(described: Mapping[str, Any]) -> NativeModel:
    factors = [
        BinFactor(place, dict(shares), counted, (bounds[0], min(bounds[1:], default=math.inf)))
        for place, shares, counted, bounds in described["factors"]
    ]
    shifts = [Shift(*one) for one in described["shifts"]]
    widths, padding = described.get("prior_widths", {}), described.get("padding", ())
    return NativeModel(
        described["tool"], factors, shifts, dict(widths), [Padding(*one) for one in padding]
    )
