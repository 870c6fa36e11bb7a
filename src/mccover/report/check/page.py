"""An assessment in HTML: the page of `check --report`, and the summary that a notebook shows."""

from importlib.metadata import version
from io import BytesIO
from typing import NamedTuple

from mccover.assessment.result import Assessment
from mccover.intervals.methods import usual_method
from mccover.report.check.figures import intervals_plot, remedy_plots, templates_plot
from mccover.report.check.numbers import diagnostic_rows, number_text
from mccover.report.html import rendered
from mccover.report.method_words import in_words
from mccover.report.style import Plot, styled
from mccover.wording import level_text

_COMPARED = ("poisson.hessian", "poisson_bb.plr")


class _Row(NamedTuple):
    name: str
    numbers: list[str]
    words: str


def html_page(assessment: Assessment, source: str) -> str:
    """`source` names the analysis."""
    with styled():
        return rendered(
            "check/page.html.jinja",
            title=f"MC statistics in {source}",
            assessment=assessment,
            level=level_text(assessment.cl),
            rows=_rows(assessment, list(assessment.intervals)),
            diagnostics=list(diagnostic_rows(assessment)),
            intervals=_image(intervals_plot(assessment)),
            templates=_image(templates_plot(assessment)),
            remedies=list(map(_image, remedy_plots(assessment))),
            version=version("mccover"),
        )


def html_summary(assessment: Assessment) -> str:
    main = (usual_method(assessment.tool).name, *_COMPARED, assessment.quote)
    rows = _rows(assessment, [name for name in assessment.intervals if name in main])
    level = level_text(assessment.cl)
    return rendered("check/summary.html.jinja", assessment=assessment, level=level, rows=rows)


def _rows(assessment: Assessment, names: list[str]) -> list[_Row]:
    rows = []
    for name in names:
        one = assessment.intervals[name]
        values = one.estimate, one.lower, one.upper, one.half_width
        numbers = ["undefined" if one.undefined else number_text(x, one.half_width) for x in values]
        rows.append(_Row(name, numbers, in_words(name) + " An expected width." * one.expected))
    return rows


def _image(plot: Plot) -> tuple[str, bytes]:
    plot.figure.savefig(content := BytesIO(), format="png")
    return plot.caption, content.getvalue()
