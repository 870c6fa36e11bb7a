"""Coverage by method: of one point, and of a whole campaign."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mccover.report.campaign.findings import Findings
from mccover.report.campaign.grading import band
from mccover.report.campaign.wording import marked, shift_text, truth_note
from mccover.report.style import COLOURS, GREY, Plot, looks, titled_figure
from mccover.wording import level_text

_BAND_CAPTION = "The line is the level, and the band holds the error bars that are right to 7%."
BAND_NOTE = "(grey: σ right to 7%)"
_PANELS_IN_A_ROW = 2
_SPREAD = 0.6  # of a method's marks, in rows


def point_coverage_plot(findings: Findings, index: int) -> Plot:
    cells = findings.cells[findings.cells["point"] == index]
    shifts = sorted(cells["shift"].unique())
    figure = _figure(findings.title(index), cells)
    for axes, at_level in _panels(figure, cells):
        for offset, shift, look in zip(_offsets(len(shifts)), shifts, looks(), strict=False):
            shown = at_level[at_level["shift"] == shift]
            axes.errorbar(
                shown["coverage"],
                shown["row"] + offset,
                xerr=shown["coverage_error"],
                linestyle="none",
                elinewidth=1,
                label=f"shift {shift_text(shift)}",
                **look,
            )
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=min(len(shifts), 5))
    caption = f"Coverage by method and shift, with standard errors. {_BAND_CAPTION}"
    return Plot(f"point{index}_coverage", caption, figure)


def overview_plot(findings: Findings) -> Plot:
    cells = findings.cells
    settings = len(cells.drop_duplicates(["point", "shift"]))
    figure = _figure(f"Coverage in {settings} settings, one dot each", cells)
    for axes, at_level in _panels(figure, cells):
        rows = at_level.groupby("row")["row"].transform(lambda row: row + _offsets(len(row)))
        axes.scatter(at_level["coverage"], rows, s=11, color=COLOURS[0], alpha=0.7, linewidths=0)
    return Plot("overview", f"Each dot is one point at one shift. {_BAND_CAPTION}", figure)


def mark_level(axes: Axes, cl: float, *, upright: bool) -> None:
    span, line = (axes.axvspan, axes.axvline) if upright else (axes.axhspan, axes.axhline)
    span(*map(float, band(cl)), color="#E8E8E8", zorder=0)
    line(cl, color=GREY, linewidth=1, zorder=1)


def _offsets(count: int) -> np.ndarray:
    return _SPREAD * ((np.arange(count) + 0.5) / count - 0.5)


def _rows_and_columns(cells: pd.DataFrame) -> tuple[int, int]:
    levels = cells["cl"].nunique()
    return math.ceil(levels / _PANELS_IN_A_ROW), min(levels, _PANELS_IN_A_ROW)


def _figure(title: str, cells: pd.DataFrame) -> Figure:
    rows, columns = _rows_and_columns(cells)
    height = 0.9 + 0.27 * max(cells["method"].nunique(), 3)
    return titled_figure(
        title + truth_note(cells["method"].unique()), 3.5 + 3 * columns, rows * height + 0.2
    )


def _panels(figure: Figure, cells: pd.DataFrame) -> Iterator[tuple[Axes, pd.DataFrame]]:
    """An axes for each level, and its cells, each with the `row` of its method."""
    rows, methods = pd.factorize(cells["method"])
    for place, (cl, at_level) in enumerate(cells.assign(row=rows).groupby("cl", sort=False)):
        axes = figure.add_subplot(*_rows_and_columns(cells), place + 1)
        mark_level(axes, cl, upright=True)
        axes.set_yticks(range(len(methods)), [marked(name) for name in methods])
        axes.set_yticks(np.arange(len(methods)) + 0.5, minor=True)
        axes.tick_params("y", which="both", length=0, labelleft=place % _PANELS_IN_A_ROW == 0)
        axes.grid(axis="y", which="minor")
        axes.set_ylim(len(methods) - 0.5, -0.5)
        axes.set_xlabel(f"coverage of {level_text(cl)} intervals {BAND_NOTE}")
        yield axes, at_level
