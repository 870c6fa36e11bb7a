"""What a campaign's report holds, apart from its form."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from mccover.report.campaign import tables
from mccover.report.campaign.answer import answer
from mccover.report.campaign.coverage_plots import overview_plot, point_coverage_plot
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.gallery import Gallery, Image, shown
from mccover.report.campaign.limits import LIMITS_KEY, limits_answer, limits_tables
from mccover.report.campaign.scan_plots import scan_images
from mccover.report.campaign.tables import Table
from mccover.report.campaign.toy_plots import fits_plot, fitted_cell, templates_plot, two_bin_plot
from mccover.report.campaign.wording import in_words, marked

MOST_DRAWN_POINTS = 12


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
    limits: list[Table]
    regions: list[Table]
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
        if self.regions:
            yield "Joint regions", [tables.REGIONS_KEY], self.regions
        if self.limits:
            yield "Limits and significances", [LIMITS_KEY], self.limits
        yield "Diagnostics", [tables.DIAGNOSTICS_KEY], [self.diagnostics]


def gather(findings: Findings, gallery: Gallery) -> Contents:
    """Collect the report's contents. Each plot is saved as it is drawn, to spare memory."""
    points = findings.plan.points
    coverage = tables.coverage_tables(findings)
    drawn = sorted(range(len(points)), key=lambda index: index not in coverage)[:MOST_DRAWN_POINTS]
    sections = [
        PointSection(
            findings.title(index),
            point.notes,
            list(_point_images(findings, index, gallery)) if index in drawn else [],
            coverage.get(index, []),
        )
        for index, point in enumerate(points)
    ]
    agreement = tables.agreement(findings)
    return Contents(
        title=f"Coverage report: {findings.plan.name}",
        answer=[*answer(findings.cells, findings.plan.cl[0]), *limits_answer(findings.limits)],
        methods={marked(name): in_words(name) for name in findings.cells["method"].unique()},
        grids=list(tables.summary_grids(findings)),
        limits=list(limits_tables(findings)),
        regions=list(tables.region_tables(findings)),
        overview=[gallery.image(partial(overview_plot, findings), shown(findings.cells))]
        if len(coverage) > 1
        else [],
        scans=list(scan_images(findings, gallery)),
        points=sections,
        points_keys=[tables.COVERAGE_KEY, *([tables.PAPER_KEY, agreement] if agreement else [])],
        diagnostics=tables.diagnostics_table(findings),
        two_bin=gallery.image(partial(two_bin_plot)),
    )


def _point_images(findings: Findings, index: int, gallery: Gallery) -> Iterator[Image]:
    plan, point = findings.plan, findings.plan.points[index]
    drawn_from = index, point.title, point.key, plan.seed, plan.algorithm_versions
    cells = findings.cells[findings.cells["point"] == index]
    if not cells.empty:
        yield gallery.image(partial(point_coverage_plot, findings, index), drawn_from, shown(cells))
    if fitted := fitted_cell(point):
        yield gallery.image(partial(fits_plot, findings, index), drawn_from, fitted)
    if not point.generator:
        yield gallery.image(partial(templates_plot, findings, index), drawn_from)
