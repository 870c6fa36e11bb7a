"""Coverage and width along each parameter that a campaign varies."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator

from mccover.campaign.planning.plan import Label, describe, distinct, value_text
from mccover.inference.methods import METHODS
from mccover.report.campaign.coverage_plots import BAND_NOTE, mark_level
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.gallery import Gallery, Image, shown
from mccover.report.campaign.wording import marked, shift_text, truth_note
from mccover.report.style import (
    COLOURS,
    Plot,
    label_plainly,
    legend_beside,
    looks,
    titled_figure,
    wrapped,
)
from mccover.wording import level_text

MOST_SCANS = 3  # of one parameter; a grid has one for each value of the others
_MOST_TICKS = 6


class GridScan(NamedTuple):
    """Points that differ in one parameter alone."""

    parameter: str
    values: dict[int, Label]  # by point
    fixed: dict[str, Label]


def scan_images(findings: Findings, gallery: Gallery) -> Iterator[Image]:
    cl = findings.plan.cl[0]
    cells = findings.cells[findings.cells["cl"] == cl]
    for parameter in findings.labels.columns.drop(["file", "generator"], errors="ignore"):
        scans = sorted(_scans(findings, parameter), key=lambda scan: -len(scan.values))
        for number, scan in enumerate(scans[:MOST_SCANS], start=1):
            caption = (
                "Left: the lowest coverage over the shifts, with its standard error. Right: the "
                "median half-width at the shift nearest to 0; an infinite one has no mark."
            )
            if len(scans) > MOST_SCANS:
                caption += (
                    f" This is scan {number} of {len(scans)} along {parameter}. The first "
                    f"{MOST_SCANS} are drawn, and the tables hold all."
                )
            own = cells[cells["point"].isin(scan.values)]
            name = f"scan_{parameter}_{number}"
            draw = partial(_scan_plot, name, scan, own, cl)
            yield gallery.image(draw, name, scan, shown(own))._replace(caption=caption)


def _scans(findings: Findings, parameter: str) -> list[GridScan]:
    scans: dict[tuple[Any, ...], GridScan] = {}
    for index in findings.labels.index:
        fixed = distinct(findings.plan.points[index].labels)
        if (value := fixed.pop(parameter, None)) is not None:
            others = tuple(sorted(fixed.items()))
            scan = scans.setdefault(others, GridScan(parameter, {}, fixed))
            scan.values[index] = value
    return [scan for scan in scans.values() if len(scan.values) > 1]


def _scan_plot(name: str, scan: GridScan, cells: pd.DataFrame, cl: float) -> Plot:
    families = list(_families(cells["method"].unique()))
    title = f"Along {scan.parameter}, at {level_text(cl)}: {describe(scan.fixed)}"
    title += truth_note(cells["method"].unique())
    figure = titled_figure(title, 9.5, 0.3 + 2.3 * len(families))
    panels = figure.subplots(len(families), 2, sharex=True, squeeze=False)
    cells = cells.assign(x=cells["point"].map(_place_values(panels[-1], scan))).sort_values("x")
    central = min(cells["shift"].unique(), key=abs)
    for (left, right), methods in zip(panels, families, strict=True):
        mark_level(left, cl, upright=False)
        entries = []
        for rank, (method, look) in enumerate(zip(methods, looks(), strict=False)):
            look |= {"markersize": 4 + 1.5 * rank, "fillstyle": "none"}  # Equal values nest.
            own = cells[cells["method"] == method]
            lowest = own.loc[own.groupby("x")["coverage"].idxmin()]
            left.errorbar(*(lowest[key] for key in ("x", "coverage", "coverage_error")), **look)
            widths = own[own["shift"] == central]
            [line] = right.plot(widths["x"], widths["sigma_median"], **look)
            entries.append((line, marked(method)))
        left.set_ylabel(f"lowest coverage\n{BAND_NOTE}")
        right.set_ylabel(f"median σ at shift {shift_text(central)}")
        _scale_widths(right, cells[cells["method"].isin(methods)]["sigma_median"])
        legend_beside(right, entries)
    return Plot(name, "", figure)


def _families(methods: Any) -> Iterator[list[str]]:
    """The methods of each panel: like ones together, and no more than there are colours."""

    def family(name: str) -> tuple[bool, bool]:
        if (method := METHODS.get(name)) is None:
            return True, True
        return method.kind not in ("hessian", "plr"), method.ensemble is None

    if len(methods) <= len(COLOURS):
        yield list(methods)
        return
    for _, group in groupby(sorted(methods, key=family), family):
        names = list(group)
        for part in np.array_split(names, math.ceil(len(names) / len(COLOURS))):
            yield part.tolist()


def _place_values(bottom_row: Any, scan: GridScan) -> dict[int, float]:
    """Set the x axes up, and give each point's place on them."""
    values = list(scan.values.values())
    numeric = not any(isinstance(value, str | bool) for value in values)
    places = np.array(values, dtype=float) if numeric else np.arange(len(values))
    ticks = np.argsort(places)[:: math.ceil(len(values) / _MOST_TICKS)]
    for axes in bottom_row:
        if numeric and 0 < 4 * places.min() <= places.max():
            axes.set_xscale("log")
            axes.set_xticks([], minor=True)
        axes.set_xticks(places[ticks], [wrapped(value_text(values[i]), 14) for i in ticks])
        axes.set_xlabel(scan.parameter)
    return dict(zip(scan.values, places, strict=True))


def _scale_widths(axes: Axes, widths: pd.Series) -> None:
    finite = widths[np.isfinite(widths) & (widths > 0)]
    if finite.max() > 10 * finite.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
        label_plainly(axes.yaxis)
    else:
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.set_ylim(0, None if finite.empty else 1.08 * finite.max())
