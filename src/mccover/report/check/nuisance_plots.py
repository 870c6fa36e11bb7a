"""The figures of the nuisances: their pulls, their impacts, and the breakdown of the error."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from mccover.assessment.result import Assessment
from mccover.assessment.review.nuisances import Nuisance
from mccover.report.check.numbers import own_name
from mccover.report.style import (
    COLOURS,
    GREY,
    NOISE_SHADE,
    Plot,
    label_rows,
    titled_figure,
    wrapped,
)

_MOST_PULLS, _MOST_IMPACTS, _MOST_GROUPS = 30, 20, 15  # in one figure


def pull_plots(assessment: Assessment) -> Iterator[Plot]:
    """The figures of the pulls: the spurious constraints first, and then the tightest."""
    constrained = [one for one in assessment.parameters if not one.is_free]
    constrained.sort(key=lambda one: (not one.spurious, np.nan_to_num(one.pull(one.native).error)))
    marked = sum(one.spurious for one in constrained)
    caption = (
        f"The fit constrains {marked or 'none'} of the {len(constrained)} nuisances mostly through "
        "MC noise." + " Their rows are shaded, and come first." * bool(marked)
    )
    for number, start in enumerate(range(0, len(constrained), _MOST_PULLS), 1):
        shown = constrained[start : start + _MOST_PULLS]
        figure = titled_figure("", 6.4, 1.0 + 0.24 * len(shown))
        _draw_pulls(figure.subplots(), shown, own_name(assessment))
        figure.legend(loc="outside upper right", ncols=3)
        yield Plot(f"pulls_{number}", caption, figure)


def _draw_pulls(axes: Axes, shown: Sequence[Nuisance], whose: str) -> None:
    rows = np.arange(len(shown))
    axes.axvspan(-1, 1, color="#EEEEEE", zorder=0)
    axes.axvline(0, color=GREY, linewidth=0.6)
    native = np.array([one.pull(one.native) for one in shown]).T
    quoted = np.array([one.pull(one.quoted) for one in shown]).T
    for (pulls, errors), offset, colour, marker, label in (
        (native, -0.17, "black", "o", whose),
        (quoted, 0.17, COLOURS[0], "s", "MC noise removed"),
    ):
        errors = np.nan_to_num(errors)
        axes.errorbar(pulls, rows + offset, xerr=errors, fmt=marker, c=colour, ms=3.5, label=label)
    for count, row in enumerate(rows[[one.spurious for one in shown]]):
        label = "spurious constraint" if count == 0 else "_nolegend_"
        axes.axhspan(row - 0.45, row + 0.45, color=NOISE_SHADE, zorder=0.5, label=label)
    reach = max(2.0, np.nan_to_num(np.abs([*native[0], *quoted[0]])).max() + 1)
    axes.set(xlim=(-reach, reach), xlabel="pull, in units of the constraint's width")
    label_rows(axes, [one.name for one in shown])


def impact_plots(assessment: Assessment) -> Iterator[Plot]:
    """The figure of the largest impacts, unless no nuisance has one."""
    shown = [one for one in assessment.parameters if not math.isnan(one.impact)][:_MOST_IMPACTS]
    if not shown:
        return
    figure = titled_figure("", 6.0, 1.1 + 0.24 * len(shown))
    axes, rows = figure.subplots(), np.arange(len(shown))
    moves = [one.refits or (one.impact, -one.impact, math.nan, math.nan) for one in shown]
    up, down, prefit_up, prefit_down = np.nan_to_num(np.array(moves)).T
    for after, before, colour, side in (
        (up, prefit_up, COLOURS[0], "up"),
        (down, prefit_down, COLOURS[4], "down"),
    ):
        axes.barh(rows, after, 0.7, color=colour, alpha=0.85, label=f"{side} by its error")
        if before.any():
            axes.barh(rows, before, 0.7, fill=False, edgecolor=colour, label="by its width before")
    axes.axvline(0, color=GREY, linewidth=0.6)
    axes.set_xlabel(f"change of {wrapped(assessment.poi, 40)}")
    axes.locator_params("x", nbins=5)
    label_rows(axes, [one.name + " *" * one.spurious for one in shown])
    figure.legend(loc="outside upper right", ncols=2)
    source = "fits with each one fixed" if shown[0].refits else "its covariance"
    caption = f"The {len(shown)} largest impacts in your own fit, from {source}."
    if any(one.spurious for one in shown):
        caption += " * marks a spurious constraint."
    yield Plot("impacts", caption, figure)


def breakdown_plots(assessment: Assessment) -> Iterator[Plot]:
    """The figure of the error's sources, unless the user's own fit has failed."""
    found = assessment.breakdown
    if math.isnan(found.total):
        return
    groups = list(found.groups.items())[:_MOST_GROUPS]
    sources = [("total", found.total), ("data", found.data), ("MC statistics", found.mc_statistics)]
    names, errors = zip(*sources, ("systematics", found.systematics), *groups, strict=True)
    figure = titled_figure("", 4.6, 0.8 + 0.26 * len(names))
    axes, colours = figure.subplots(), [GREY, *[COLOURS[0]] * 3, *[COLOURS[5]] * len(groups)]
    axes.bar_label(axes.barh(range(len(names)), errors, 0.7, color=colours), fmt="%.3g", padding=2)
    axes.set(xlabel=f"error on {wrapped(assessment.poi, 40)}", xlim=(0, 1.25 * found.total))
    label_rows(axes, names)
    caption = "The Hessian error of your own fit. Its sources add in quadrature."
    yield Plot(
        "breakdown", caption + " Light bars are groups of systematics." * bool(groups), figure
    )
