"""The figures of `mccover check --report`."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from mccover.assessment.diagnostics.merging import Merged, mergings
from mccover.assessment.diagnostics.ranking import shares_by_cell
from mccover.assessment.remedies import unbiased_coefficients
from mccover.assessment.result import Assessment
from mccover.inference.methods import PAIR_SCORE, PAIR_TOYS
from mccover.inference.quantiles import gaussian_quantile
from mccover.report.check.numbers import own_name
from mccover.report.check.plot import draw_profiles
from mccover.report.style import (
    COLOURS,
    GREY,
    NOISE_SHADE,
    Plot,
    label_plainly,
    label_rows,
    titled_figure,
    wrapped,
)
from mccover.report.template_plots import draw_templates, template_axes, template_panels

_NARROW = 4.6  # inches: still legible on a phone
_NOISY = 2.0  # times the mean bin's part of the noise
_MOST_BARS = 10
_VIEW = 5.0  # the widest interval that is shown whole, over the typical one


def intervals_plot(assessment: Assessment) -> Plot:
    shown = {name: one for name, one in assessment.intervals.items() if one.half_width >= 0}
    figure = titled_figure("The intervals", _NARROW + 1, 0.8 + 0.22 * len(shown))
    axes = figure.subplots()
    bounded = [one for one in shown.values() if math.isfinite(one.half_width)]
    typical = np.median([one.half_width for one in bounded]) if bounded else math.nan
    ends = [
        x for one in bounded if one.half_width <= _VIEW * typical for x in (one.lower, one.upper)
    ]
    ends += [one.estimate for one in shown.values()]
    axes.plot(ends, np.zeros(len(ends)), linestyle="none")
    low, high = axes.set_xlim(axes.get_xlim())
    for row, (name, one) in enumerate(shown.items()):
        colour = COLOURS[0] if name == assessment.quote else GREY
        axes.hlines(row, max(one.lower, low), min(one.upper, high), color=colour, linewidth=2)
        axes.plot(one.estimate, row, "o", color=colour)
        for is_cut, end, arrow in ((one.lower < low, low, "<"), (one.upper > high, high, ">")):
            axes.plot([end] * is_cut, [row] * is_cut, arrow, color=colour, clip_on=False)
    axes.set_yticks(range(len(shown)), list(shown))
    axes.set(xlabel=wrapped(assessment.poi, 40), ylim=(max(len(shown), 1) - 0.4, -0.6))
    axes.locator_params("x", nbins=4)
    return Plot("intervals", "Blue is the one to quote. An arrow marks one that goes on.", figure)


def scan_plot(assessment: Assessment, number: int) -> Plot:
    """The user's own statistic beside the pair test's, for the POI of that number."""
    figure = titled_figure("", 6.0, 3.2)
    labels = {assessment.usual.replace("hessian", "plr"): f"{own_name(assessment)}: −2 Δln L"}
    draw_profiles(figure.subplots(), assessment, labels | {PAIR_SCORE.name: "pair test"})
    caption = "Each interval is where its curve lies below the line."
    if assessment.quote == PAIR_TOYS.name:
        caption += " But events are few here, so toys set the level for the quoted one."
    return Plot(f"scan_{number}", caption, figure)


def templates_plot(assessment: Assessment) -> Plot:
    model = assessment.experiment.model
    figure = titled_figure("The templates, and their noise", 8.5, 1.9 + 2 * template_panels(model))
    panels = template_axes(figure, model, more=1)
    draw_templates(
        panels[:-1], model, data=None if assessment.asimov else assessment.experiment.data[0]
    )
    shares = np.nan_to_num(shares_by_cell(assessment.fits.linearised_fit).sum(axis=0))
    edges, noisy = np.arange(model.n_bins + 1) - 0.5, shares > _NOISY * shares.mean()
    panels[-1].stairs(shares, edges, fill=True, color=GREY)
    panels[-1].set(xlabel="bin", ylabel="part of noise_share")
    panels[-2].set_xlabel("")
    runs = edges[np.flatnonzero(np.diff(noisy, prepend=False, append=False))].reshape(-1, 2)
    for axes in panels:
        spans, whole_height = [(a, b - a) for a, b in runs], axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), transform=whole_height, color=NOISE_SHADE, zorder=0)
    caption = "The bands are MC errors. " + (
        f"Shaded is what adds over twice the mean to noise_share: {noisy.sum()} of the "
        f"{len(noisy)} bins, with {shares[noisy].sum() / shares.sum():.0%} of it."
        if noisy.any()
        else "No bin adds over twice the mean to noise_share."
    )
    return Plot("templates", caption, figure)


def remedy_plots(assessment: Assessment) -> Iterator[Plot]:
    if any(template.noise_share for template in assessment.remedies.templates):
        yield from (draw(assessment) for draw in (_ranking_plot, _mc_plot, _merging_plot))


def _ranking_plot(assessment: Assessment) -> Plot:
    ranking = [template for template in assessment.remedies.templates if template.noise_share]
    names, shares = zip(*ranking[:_MOST_BARS], strict=True)
    figure = titled_figure("Where the noise is", _NARROW, 0.9 + 0.32 * len(names))
    axes = figure.subplots()
    axes.bar_label(axes.barh(range(len(names)), shares, color=COLOURS[1]), fmt="%.2g", padding=2)
    label_rows(axes, names)
    axes.set(xlabel="part of noise_share", xlim=(0, 1.25 * shares[0]))
    caption = f"The {len(names)} largest of {len(ranking)} templates that have noise."
    return Plot("ranking", caption if len(ranking) > len(names) else "Each noisy template.", figure)


def _mc_plot(assessment: Assessment) -> Plot:
    advised = assessment.remedies.mc_factor or 1
    factors = np.geomspace(
        1, max(10, 3 * advised), 5 if assessment.experiment.model.is_costly else 25
    )
    fit = Merged.of(assessment.fits.linearised_fit, assessment.bin_places, 1)
    figure = titled_figure("With more MC", _NARROW, 2.8)
    coefficients = unbiased_coefficients(assessment.fits)
    sigmas = [fit.sigmas(coefficients, factor)[0] for factor in factors]
    _draw_widths(figure.subplots(), assessment, "factor on all MC", factors, sigmas, advised)
    caption = "The expected half-width of an interval that covers."
    return Plot("more_mc", caption + " From the line on, the fit is safe." * (advised > 1), figure)


def _merging_plot(assessment: Assessment) -> Plot:
    remedies, fits, places = assessment.remedies, assessment.fits, assessment.bin_places
    options = remedies.mergings or mergings(
        fits.linearised_fit, unbiased_coefficients(fits), places
    )
    counts, _, sigmas, _ = zip(*options, strict=True)
    figure, advised = titled_figure("With coarser bins", _NARROW, 2.8), remedies.merge_bins
    _draw_widths(figure.subplots(), assessment, "bins merged into one", counts, sigmas, advised)
    caption = "The same, with the MC as it is. An unbounded or very wide one is out of view."
    return Plot("merging", caption + " The line is the advice." * (advised > 1), figure)


def _draw_widths(
    axes: Axes, assessment: Assessment, label: str, x: ArrayLike, sigmas: ArrayLike, advised: float
) -> None:
    widths = gaussian_quantile(assessment.cl) * np.array(sigmas)
    finite = widths[np.isfinite(widths)]
    axes.plot(
        x, np.where(np.isfinite(widths), widths, np.nan), "o-", color=COLOURS[0], markersize=3
    )
    if advised > 1:
        axes.axvline(advised, color=GREY, linestyle="--", linewidth=1)
    axes.set(xscale="log", xlabel=label, ylabel="expected half-width")
    axes.set_xlim(0.9, 1.1 * np.max(x) + 0.5)
    label_plainly(axes.xaxis)
    if finite.size:
        axes.set_ylim(0, 1.1 * min(finite.max(), 2 * finite[0]))
    else:
        axes.set_title("The real information cannot be told from 0.")
