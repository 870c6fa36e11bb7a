"""The stored templates of toys: only the yields that have noise, since the truth has the rest."""

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.storage.store import Columns
from mccover.model.base import Model


def stored_columns(model: Model, templates: Floats, variances: Floats | None = None) -> Columns:
    """What is stored of arrays (toy, template, bin): the entries that have noise."""
    noisy, sheets = model.noisy_entries, {"templates": templates, "variances": variances}
    drawn = {name: sheet[:, noisy] for name, sheet in sheets.items() if sheet is not None}
    return drawn if noisy.any() else {}


def load_mc(setting: Setting, model: Model, toys: range) -> tuple[Floats, Floats | None]:
    """The toys' templates (toy, template, bin), and their variances if the weights differ."""
    columns = setting.store(Recipe("templates")).read(toys)
    if setting.format_version == 1:  # which holds every yield
        return columns["templates"], None

    def whole(name: str, truth: Floats) -> Floats:
        sheets = np.repeat(truth[None], len(toys), axis=0)
        if name in columns:
            sheets[:, model.noisy_entries] = columns[name]
        return sheets

    variances = whole("variances", model.variances) if "variances" in columns else None
    return whole("templates", model.templates), variances
