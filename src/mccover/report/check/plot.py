"""The figure of `mccover check --plot`."""

from pathlib import Path

from matplotlib.axes import Axes

from mccover.assessment.profiles import SHOWN, scan_profiles
from mccover.assessment.result import Assessment
from mccover.inference.quantiles import gaussian_quantile
from mccover.report.style import COLOURS, GREY, legend_beside, styled, titled_figure, wrapped
from mccover.report.template_plots import draw_templates, template_axes, template_panels
from mccover.wording import level_text

_LINES = ("-", "--", "-", "-.", ":", "-")  # from the last curve backwards


def save_check_plot(assessment: Assessment, path: Path) -> None:
    """The templates with their MC errors, above the curves that the intervals are cut from."""
    experiment = assessment.experiment
    heights = 0.4 + 2.1 * template_panels(experiment.model), 3.2
    with styled():
        figure = titled_figure(f"{assessment.poi}: {assessment.verdict.value}", 8, sum(heights))
        upper, lower = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
        data = None if assessment.asimov else experiment.data[0]
        draw_templates(template_axes(upper, experiment.model), experiment.model, data=data)
        draw_profiles(lower.subplots(), assessment, {name: name for name in SHOWN})
        figure.savefig(path)


def draw_profiles(axes: Axes, assessment: Assessment, labels: dict[str, str]) -> None:
    """Draw each method's statistic along the POI. `labels` maps its name to its legend."""
    profiles = scan_profiles(assessment, list(labels))
    critical = gaussian_quantile(assessment.cl) ** 2
    entries = [
        (axes.plot(profiles.poi, statistic, line, color=colour)[0], labels[name])
        for (name, statistic), line, colour in zip(
            reversed(profiles.statistics.items()), _LINES, COLOURS, strict=False
        )
    ][::-1]
    entries.append((axes.axhline(critical, color=GREY, linewidth=0.8), level_text(assessment.cl)))
    legend_beside(axes, entries)
    axes.set(
        xlabel=wrapped(assessment.poi, 60),
        ylabel="test statistic",
        ylim=(0, max(3 * critical, 4.5)),
    )
    if not profiles.statistics:
        axes.set_title("No interval is bounded.")
    elif assessment.asimov:
        axes.set_title("Asimov data hide the effect of MC noise: quote the printed widths.")
