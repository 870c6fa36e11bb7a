"""The last stage: from stored toys to the campaign's tables."""

import csv
import io
import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from mccover.assessment.diagnostics.measures import summarise
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.planning.plan import Plan, Point, label_names, spelled
from mccover.campaign.results.counting import count
from mccover.campaign.results.summary import (
    COVERAGE_COLUMNS,
    Row,
    build_summary,
    columns_of,
    write_summary,
)
from mccover.campaign.results.truth import load_true_values
from mccover.campaign.storage.atomic import write_file
from mccover.campaign.storage.folders import Folders
from mccover.inference.methods import METHODS


def aggregate(plan: Plan, folders: Folders) -> None:
    coverage: list[Row] = []
    diagnostics: list[Row] = []
    for index, point in enumerate(plan.points):
        coverage += [{"point": index} | row for row in _coverage(plan, folders, point)]
        store = Setting.of(plan, folders, point).store(Recipe("diagnostics"))
        per_toy = store.read(range(point.toys))
        means = summarise(per_toy)
        if point.generator:
            means["safe_share"] = float(per_toy["safe"].mean())
        diagnostics.append({"point": index, "toys": point.toys} | means)
    write_summary(build_summary(plan, coverage, diagnostics), folders)
    _write_table(folders.coverage, COVERAGE_COLUMNS, coverage, plan, folders)
    _write_table(folders.diagnostics, columns_of(diagnostics)[1:], diagnostics, plan, folders)


def _coverage(plan: Plan, folders: Folders, point: Point) -> Iterator[Row]:
    for name, shift, toys in point.cells():
        setting, method = Setting.of(plan, folders, point, shift), METHODS[name]
        store = setting.store(Recipe("fits", method.spec))
        fits = store.read(range(toys), "estimate", "left_out", "status")
        true_values = load_true_values(setting, toys)
        for cl in plan.cl:
            intervals = setting.store(Recipe.of_intervals(method, cl)).read(range(toys))
            counts = count(intervals, fits, true_values)
            yield {"method": name, "shift": shift, "cl": cl} | counts._asdict()


def _write_table(
    path: Path, columns: Sequence[str], rows: Sequence[Row], plan: Plan, folders: Folders
) -> None:
    text = io.StringIO()
    names = [*label_names(plan.points), *columns, "point"]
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
