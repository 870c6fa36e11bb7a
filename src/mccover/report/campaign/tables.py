"""The report's tables, as plain text that HTML and LaTeX both set."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from mccover.assessment.diagnostics.verdict import NOISE_LIMIT
from mccover.report.campaign.findings import Findings
from mccover.report.campaign.grading import CERTAINTY, TOLERANCE, Grade, band, worst
from mccover.report.campaign.published import MOST_PULL, WIDTH_CUT
from mccover.report.campaign.wording import (
    decimals,
    marked,
    shift_text,
    short_name,
    significant,
    truth_note,
    usual_labels,
    usual_note,
)
from mccover.wording import level_text

DIFFERS = "differs"
GRID_KEY = (
    "A method covers if, at every shift, its coverage is that of an error bar which is right to "
    f"7%. At 1σ that is within {TOLERANCE:.0%} of the level, as in the paper. It is low or high if "
    "it misses that band at any shift, and undecided if the toys are too few to tell at "
    f"{CERTAINTY:.0%} confidence. The number is the coverage at the worst shift. A shift moves the "
    "true value of the POI, in units of its error."
)
COVERAGE_KEY = (
    "A coverage is the share of all toys whose interval holds the true value; a failed toy does "
    "not cover. Those that are shown to be right are in bold. σ is the half-width: its median is "
    "over all intervals, and its mean over the bounded ones. The bias is in the POI's units. "
    "A toy's pull is its estimate less the true value, over its error on that side."
)
REGIONS_KEY = (
    "How often the joint region holds the true values of all POIs at once. A shift moves the first "
    "of them. Each POI's own interval is measured at a point of its own."
)
PAPER_KEY = (
    "The paper is that of Alexe, Bendavid, Bianchini and Bruschini. Its pull is the difference in "
    "coverage over the combined standard error. The paper's mean and median σ leave out "
    f"half-widths above {WIDTH_CUT}, as do those in the column 'cut σ'. A star marks a pull beyond "
    f"{MOST_PULL} (plr may be 0.01 further off), or a width that is off by over 8% + 0.001."
)
DIAGNOSTICS_KEY = (
    "Means over the toys at shift 0. noise_share is the part of the information on the POI that "
    f"is MC noise; below {NOISE_LIMIT}, the usual intervals cover. It is split by the column that "
    "the noise lies in. sigma_hessian ignores MC statistics; sigma_infinite_mc and sigma_subsample "
    "estimate the error with exact templates. lite_ratio is sigma_mc over what the lite form "
    "assumes. A generator's safe_share is the share of its toys that mccover check calls safe."
)
_GRID_COLUMNS = 10
_DIAGNOSTICS = (
    *("noise_share", "noise_share_poi", "noise_share_nuisances", "rho", "sigma_hessian"),
    *("sigma_infinite_mc", "sigma_subsample", "sigma_mc", "lite_ratio", "safe_share"),
)


class Cell(NamedTuple):
    text: str
    mark: str = ""  # a Grade, or DIFFERS


class Table(NamedTuple):
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    wraps: bool = False  # its headings are long, and its columns all alike


def summary_grids(findings: Findings) -> Iterator[Table]:
    """The tables of methods against points, for each level."""
    points, indices = findings.plan.points, list(findings.labels.index)
    usual = usual_labels([points[index] for index in indices])
    for cl, cells in findings.cells.groupby("cl", sort=False):
        verdicts, (low, high) = _worst_shifts(cells), band(cl)
        level = f"At a level of {level_text(cl)}, where the band is {low:.4g} to {high:.4g}"
        level += truth_note(cells["method"].unique())
        caption = f"{level}. {usual_note(usual, 'column')}".rstrip()
        for start in range(0, len(indices), _GRID_COLUMNS):
            shown = indices[start : start + _GRID_COLUMNS]
            rows = [
                [
                    Cell(marked(method)),
                    *(verdicts.get((method, index), Cell("")) for index in shown),
                ]
                for method in cells["method"].unique()
                if any((method, index) in verdicts for index in shown)
            ]
            header = ["method", *(short_name(index, points[index], usual) for index in shown)]
            yield Table(caption, header, rows, wraps=True)


def _worst_shifts(cells: pd.DataFrame) -> dict[tuple[str, int], Cell]:
    """The grade and the coverage at the worst shift, by method and point."""
    groups: dict[tuple[str, int], list[Any]] = {}
    for cell in cells.itertuples():
        groups.setdefault((cell.method, cell.point), []).append(cell)
    verdicts = {}
    for place, shifts in groups.items():
        grade = worst(cell.grade for cell in shifts)
        culprits = [cell for cell in shifts if cell.grade == grade]
        furthest = max(culprits, key=lambda cell: abs(cell.coverage - cell.cl))
        verdicts[place] = Cell(f"{grade} {decimals(furthest.coverage)}", grade)
    return verdicts


def coverage_tables(findings: Findings) -> dict[int, list[Table]]:
    """For each point, a table for each level."""
    tables: dict[int, list[Table]] = {}
    published = {row.Index: row for row in findings.comparison.itertuples()}
    for (index, cl), cells in findings.cells.groupby(["point", "cl"], sort=False):
        leaves_out = bool(cells["left_out"].any())
        compared = any(place in published for place in cells.index)
        header = ["method", "shift", "coverage", "mean σ", "median σ", "bias"]
        header += ["pull mean", "pull width", "toys", "failed", "unbounded"]
        header += ["left out a bin"] if leaves_out else []
        header += ["paper", "pull", "paper σ", "cut σ"] if compared else []
        rows, previous = [], None
        for cell in cells.itertuples():
            row = [
                Cell("" if cell.method == previous else marked(cell.method)),
                *_measured_cells(cell),
            ]
            row += [Cell(str(cell.left_out))] if leaves_out else []
            row += _published_cells(published.get(cell.Index)) if compared else []
            rows.append(row)
            previous = cell.method
        caption = f"Point {index}, at {level_text(cl)}: {findings.plan.points[index].title}."
        tables.setdefault(index, []).append(Table(caption, header, rows))
    return tables


def region_tables(findings: Findings) -> Iterator[Table]:
    """A table for each point whose POIs have a joint region."""
    if not findings.plan.has_regions:
        return
    header = ["method", "level", "shift", "coverage", "grade", "toys", "failed"]
    for index, cells in findings.regions.groupby("point"):
        rows = [
            [
                *map(Cell, (marked(cell.method), level_text(cell.cl), shift_text(cell.shift))),
                Cell(_coverage_text(cell)),
                Cell(cell.grade, cell.grade),
                *map(Cell, map(str, (cell.toys, cell.failed))),
            ]
            for cell in cells.itertuples()
        ]
        yield Table(f"{findings.title(index)}.", header, rows, wraps=True)


def _coverage_text(cell: Any) -> str:
    return f"{decimals(cell.coverage)} ± {decimals(cell.coverage_error)}"


def _measured_cells(cell: Any) -> list[Cell]:
    return [
        Cell(shift_text(cell.shift)),
        Cell(_coverage_text(cell), Grade.COVERS if cell.grade == Grade.COVERS else ""),
        *(Cell(significant(value)) for value in (cell.sigma_mean, cell.sigma_median)),
        Cell(decimals(cell.bias) if 0.01 < cell.sigma_median < 100 else significant(cell.bias)),
        *(Cell(decimals(value, 2)) for value in (cell.pull_mean, cell.pull_width)),
        *(Cell(str(count)) for count in (cell.toys, cell.failed, cell.unbounded)),
    ]


def _published_cells(row: Any) -> list[Cell]:
    if row is None:
        return [Cell("")] * 4
    return [
        Cell(decimals(row.paper_coverage)),
        starred(decimals(row.pull, 1), not row.coverage_agrees),
        Cell(f"{decimals(row.paper_sigma_mean)}, {decimals(row.paper_sigma_median)}"),
        starred(f"{decimals(row.cut_mean)}, {decimals(row.cut_median)}", not row.width_agrees),
    ]


def starred(text: str, differs: bool = True) -> Cell:
    return Cell(f"* {text}", DIFFERS) if differs else Cell(text)


def agreement(findings: Findings) -> str:
    """One sentence on all cells that the paper has; empty where there is none."""
    compared = findings.comparison
    if compared.empty:
        return ""
    return (
        f"The paper has {len(compared)} of this campaign's cells. The coverage agrees in "
        f"{compared['coverage_agrees'].sum()} of them, and the widths in "
        f"{compared['width_agrees'].sum()}. The pulls have a mean of "
        f"{decimals(compared['pull'].mean(), 2)}, and the largest is "
        f"{decimals(compared['pull'].abs().max(), 1)}."
    )


def diagnostics_table(findings: Findings) -> Table:
    points = findings.plan.points
    usual = usual_labels(points)
    names = [name for name in _DIAGNOSTICS if name in findings.summary]
    means = findings.summary[names].to_dataframe()[names]
    rows = [
        [
            Cell(short_name(index, points[index], usual)),
            *(Cell(_diagnostic_text(name, value)) for name, value in row.items()),
        ]
        for index, row in means.iterrows()
    ]
    caption = usual_note(usual, "row") or "Diagnostics."
    return Table(caption, ["point", *names], rows, wraps=True)


def _diagnostic_text(name: str, value: float) -> str:
    if name.startswith("sigma"):
        return significant(value)
    return decimals(value, 4 if name == "rho" else 3)
