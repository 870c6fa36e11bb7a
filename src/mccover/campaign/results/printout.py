"""What a run prints at its end."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from mccover.campaign.planning.plan import Plan
from mccover.campaign.storage.folders import Folders

MOST_POINTS = 20

Row = dict[str, str]


def print_results(plan: Plan, folders: Folders) -> None:
    """Each point's coverage at the first level, and where the files are."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    coverage, diagnostics = _by_point(folders.coverage), _by_point(folders.diagnostics)
    for index, point in enumerate(plan.points[:MOST_POINTS]):
        noise_share = _rounded(diagnostics[index][0]["noise_share"])
        console.print(f"\nPoint {index}: {point.title}", style="bold")
        console.print(f"MC noise supplies a share of {noise_share} of the sensitivity.")
        if safe_share := diagnostics[index][0].get("safe_share"):
            console.print(
                f"mccover check calls a share of {_rounded(safe_share)} of the toys safe."
            )
        if rows := [row for row in coverage[index] if float(row["cl"]) == plan.cl[0]]:
            console.print(f"Coverage (and median half-width) at a level of {plan.cl[0]:g}:")
            console.print(_table(rows))
            for remark in _remarks(rows):
                console.print(remark)
    if len(plan.points) > MOST_POINTS:
        console.print(f"\nThe other {len(plan.points) - MOST_POINTS} points are in the files.")
    if folders.tracebacks.exists():
        console.print("\n" + folders.tracebacks.read_text(encoding="utf-8"), end="")
    console.print(f"\nThe results are in {folders.campaign.absolute()}:")
    internal = folders.plans, folders.points, folders.logs
    names = sorted(path.name for path in folders.campaign.glob("[!.]*") if path not in internal)
    console.print("  " + "  ".join(names))


def _by_point(table: Path) -> dict[int, list[Row]]:
    rows = defaultdict(list)
    with table.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            rows[int(row["point"])].append(row)
    return rows


def _table(rows: list[Row]) -> Table:
    shifts = list(dict.fromkeys(row["shift"] for row in rows))
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for row in rows:
        width = f"{float(row['sigma_median']):#.3g}" if row["sigma_median"] else "none"
        cells[row["method"]][row["shift"]] = f"{_rounded(row['coverage'])} ({width})"
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("method", no_wrap=True)
    for shift in shifts:
        table.add_column(f"shift {shift}", overflow="fold")
    for method, by_shift in cells.items():
        table.add_row(method, *(by_shift.get(shift, "") for shift in shifts))
    return table


def _remarks(rows: list[Row]) -> Iterator[str]:
    error = max(float(row["coverage_error"]) for row in rows)
    yield f"The standard error of a coverage is at most {error:.3f}."
    for column, event in (
        ("failed", "failed, and count as not covering"),
        ("left_out", "had a bin without MC, which the fit left out"),
    ):
        worst = max(rows, key=lambda row: int(row[column]) / int(row["toys"]))
        if int(worst[column]):
            yield (
                f"Up to {worst[column]} of {worst['toys']} toys ({worst['method']}, "
                f"shift {worst['shift']}) {event}."
            )


def _rounded(cell: str) -> str:
    return f"{float(cell or 'nan'):.3f}"
