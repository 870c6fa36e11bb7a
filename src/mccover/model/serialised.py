"""A model as named arrays and lists of names. docs/results.md gives the format."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.model.base import Model
from mccover.model.constraints import Constraints
from mccover.model.effects import Effects
from mccover.model.linear import LinearModel
from mccover.model.native import BinParameters
from mccover.model.product import ProductModel

_GROUPS: dict[str, Any] = {"samples": Effects, "priors": Constraints, "native": BinParameters}


class Serialised(NamedTuple):
    arrays: Mapping[str, NDArray[Any]]
    names: Mapping[str, Any]


def serialised(model: Model) -> Serialised:
    arrays: dict[str, NDArray[Any]] = {}
    names = {}
    for field in fields(model):
        if (value := getattr(model, field.name)) is None:
            continue
        if field.name in _GROUPS:
            arrays |= {f"{field.name}_{name}": array for name, array in value._asdict().items()}
        elif isinstance(value, tuple):
            names[field.name] = list(value)
        else:
            arrays[field.name] = value
    return Serialised(arrays, names)


def deserialised(stored: Serialised) -> Model:
    """`stored.names` may hold other entries too."""
    kind = LinearModel if "mixing" in stored.arrays else ProductModel
    values: dict[str, Any] = {}
    for name in (field.name for field in fields(kind)):
        if name in stored.arrays:
            values[name] = stored.arrays[name]
        elif name in stored.names:
            values[name] = tuple(stored.names[name])
        elif name in _GROUPS:
            parts = [stored.arrays.get(f"{name}_{part}") for part in _GROUPS[name]._fields]
            values[name] = None if parts[0] is None else _GROUPS[name](*parts)
    return kind(**values)


def model_digest(model: Model) -> bytes:
    arrays, names = serialised(model)
    shapes = {name: array.shape for name, array in arrays.items()}
    digest = hashlib.sha256(json.dumps([names, shapes]).encode())
    for array in arrays.values():
        digest.update(np.ascontiguousarray(array).ravel().data)
    return digest.digest()
