"""A model's templates, for the reports and for `check --plot`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mccover.arrays import Floats
from mccover.model.base import Model, Part
from mccover.report.style import COLOURS, GREY, legend_beside

_MOST_TEMPLATES = len(COLOURS) - 1  # black is for the data


def template_panels(model: Model) -> int:
    """The number of panels: one for the yields, and one for any shape variations."""
    return len(_signed_by_panel(model))


def template_axes(figure: FigureBase, model: Model, more: int = 0) -> list[Axes]:
    """The panels for `draw_templates`, and `more` below them."""
    return list(figure.subplots(template_panels(model) + more, sharex=True, squeeze=False)[:, 0])


def _signed_by_panel(model: Model) -> list[bool]:
    return sorted({bool(model.signed[part.row]) for part in model.parts if not part.is_auxiliary})


def draw_templates(
    panels: Sequence[Axes], model: Model, *, drawn: Floats | None = None, data: Floats | None = None
) -> None:
    """Show one toy's templates around the model's, or else the model's with their MC errors."""
    for axes, signed in zip(panels, _signed_by_panel(model), strict=True):
        group = _parts_by_label(model, signed)
        shown = _most_relevant(model, group)
        entries = [
            (_draw_template(axes, model, group[label], drawn, colour), label)
            for label, colour in zip(shown, COLOURS, strict=False)
        ]
        if drawn is not None:
            entries.append((Line2D([], [], color=GREY, linestyle="--"), "true yield"))
        if drawn is None and not signed:
            total = axes.plot(model.prediction(model.nominal), color=GREY, drawstyle="steps-mid")
            entries.append((total[0], "sum, before the fit"))
        if data is not None and not signed:
            entries.append((axes.plot(data, ".", color="black", markersize=3)[0], "data"))
        title = f"{len(shown)} of {len(group)} templates" if len(shown) < len(group) else None
        legend_beside(axes, entries, title)
        axes.set_ylabel("shape variation" if signed else "events")
    panels[-1].set_xlabel("bin")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))


def _parts_by_label(model: Model, signed: bool) -> dict[str, list[Part]]:
    """The parts of each process, or of each variation, which make one line."""
    group: dict[str, list[Part]] = {}
    for part in model.parts:
        if model.signed[part.row] == signed and not part.is_auxiliary:
            group.setdefault(part.label, []).append(part)
    return group


def _joined(parts: list[Part], sheet: Floats) -> Floats:
    values = np.zeros(sheet.shape[1])
    for part in parts:
        values[part.start : part.stop] = sheet[part.row, part.start : part.stop]
    return values


def _most_relevant(model: Model, group: dict[str, list[Part]]) -> list[str]:
    """The labels of the templates to draw: those that the POI scales, and then the largest."""
    at_nominal = model.linearised(model.nominal[None], model.templates[None])
    by_poi = at_nominal.change(model.poi_axis[None])[0] * model.templates

    def rank(label: str) -> tuple[bool, float]:
        parts = group[label]
        return not _joined(parts, by_poi).any(), -np.abs(_joined(parts, model.templates)).sum()

    chosen = sorted(group, key=rank)[:_MOST_TEMPLATES]
    return [label for label in group if label in chosen]


def _draw_template(
    axes: Axes, model: Model, parts: list[Part], drawn: Floats | None, colour: str
) -> Any:
    edges, yields = np.arange(model.n_bins + 1) - 0.5, _joined(parts, model.templates)
    # Lines, since patches take seconds to bound for thousands of bins.
    x, y = np.repeat(edges, 2)[1:-1], np.repeat(yields, 2)
    if drawn is None:
        error = np.repeat(np.sqrt(_joined(parts, model.variances)), 2)
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
        return axes.plot(x, y, color=colour, linewidth=1)[0]
    axes.plot(x, y, color=colour, linestyle="--", linewidth=1.5, zorder=3)
    return axes.plot(
        x, np.repeat(_joined(parts, drawn), 2), color=colour, linewidth=0.8, alpha=0.75
    )[0]
