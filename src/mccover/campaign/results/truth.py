"""The true model of a point, stored once. Jobs read it there, and never a user's file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.results.format_2 import format_2_model
from mccover.campaign.storage.store import STATUS, Layout
from mccover.model.base import Model
from mccover.model.serialised import Serialised, deserialised, serialised
from mccover.status import Status

TRUTH = Recipe("truth")
TRUE_PARAMETERS = "true_parameters"  # an attribute of each store of data
TRUE_VALUE = "true_value"  # a variable among a generator's diagnostics
_DIMENSIONS = {
    "templates": ("template", "bin"),
    "variances": ("template", "bin"),
    "signed": ("template",),
    "offset": ("template",),
    "mixing": ("template", "parameter"),
    "nominal": ("parameter",),
    "prior_width": ("parameter",),
}


def save_truths(setting: Setting, models: Mapping[str, Model]) -> None:
    """Store a point's true models, unless they are there and intact."""
    for own in _settings_with_model(setting):
        store = own.store(TRUTH)
        if not store.count_finished(1):
            _write_truth(own, models[own.point])
            store.merge(1)


def truth_stores(setting: Setting) -> list[Path]:
    return [own.store(TRUTH).path for own in _settings_with_model(setting)]


def _settings_with_model(setting: Setting) -> list[Setting]:
    """The settings under which a point's true models are stored. A generator has none."""
    if setting.generator:
        return []
    return [setting, setting.of_data_model] if setting.has_data_model else [setting]


def _write_truth(setting: Setting, model: Model) -> None:
    arrays, description = serialised(model)
    columns = {name: array[None] for name, array in arrays.items() if array.size}
    columns[STATUS] = np.full(1, Status.OK, dtype=np.uint8)
    dimensions = {
        name: ("model", *_DIMENSIONS.get(name, (f"{name}_{k}" for k in range(1, column.ndim))))
        for name, column in columns.items()
    }
    # Zarr has no chunks without elements.
    empty = {name: (a.shape, a.dtype.name) for name, a in arrays.items() if not a.size}
    attributes = {**setting.attributes(TRUTH), **description, "empty_arrays": empty}
    setting.store(TRUTH).add(Layout(dimensions, 1, 1, attributes), range(1), columns)


def load_truth(setting: Setting) -> Model:
    store = setting.store(TRUTH)
    arrays = {name: rows[0] for name, rows in store.read(range(1)).items()}
    arrays |= {k: np.zeros(*form) for k, form in store.attributes.get("empty_arrays", {}).items()}
    read = format_2_model if "samples_rows" in arrays else deserialised
    return read(Serialised(arrays, store.attributes))


def load_true_values(setting: Setting, toys: int) -> Floats:
    """The true POI of each toy. Only a generator's differ."""
    if setting.generator:
        return setting.store(Recipe("diagnostics")).read(range(toys), TRUE_VALUE)[TRUE_VALUE]
    return np.full(toys, load_true_parameters(setting)[0])  # A stored model's POI comes first.


def load_true_parameters(setting: Setting) -> Floats:
    """The parameters that a setting's stored data were drawn at."""
    return np.array(setting.store(Recipe("data")).attributes[TRUE_PARAMETERS])
