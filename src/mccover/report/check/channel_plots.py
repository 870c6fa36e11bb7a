"""The data against the model, before and after the fit, with one figure for each channel."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from mccover.arrays import Floats, Ints, quotient
from mccover.assessment.result import Assessment
from mccover.assessment.review.yields import Yields, channels_of, post_fit_yields, yields_at
from mccover.report.style import COLOURS, GREY, Plot, label_plainly, legend_beside, titled_figure

_FILLS = (*COLOURS[:-1], "#BBBBBB")  # the last for all smaller processes
_MANY_BINS = 150  # beyond these, a drawing is kept as pixels
_STEEP = 300  # a ratio of yields that takes a logarithmic axis
_CAPTION = (
    "The processes are stacked. The hatched band is the MC error of their sum, and the data have "
    "Poisson errors. The fit is your own, with its parameters for MC statistics."
)


def channel_plots(assessment: Assessment) -> Iterator[Plot]:
    experiment, usual = assessment.experiment, assessment.review.usual
    states = {"before the fit": yields_at(experiment, experiment.model.nominal)}
    if not (assessment.asimov or np.isnan(usual.parameters).any()):
        states["after the fit"] = post_fit_yields(usual, experiment)
    named = _named_processes(assessment, states["before the fit"])
    data, channels = experiment.data[0], channels_of(experiment.model, assessment.bin_places)
    for number, (name, bins) in enumerate(channels, 1):
        figure = titled_figure(name, 2.0 + 3.2 * len(states), 3.2)
        grid = figure.subplots(
            2, len(states), sharex=True, sharey="row", squeeze=False, height_ratios=(3, 1)
        )
        places = assessment.bin_places[bins, 1]
        for (title, yields), (stack, ratio) in zip(states.items(), grid.T, strict=True):
            entries = _draw_stack(stack, yields, named, bins, places)
            total, error = yields.total[bins], yields.mc_error[bins]
            entries.append((_draw_band(stack, places, total, error), "MC error"))
            points = _draw_data(stack, places, data[bins], np.ones(len(bins)))
            entries.append((points, "Asimov data" if assessment.asimov else "data"))
            _draw_band(ratio, places, np.ones(len(bins)), quotient(error, total))
            _draw_data(ratio, places, data[bins], quotient(1.0, total, np.nan))
            ratio.axhline(1, color=GREY, linewidth=0.6)
            ratio.set(xlabel="bin", xlim=(places[0] - 0.5, places[-1] + 0.5))
            ratio.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            stack.set_title(title)
        legend_beside(grid[0, -1], entries[::-1])
        _set_scales(grid[0, 0], grid[1, 0], total)
        yield Plot(f"channel_{number}", _CAPTION, figure)


def _named_processes(assessment: Assessment, yields: Yields) -> list[str]:
    """The processes that get a colour, from the bottom up: the largest, then the signals."""
    model = assessment.experiment.model
    moved = yields_at(assessment.experiment, model.nominal + model.mask_of(assessment.pois))
    sizes = {name: np.abs(own).sum() for name, own in yields.processes.items()}
    sizes |= {name: 0.0 for name in moved.processes if name not in sizes}
    is_scaled = {
        name: not np.array_equal(moved.processes.get(name, 0), yields.processes.get(name, 0))
        for name in sizes
    }
    signals = sorted(filter(is_scaled.get, sizes), key=lambda name: -sizes[name])[:3]
    others = sorted((name for name in sizes if name not in signals), key=lambda name: -sizes[name])
    return [*others[: len(_FILLS) - 1 - len(signals)][::-1], *signals]


def _draw_stack(
    axes: Axes, yields: Yields, named: list[str], bins: Ints, places: Ints
) -> list[tuple[Any, str]]:
    rest = [own for name, own in yields.processes.items() if name not in named]
    layers = [("others", np.sum(rest, axis=0), _FILLS[-1])] if rest else []
    for name, colour in zip(named[::-1], _FILLS, strict=False):
        if name in yields.processes:
            layers.insert(bool(rest), (name, yields.processes[name], colour))
    below, entries = np.zeros(len(bins)), []
    for name, own, colour in layers:
        if own[bins].any():
            entries.append((_fill(axes, places, below, below + own[bins], color=colour), name))
            below = below + own[bins]
    return entries


def _draw_band(axes: Axes, places: Ints, centre: Floats, error: Floats) -> Any:
    style = {"facecolor": "none", "edgecolor": GREY, "hatch": "/////"}
    return _fill(axes, places, centre - error, centre + error, **style)


def _fill(axes: Axes, places: Ints, low: Floats, high: Floats, **style: Any) -> Any:
    edges, is_large = np.add.outer(places, [-0.5, 0.5]).ravel(), len(places) > _MANY_BINS
    steps = np.repeat(low, 2), np.repeat(high, 2)
    return axes.fill_between(edges, *steps, linewidth=0, rasterized=is_large, **style)


def _draw_data(axes: Axes, places: Ints, counts: Floats, scale: Floats) -> Any:
    """Draw the counts times `scale`, with Garwood's Poisson intervals."""
    tail, is_large = special.ndtr(-1), len(places) > _MANY_BINS
    low = np.nan_to_num(special.gammaincinv(counts, tail))
    errors = np.abs([counts - low, special.gammaincinv(counts + 1, 1 - tail) - counts]) * scale
    size = 3 if len(places) <= 40 else 1
    return axes.errorbar(
        places, counts * scale, errors, fmt="ko", ms=size, lw=size / 3, rasterized=is_large
    )


def _set_scales(stack: Axes, ratio: Axes, total: Floats) -> None:
    positive = total[total > 0]
    if positive.size and positive.max() > _STEEP * positive.min():
        stack.set_yscale("log")
        stack.set_ylim(bottom=max(positive.min() / 5, 1e-3))
        label_plainly(stack.yaxis)
    else:
        stack.set_ylim(bottom=0)
    stack.set_ylabel("events")
    ratio.set_ylabel("data/model")
    ratio.set_ylim(max(ratio.get_ylim()[0], 0), min(ratio.get_ylim()[1], 3))
