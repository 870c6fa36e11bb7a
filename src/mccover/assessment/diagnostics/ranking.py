"""Which templates the noise lies in, by the user's own names."""

from collections import defaultdict

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.model.base import Model, Part
from mccover.model.linearised_fit import LinearisedFit


def shares_by_cell(fit: LinearisedFit) -> Floats:
    """Each yield's part of one experiment's `noise_share`: (template, bin)."""
    in_shape = fit.direction * fit.toys.noise.times(fit.direction)
    return in_shape[0] * fit.noise_weights / fit.curvature


def shares_by_template(fit: LinearisedFit) -> dict[str, float]:
    """Each template's part of `noise_share`, over all channels, largest first."""
    by_cell = shares_by_cell(fit)
    shares: dict[str, float] = defaultdict(float)
    for part in fit.model.parts:
        shares[_template_of(part)] += float(by_cell[part.row, part.start : part.stop].sum())
    return dict(sorted(shares.items(), key=lambda item: -item[1]))


def sample_of(model: Model, template: str) -> str | None:
    """The process that a template belongs to, if to one. Its name starts the template's."""
    processes = {part.label for part in model.parts if not model.signed[part.row]}
    owners = (process for process in processes if f"{template}:".startswith(f"{process}:"))
    return max(owners, key=len, default=None)


def cells_of(model: Model, sample: str) -> Flags:
    """The cells that hold the templates of a process, its variations included."""
    names = {_template_of(part) for part in model.parts if part.label.startswith(sample)}
    own = {name for name in names if sample_of(model, name) == sample}
    cells = np.zeros(model.templates.shape, dtype=bool)
    for part in model.parts:
        cells[part.row, part.start : part.stop] |= _template_of(part) in own
    return cells


def _template_of(part: Part) -> str:
    return part.label.rpartition(":")[0] if part.is_auxiliary else part.label
