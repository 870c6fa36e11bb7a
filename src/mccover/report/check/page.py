"""An assessment in HTML: the page of `check --report`."""

from importlib.metadata import version
from io import BytesIO

from mccover.assessment.interval import interval_rows
from mccover.assessment.result import Assessment
from mccover.pages import rendered
from mccover.report.check.figures import intervals_plot, remedy_plots, templates_plot
from mccover.report.check.numbers import diagnostic_rows
from mccover.report.style import Plot, styled
from mccover.wording import level_text


def html_page(assessment: Assessment, source: str) -> str:
    """`source` names the analysis."""
    with styled():
        return rendered(
            "report/check/page.html.jinja",
            title=f"MC statistics in {source}",
            assessment=assessment,
            level=level_text(assessment.cl),
            rows=interval_rows(assessment.intervals, assessment.intervals),
            diagnostics=list(diagnostic_rows(assessment)),
            intervals=_image(intervals_plot(assessment)),
            templates=_image(templates_plot(assessment)),
            remedies=list(map(_image, remedy_plots(assessment))),
            version=version("mccover"),
        )


def _image(plot: Plot) -> tuple[str, bytes]:
    plot.figure.savefig(content := BytesIO(), format="png")
    return plot.caption, content.getvalue()
