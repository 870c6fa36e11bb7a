"""What a campaign's report holds, apart from its form."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from mccover.inference.method_words import in_words, marked
from mccover.report.campaign import tables
from mccover.report.campaign.answer import answer
from mccover.report.campaign.coverage_plots import overview_plot, point_coverage_plot
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.scan_plots import scan_plots
from mccover.report.campaign.tables import Table
from mccover.report.campaign.toy_plots import fits_plot, templates_plot, two_bin_plot
from mccover.report.style import Plot

MOST_DRAWN_POINTS = 12


class Image(NamedTuple):
    """A saved plot."""

    name: str
    caption: str
    png: bytes


class PointSection(NamedTuple):
    title: str
    notes: tuple[str, ...]
    images: list[Image]
    tables: list[Table]


class Contents(NamedTuple):
    title: str
    answer: list[str]
    methods: dict[str, str]  # in words
    grids: list[Table]
    overview: list[Image]
    scans: list[Image]
    points: list[PointSection]
    points_keys: list[str]
    diagnostics: Table
    two_bin: Image

    def sections_of_tables(self) -> Iterator[tuple[str, list[str], list[Table]]]:
        """Each section's heading, its explanations and its tables."""
        if self.grids:
            yield "Which methods cover", [tables.GRID_KEY], self.grids
            yield "The methods", [f"{name}: {words}" for name, words in self.methods.items()], []
            yield "Coverage", self.points_keys, [t for point in self.points for t in point.tables]
        yield "Diagnostics", [tables.DIAGNOSTICS_KEY], [self.diagnostics]


def gather(findings: Findings, save: Callable[[Plot], Image]) -> Contents:
    """Each plot goes to `save` as soon as it is drawn, so that only one is in memory."""
    points = findings.plan.points
    coverage = tables.coverage_tables(findings)
    drawn = sorted(range(len(points)), key=lambda index: index not in coverage)[:MOST_DRAWN_POINTS]
    sections = [
        PointSection(
            f"Point {index}: {point.title}",
            point.notes,
            list(map(save, _point_plots(findings, index))) if index in drawn else [],
            coverage.get(index, []),
        )
        for index, point in enumerate(points)
    ]
    agreement = tables.agreement(findings)
    return Contents(
        title=f"Coverage report: {findings.plan.name}",
        answer=list(answer(findings.cells, findings.plan.cl[0])),
        methods={marked(name): in_words(name) for name in findings.cells["method"].unique()},
        grids=list(tables.summary_grids(findings)),
        overview=[save(overview_plot(findings))] if len(coverage) > 1 else [],
        scans=list(map(save, scan_plots(findings))),
        points=sections,
        points_keys=[tables.COVERAGE_KEY, *([tables.PAPER_KEY, agreement] if agreement else [])],
        diagnostics=tables.diagnostics_table(findings),
        two_bin=save(two_bin_plot()),
    )


def _point_plots(findings: Findings, index: int) -> Iterator[Plot]:
    if index in findings.labels.index:
        yield point_coverage_plot(findings, index)
        yield fits_plot(findings, index)
    if not findings.plan.points[index].generator:
        yield templates_plot(findings, index)
