"""A model's templates, for a campaign's report and for `check --plot`."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mccover.arrays import Floats
from mccover.model.linear import Model
from mccover.report.style import COLOURS, GREY, legend_beside

_MOST_TEMPLATES = len(COLOURS) - 1  # black is for the data


def template_panels(model: Model) -> int:
    """One for the yields, and one for shape variations."""
    return len(set(model.signed))


def draw_templates(
    figure: FigureBase, model: Model, *, drawn: Floats | None = None, data: Floats | None = None
) -> None:
    """Show one toy's templates around the model's, or else the model's with their MC errors."""
    panels = figure.subplots(template_panels(model), sharex=True, squeeze=False)[:, 0]
    for axes, signed in zip(panels, sorted(set(model.signed)), strict=True):
        group = np.flatnonzero(model.signed == signed)
        shown = _most_relevant(model, group)
        entries = [
            (_draw_template(axes, model, j, drawn, colour), model.template_names[j])
            for j, colour in zip(shown, COLOURS, strict=False)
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


def _most_relevant(model: Model, group: Any) -> list[int]:
    """Those that the POI scales, then the largest."""
    sizes = np.abs(model.templates).sum(axis=1)
    ranked = sorted(group, key=lambda j: (model.mixing[j, 0] == 0, -sizes[j]))
    return sorted(ranked[:_MOST_TEMPLATES])


def _draw_template(axes: Axes, model: Model, j: int, drawn: Floats | None, colour: str) -> Any:
    edges, yields = np.arange(model.n_bins + 1) - 0.5, model.templates[j]
    # Lines, since patches take seconds to bound for thousands of bins.
    x, y = np.repeat(edges, 2)[1:-1], np.repeat(yields, 2)
    if drawn is None:
        error = np.repeat(np.sqrt(model.variances[j]), 2)
        axes.fill_between(x, y - error, y + error, color=colour, alpha=0.25, linewidth=0)
        return axes.plot(x, y, color=colour, linewidth=1)[0]
    axes.plot(x, y, color=colour, linestyle="--", linewidth=1.5, zorder=3)
    return axes.plot(x, np.repeat(drawn[j], 2), color=colour, linewidth=0.8, alpha=0.75)[0]
