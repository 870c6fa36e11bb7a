"""The stored templates of toys: only the yields that have noise, since the truth has the rest."""

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.planning.products import Recipe, Setting
from mccover.campaign.storage.store import Columns
from mccover.model.base import Model


def stored_columns(model: Model, templates: Floats) -> Columns:
    noisy = model.variances > 0
    return {"templates": templates[:, noisy]} if noisy.any() else {}


def load_templates(setting: Setting, model: Model, toys: range) -> Floats:
    """(toy, template, bin)."""
    columns = setting.store(Recipe("templates")).read(toys)
    if setting.format_version == 1:  # which holds every yield
        return columns["templates"]
    templates = np.repeat(model.templates[None], len(toys), axis=0)
    if (noisy := model.variances > 0).any():
        templates[:, noisy] = columns["templates"]
    return templates
