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
from mccover.errors import listing
from mccover.wording import level_text, number_text, percent_text

MOST_POINTS = 20

Row = dict[str, str]


def print_results(plan: Plan, folders: Folders) -> None:
    """Print each point's results at the first level, and where the files are."""
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    coverage, diagnostics = _rows_by_point(folders.coverage), _rows_by_point(folders.diagnostics)
    limits = _rows_by_point(folders.limits) if plan.has_limits else {}
    regions = _rows_by_point(folders.regions) if plan.has_regions else {}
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
            console.print(_coverage_table(rows))
            for remark in _remarks(rows):
                console.print(remark)
        if rows := [row for row in regions.get(index, ()) if float(row["cl"]) == plan.cl[0]]:
            console.print(f"Coverage of the joint region of {listing(point.region)}:")
            console.print(_coverage_table(rows))
        if index in limits:
            cl = limits[index][0]["cl"]
            console.print(f"Limits at {level_text(float(cl))}, and significances:")
            console.print(_limits_table([row for row in limits[index] if row["cl"] == cl]))
    if len(plan.points) > MOST_POINTS:
        console.print(f"\nThe other {len(plan.points) - MOST_POINTS} points are in the files.")
    if folders.tracebacks.exists():
        console.print("\n" + folders.tracebacks.read_text(encoding="utf-8"), end="")
    console.print(f"\nThe results are in {folders.campaign.absolute()}:")
    internal = folders.plans, folders.points, folders.logs
    names = sorted(path.name for path in folders.campaign.glob("[!.]*") if path not in internal)
    console.print("  " + "  ".join(names))


def _rows_by_point(table: Path) -> dict[int, list[Row]]:
    rows = defaultdict(list)
    with table.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            rows[int(row["point"])].append(row)
    return rows


def _coverage_table(rows: list[Row]) -> Table:
    shifts = list(dict.fromkeys(row["shift"] for row in rows))
    cells: dict[str, dict[str, str]] = defaultdict(dict)
    for row in rows:
        text = _rounded(row["coverage"])
        if (width := row.get("sigma_median")) is not None:
            text += f" ({float(width):#.3g})" if width else " (none)"
        cells[row["method"]][row["shift"]] = text
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.add_column("method", no_wrap=True)
    for shift in shifts:
        table.add_column(f"shift {shift}", overflow="fold")
    for method, by_shift in cells.items():
        table.add_row(method, *(by_shift.get(shift, "") for shift in shifts))
    return table


def _limits_table(rows: list[Row]) -> Table:
    lines: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        if (true := float(row["true_value"])) == 0:
            for k in (2, 3):
                lines[f"background alone reaches {k}σ"].append(_rate_text(row, f"reached_{k}sigma"))
            median, error = (float(row[name] or "nan") for name in ("median", "median_error"))
            lines["its median limit"].append(number_text(median, median, error))
        else:
            heading = f"the true {true:.3g} is excluded (shift {row['shift']})"
            lines[heading].append(_rate_text(row, "excluded"))
    methods = list(dict.fromkeys(row["method"] for row in rows))
    for column, lacking in (("failed", "limit"), ("significance_failed", "significance")):
        if not any(int(row[column]) for row in rows):
            continue
        for method in methods:
            own = [row for row in rows if row["method"] == method]
            failed, toys = (sum(int(row[name]) for row in own) for name in (column, "toys"))
            lines[f"toys that failed, with no {lacking}"].append(f"{failed} of {toys}")
    table = Table("", *methods, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading, cells in lines.items():
        table.add_row(heading, *cells)
    return table


def _rate_text(row: Row, column: str) -> str:
    return percent_text(float(row[column]), float(row[f"{column}_error"]))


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
