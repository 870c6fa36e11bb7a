"""The figure of `mccover limit --plot`: observed and expected limits, a panel for each method."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

from mccover.arrays import Floats
from mccover.assessment.limits.scan import ScanPoint
from mccover.report.limit.text import method_label
from mccover.report.style import COLOURS, GREY, styled, titled_figure, wrapped
from mccover.wording import level_text

_GREEN, _YELLOW = "#4DAF6A", "#FFD94D"
_HEADROOM = 1.6
_INCHES_PER_NAME, _MOST_NAMES = 0.16, 60


def save_limit_plot(points: Sequence[ScanPoint], path: Path) -> None:
    """Draw the limits along the one coordinate that varies, or else signal by signal."""
    first = next(point.result for point in points if point.result)
    label, places = _x_axis(points)
    limits = {name: _limit_array(points, name) for name in first.limits}
    finite = np.concatenate([one[np.isfinite(one)] for one in limits.values()])
    low, high = (finite.min(), finite.max()) if finite.size else (1.0, 1.0)
    top = high * _HEADROOM
    width = 3.8 if label else max(3.8, _INCHES_PER_NAME * min(len(points), _MOST_NAMES))
    with styled():
        title = f"CLs upper limits at {level_text(first.cl)} confidence"
        figure = titled_figure(title, 0.6 + width * len(limits), 3.8 if label else 4.6)
        panels = figure.subplots(1, len(limits), sharex=True, sharey=True, squeeze=False)[0]
        entries: dict[str, Any] = {}
        for axes, (name, values) in zip(panels, limits.items(), strict=True):
            axes.set(yscale="log", ylim=(low / _HEADROOM, top))
            axes.set_title(method_label(name, first.tool))
            entries |= _draw_limits(axes, places, values, top, is_curve=bool(label))
            if label:
                axes.set_xlabel(wrapped(label, 50))
            else:
                step = math.ceil(len(points) / _MOST_NAMES)
                names = [wrapped(point.signal.name) for point in points]
                axes.set_xticks(places[::step], names[::step], rotation=90 * (len(points) > 1))
        # The default labels are mathematical text, which the style turns off.
        panels[0].yaxis.set_major_formatter("{x:g}")
        panels[0].yaxis.set_minor_formatter(_PlainMinor(minor_thresholds=(2, 0.5)))
        panels[0].set_ylabel(wrapped(f"limit on {first.poi}", 50))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=len(entries))
        figure.savefig(path)


class _PlainMinor(LogFormatter):
    """Labels the same ticks as matplotlib would, as 0.2 and not as 2e−01."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _x_axis(points: Sequence[ScanPoint]) -> tuple[str, Floats]:
    """The name of the one numeric coordinate that tells the signals apart, and its values."""
    columns = {
        name: [point.signal.coordinates[name] for point in points]
        for name in points[0].signal.coordinates
    }
    varying = [(name, values) for name, values in columns.items() if len(set(values)) > 1]
    if len(varying) == 1:
        name, values = varying[0]
        if len(set(values)) == len(values) and not any(isinstance(one, str) for one in values):
            return name, np.array(values, dtype=float)
    return "", np.arange(len(points), dtype=float)


def _limit_array(points: Sequence[ScanPoint], method: str) -> Floats:
    """A method's limits, (point, 6): the observed one, and then the five expected ones."""
    values = np.full((len(points), 6), np.nan)
    for row, point in zip(values, points, strict=True):
        if point.result is not None:
            observed, expected = point.result.limits[method]
            row[:] = [np.nan if one is None else one.value for one in (observed, *expected)]
    return values


def _draw_limits(
    axes: Axes, places: Floats, limits: Floats, top: float, is_curve: bool
) -> dict[str, Any]:
    """Draw one panel, and give its legend's entries.

    A failed point leaves a gap, and an unbounded limit leaves by the top.
    """
    order = np.argsort(places)
    x, limits = places[order], limits[order]
    observed, *band = np.minimum(limits, 2 * top).T
    # A point without a neighbour gets a box, since no curve would show it.
    is_drawn = np.pad(~np.isnan(band[2]), 1)
    is_alone = ~(is_drawn[:-2] | is_drawn[2:]) | (not is_curve)
    half = 0.015 * np.ptp(x) if is_curve else 0.4
    offsets = np.where(is_alone[:, None], [-half, half, np.nan], 0.0)
    band_x, columns = (x[:, None] + offsets).ravel(), np.repeat(band, 3, axis=1)

    outer = axes.fill_between(band_x, columns[0], columns[4], color=_YELLOW, linewidth=0)
    inner = axes.fill_between(band_x, columns[1], columns[3], color=_GREEN, linewidth=0)
    entries: dict[str, Any] = {}
    if not np.isnan(observed).all():
        entries["observed"] = axes.plot(x, observed, "ko-" if is_curve else "ko")[0]
    entries["median expected"] = axes.plot(band_x, columns[2], "k--", linewidth=1)[0]
    entries |= {"±1σ": inner, "±2σ": outer}
    marks = {
        "unbounded": (np.isinf(limits[:, 0]) | np.isinf(limits[:, 3]), "^", 0.97),
        "failed": (np.isnan(limits[:, 3]), "x", 0.03),
    }
    for name, (marked, marker, height) in marks.items():
        if marked.any():
            heights, frame = np.full(marked.sum(), height), axes.get_xaxis_transform()
            entries[name] = axes.plot(
                x[marked], heights, marker, color=COLOURS[1], transform=frame
            )[0]
    axes.axhline(1.0, color=GREY, linewidth=0.8)
    if not is_curve:
        axes.set_xlim(-1, len(x))
    return entries
