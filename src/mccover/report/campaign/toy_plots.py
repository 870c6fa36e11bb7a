"""The paper's figures: a toy's templates, what fits of the toys give, and the two-bin example."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from mccover.arrays import Floats
from mccover.assessment.diagnostics.two_bin import two_bin_bias
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.planning.plan import Point
from mccover.campaign.results.templates import load_mc
from mccover.campaign.results.truth import load_true_values, load_truth
from mccover.inference.methods import METHODS
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.wording import shift_text
from mccover.report.style import COLOURS, GREY, Plot, label_plainly, titled_figure, wrapped
from mccover.report.template_plots import draw_templates, template_axes, template_panels
from mccover.status import succeeded

_BINS = 40
_TAIL = 0.005  # on either side, beyond the edges of a histogram
_NOISE_LEVELS = (0.001, 0.01, 0.1)


def templates_plot(findings: Findings, index: int) -> Plot:
    point = findings.plan.points[index]
    setting = Setting.of(findings.plan, findings.folders, point)
    model = load_truth(setting)
    drawn = load_mc(setting, model, range(1))[0][0]
    height = 0.4 + 2.2 * template_panels(model)
    figure = titled_figure(findings.title(index), 9.5, height)
    draw_templates(template_axes(figure, model), model, drawn=drawn)
    caption = "The templates of the first toy, around the true yields that they are drawn from."
    return Plot(f"point{index}_templates", caption, figure)


def fitted_cell(point: Point) -> tuple[str, float, int] | None:
    """The cell whose fits are drawn: full Barlow-Beeston if any, at the shift nearest to 0."""
    return min(
        (cell for cell in point.cells() if cell[0] in METHODS),
        key=lambda cell: (not METHODS[cell[0]].spec.likelihood.is_full_bb, abs(cell[1])),
        default=None,
    )


def fits_plot(findings: Findings, index: int) -> Plot:
    point = findings.plan.points[index]
    cell = fitted_cell(point)
    assert cell
    name, shift, toys = cell
    spec = METHODS[name].spec
    setting = Setting.of(findings.plan, findings.folders, point, shift)
    if point.generator:
        poi = point.generator.poi or point.parameter_names[0]
    else:
        poi = load_truth(setting).poi
    fits = setting.store(Recipe("fits", spec)).read(range(toys))
    good = succeeded(fits["status"])

    title = f"Point {index}: {spec.name} fits of {toys} toys at shift {shift_text(shift)}"
    figure = titled_figure(title, 9.5, 3.1)
    ratio, estimate, sigma = figure.subplots(1, 3)
    _draw_ratio(ratio, _finite(fits["t_true"][good]))
    true_values = load_true_values(setting, toys)
    # Where the true value varies, each estimate is moved by its own toy's difference from the mean.
    true_value = true_values.mean()
    estimates = fits["estimate"] - (true_values - true_value)
    estimate.axvline(true_value, ymax=0.72, color=GREY, linestyle=":", label="true value")
    _draw_with_gaussian(estimate, _finite(estimates[good]))
    _draw_with_gaussian(sigma, _finite(fits["sigma"][good]))
    ratio.set(xlabel="likelihood ratio t at the true value", ylabel="toys")
    estimate.set_xlabel(wrapped(f"estimate of {poi}", 36))
    sigma.set_xlabel("Hessian error")
    caption = (
        "Where Wilks' theorem holds, t follows χ² with one degree of freedom. Each Gaussian has "
        "the median and the central 68% of its toys."
    )
    if not good.all():
        caption += f" {np.sum(~good)} failed fits are not shown."
    return Plot(f"point{index}_fits", caption, figure)


def two_bin_plot() -> Plot:
    figure = titled_figure("Bias of the curvature in two bins", 6, 3.4)
    axes = figure.subplots()
    rho_squared = np.linspace(0, 0.99, 200)
    for noise, colour, line in zip(_NOISE_LEVELS, COLOURS, ("-", "--", "-."), strict=False):
        bias = two_bin_bias(rho_squared, noise)
        axes.plot(rho_squared, bias, line, color=colour, label=f"noise variance {noise:g}")
    axes.axhline(1, color=GREY, linewidth=0.6)
    axes.set(xlabel="squared global correlation ρ²", ylabel="⟨Ŝ⟩ / S", xlim=(0, 1), ylim=(0.7, 3))
    axes.legend(loc="upper left")
    caption = (
        "The paper's two-bin example, which is the same for every campaign. Noise in a nuisance's "
        "template makes it look less like the POI's than it is. At high correlation the curvature "
        "Ŝ = 1/σ² is then too large, without bound as ρ² nears 1."
    )
    return Plot("two_bin_bias", caption, figure)


def _finite(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _draw_ratio(axes: Axes, ratios: Floats) -> None:
    if not ratios.size:
        return
    edges = np.linspace(0, max(np.quantile(ratios, 1 - _TAIL), 9), _BINS + 1)
    counts = _draw_histogram(axes, np.maximum(ratios, 0), edges)
    expected = len(ratios) * np.diff(special.chdtr(1, edges))
    axes.stairs(expected, edges, color=COLOURS[1], linewidth=1.5, baseline=None, label="χ², 1 dof")
    axes.set(yscale="log", ylim=(0.5, 8 * max(counts.max(), expected.max())))
    label_plainly(axes.yaxis)
    axes.legend(loc="upper right")


def _draw_with_gaussian(axes: Axes, values: Floats) -> None:
    if not values.size:
        return
    shares = [_TAIL, *special.ndtr([-1, 0, 1]), 1 - _TAIL]
    least, below, median, above, most = np.quantile(values, shares)
    width = (above - below) / 2
    # A long tail would squeeze the peak into one bin.
    limits = max(least, median - 8 * width), min(most, median + 8 * width)
    edges = np.histogram_bin_edges(values, _BINS, limits)
    peak = _draw_histogram(axes, values, edges).max()
    if width > 0:
        expected = len(values) * np.diff(special.ndtr((edges - median) / width))
        axes.plot((edges[1:] + edges[:-1]) / 2, expected, color=COLOURS[1], label="Gaussian")
        peak = max(peak, expected.max())
    axes.set_ylim(0, 1.45 * max(peak, 1))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.legend(loc="upper right")


def _draw_histogram(axes: Axes, values: Floats, edges: Floats) -> Floats:
    counts, _ = np.histogram(values, edges)
    outside = len(values) - counts.sum()
    label = f"toys ({outside} out of range)" if outside else "toys"
    axes.stairs(counts, edges, fill=True, color=COLOURS[5], label=label)
    return counts
