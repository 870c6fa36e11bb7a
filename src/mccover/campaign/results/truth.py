"""The true model of a point, stored once. Jobs read it there, and never a user's file."""

from typing import Any

import numpy as np

from mccover.campaign.planning.products import Recipe, Setting
from mccover.campaign.storage.store import STATUS, Layout
from mccover.model.linear import Model
from mccover.status import Status

TRUTH = Recipe("truth")
_DIMENSIONS = {
    "templates": ("model", "template", "bin"),
    "variances": ("model", "template", "bin"),
    "signed": ("model", "template"),
    "offset": ("model", "template"),
    "mixing": ("model", "template", "parameter"),
    "nominal": ("model", "parameter"),
    "prior_width": ("model", "parameter"),
}
_NAMES = ("template_names", "parameter_names", "bin_labels")


def save_truth(setting: Setting, model: Model) -> None:
    """Store the model, unless it is there and intact."""
    store = setting.store(TRUTH)
    if store.count_finished(1):
        return
    columns = {name: getattr(model, name)[None] for name in _DIMENSIONS}
    columns[STATUS] = np.full(1, Status.OK, dtype=np.uint8)
    attributes = setting.attributes(TRUTH) | {name: getattr(model, name) for name in _NAMES}
    store.remove()
    store.create(Layout(_DIMENSIONS | {STATUS: ("model",)}, 1, 1, attributes), columns)
    store.write(range(1), columns)


def load_truth(setting: Setting) -> Model:
    store = setting.store(TRUTH)
    columns = store.read(range(1), *_DIMENSIONS)
    fields: dict[str, Any] = {name: rows[0] for name, rows in columns.items()}
    fields |= {name: tuple(store.attributes[name]) for name in _NAMES}
    return Model(**fields)
