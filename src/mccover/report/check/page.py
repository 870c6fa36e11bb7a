"""An assessment in HTML: the page of `check --report`."""

import re
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from io import StringIO
from itertools import combinations, islice
from pathlib import Path
from typing import NamedTuple

from mccover.assessment.interval import interval_rows
from mccover.assessment.result import Assessment
from mccover.pages import rendered
from mccover.progress import report
from mccover.report.check import numbers
from mccover.report.check.channel_plots import channel_plots
from mccover.report.check.figures import intervals_plot, remedy_plots, scan_plot, templates_plot
from mccover.report.check.nuisance_plots import breakdown_plots, impact_plots, pull_plots
from mccover.report.check.poi_plots import contour_plot, correlation_plot
from mccover.report.style import Plot, styled
from mccover.wording import level_text

_DEFAULT_PAIRS = 3
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class _Image(NamedTuple):
    caption: str
    svg: bytes


def html_page(
    assessment: Assessment,
    source: str,
    contours: Sequence[tuple[str, str]] = (),
    folder: Path | None = None,
) -> str:
    """The page about the analysis named `source`. With a `folder`, each figure is saved there."""
    pois = list(assessment.pois.values())
    contours = contours or list(islice(combinations(assessment.pois, 2), _DEFAULT_PAIRS))
    if folder:
        folder.mkdir(exist_ok=True)

    def images(plots: Iterable[Plot]) -> list[_Image]:
        return [_image(plot, folder) for plot in plots]

    with styled():
        return rendered(
            "report/check/page.html.jinja",
            title=f"MC statistics in {source}",
            assessment=assessment,
            numbers=numbers,
            level=level_text(assessment.cl),
            rows={one.poi: interval_rows(one.intervals, one.intervals) for one in pois},
            scans=images(scan_plot(one, number) for number, one in enumerate(pois, 1)),
            correlations=images([correlation_plot(assessment)] if assessment.others else []),
            contours=images(contour_plot(assessment, *pair) for pair in contours),
            pulls=images(pull_plots(assessment)),
            impacts=images([*impact_plots(assessment), *breakdown_plots(assessment)]),
            channels=images(channel_plots(assessment)),
            remedies=images(remedy_plots(assessment)),
            templates=images([templates_plot(assessment)]),
            intervals=images([intervals_plot(assessment)]),
            version=version("mccover"),
        )


def _image(plot: Plot, folder: Path | None) -> _Image:
    report(plot.name)
    plot.figure.savefig(content := StringIO(), format="svg", metadata={"Date": None})
    if folder:
        plot.figure.savefig(folder / f"{plot.name}.pdf")
    return _Image(plot.caption, _NOT_IN_XML.sub("\ufffd", content.getvalue()).encode())
