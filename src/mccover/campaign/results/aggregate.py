"""The last stage: from stored toys to the campaign's tables."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mccover.assessment.diagnostics.measures import summarise
from mccover.campaign.planning.datasets import Recipe, settings_of
from mccover.campaign.planning.plan import Plan, label_names, spelled
from mccover.campaign.results.counting import Counts, count
from mccover.campaign.results.outcomes import Outcomes, pooled, true_values
from mccover.campaign.results.summary import (
    COVERAGE_COLUMNS,
    Row,
    build_summary,
    columns_of,
    write_summary,
)
from mccover.campaign.storage.atomic import write_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.store import STATUS
from mccover.status import Status


def aggregate(plan: Plan, folders: Folders) -> None:
    coverage: list[Row] = []
    diagnostics: list[Row] = []
    tracebacks: dict[str, str] = {}  # the first of each method
    for index, point in enumerate(plan.points):
        coverage += _coverage(plan, folders, index, tracebacks)
        per_toy = pooled(settings_of(plan, folders, point), Recipe("diagnostics"), point.toys)
        means = summarise(per_toy)
        if point.generator:
            means["safe_share"] = float(per_toy["safe"].mean())
        diagnostics.append({"point": index, "toys": len(per_toy[STATUS])} | means)
    write_summary(build_summary(plan, coverage, diagnostics), folders)
    folders.tracebacks.unlink(missing_ok=True)
    if tracebacks:
        folders.logs.mkdir(exist_ok=True)
        write_file(folders.tracebacks, "\n".join(tracebacks.values()).encode(), folders.scratch)
    _write_table(folders.coverage, COVERAGE_COLUMNS, coverage, plan, folders)
    _write_table(folders.diagnostics, columns_of(diagnostics)[1:], diagnostics, plan, folders)


def _coverage(
    plan: Plan, folders: Folders, index: int, tracebacks: dict[str, str]
) -> Iterator[Row]:
    for name, shift, toys in plan.points[index].cells():
        settings = settings_of(plan, folders, plan.points[index], shift)
        outcomes, true = Outcomes(settings, plan.method(name), toys), true_values(settings, toys)
        fits = outcomes.fits(plan.cl[0], "estimate", "left_out", STATUS)
        for cl in plan.cl:
            intervals = outcomes.intervals(cl)
            counts = count(intervals, fits, true, cl)
            yield {"point": index, "method": name, "shift": shift, "cl": cl} | counts._asdict()
            for toy in np.flatnonzero(intervals[STATUS] == Status.RAISED)[:1].tolist():
                place = f"{name} failed first on toy {toy} of point {index}, at shift {shift:g}"
                tracebacks.setdefault(name, f"{place}:\n{outcomes.traceback(cl, toy)}\n")


def _write_table(
    path: Path, columns: Sequence[str], rows: Sequence[Row], plan: Plan, folders: Folders
) -> None:
    text = io.StringIO()
    names = [*label_names(plan.points), *columns, "point"]
    # Columns that earlier releases lack come last, so that the others keep their places.
    names.sort(key=lambda name: name in Counts._fields[9:])
    writer = csv.DictWriter(text, names, lineterminator="\n")
    writer.writeheader()
    writer.writerows(_cells(plan.points[row["point"]].labels | row) for row in rows)
    write_file(path, text.getvalue().encode(), folders.scratch)


def _cells(row: Mapping[str, Any]) -> dict[str, str]:
    return {name: _cell(value) for name, value in row.items()}


def _cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such a name as a formula.
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if math.isnan(value) else spelled(value)
