"""The figures of several POIs: their correlations, and the contours of two."""

import numpy as np
from matplotlib.lines import Line2D

from mccover.assessment.result import Assessment
from mccover.assessment.review.contours import LEVELS
from mccover.report.check.numbers import own_name
from mccover.report.style import COLOURS, GREY, Plot, label_rows, titled_figure, wrapped
from mccover.wording import level_text

_LINES = dict(zip(LEVELS, ("-", "--"), strict=True))
_MOST_NUMBERED = 10
_VIEW = 8.0  # errors: a region that goes further runs out of the figure


def correlation_plot(assessment: Assessment) -> Plot:
    names, matrix = list(assessment.pois), assessment.correlation
    size = min(1.6 + 0.5 * len(names), 7.0)
    figure = titled_figure("", size + 1.0, size)
    axes, places = figure.subplots(), np.arange(len(names))
    figure.colorbar(axes.pcolormesh(places, places, matrix, cmap="RdBu_r", vmin=-1, vmax=1))
    for (row, column), value in np.ndenumerate(matrix) if len(names) <= _MOST_NUMBERED else ():
        colour = "white" if abs(value) > 0.6 else "black"
        axes.text(column, row, f"{value:z.2f}", ha="center", va="center", color=colour)
    axes.set_xticks(places, [wrapped(name) for name in names], rotation=45, ha="right")
    label_rows(axes, names)
    return Plot("correlations", "The correlations of the POIs in your own fit.", figure)


def contour_plot(assessment: Assessment, first: str, second: str) -> Plot:
    figure = titled_figure("", 5.2, 4.4)
    axes, contours = figure.subplots(), assessment.contours(first, second)
    looks = {"native": (COLOURS[1], own_name(assessment)), "quoted": (COLOURS[0], "quoted")}
    for one in contours:
        colour, closed = looks[one.method][0], np.arange(len(one.distances) + 1) - 1
        in_view = one._replace(distances=np.where(one.distances > _VIEW, np.nan, one.distances))
        axes.plot(*in_view.points[closed].T, _LINES[one.cl], color=colour)
        axes.plot(*one.estimate, "+", color=colour, markersize=8)
        for direction in one.directions[one.distances > _VIEW][::2]:
            tail, head = one.estimate + np.outer([0.85 * _VIEW, _VIEW], direction)
            axes.plot(*head, linestyle="none")
            axes.annotate("", head, tail, arrowprops={"arrowstyle": "->", "color": colour})
    drawn = {one.method for one in contours}
    keys = [Line2D([], [], color=c, label=label) for k, (c, label) in looks.items() if k in drawn]
    keys += [
        Line2D([], [], color=GREY, ls=line, label=level_text(cl)) for cl, line in _LINES.items()
    ]
    figure.legend(handles=keys, loc="outside upper right", ncols=4)
    axes.set(xlabel=wrapped(first, 50), ylabel=wrapped(second, 40))
    caption = "The joint regions, with all other parameters profiled."
    caption += " The quoted ones are expected." * assessment.asimov
    caption += " Arrows mark where one goes on." * any(
        (x.distances > _VIEW).any() for x in contours
    )
    caption += "".join(
        f" The {k} fit has no minimum to draw one around." for k in looks.keys() - drawn
    )
    numbers = (list(assessment.pois).index(name) + 1 for name in (first, second))
    return Plot("contours_{}_{}".format(*numbers), caption, figure)
