"""The last stage: from stored toys to the campaign's tables."""

import csv
import hashlib
import io
import json
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

import numpy as np

from mccover.assessment.diagnostics.measures import summarise
from mccover.campaign.planning.datasets import Recipe, datasets, settings_of
from mccover.campaign.planning.plan import Plan, Point, label_names, spelled
from mccover.campaign.planning.units import needs
from mccover.campaign.results.counting import count
from mccover.campaign.results.limit_counting import limit_rows
from mccover.campaign.results.outcomes import Outcomes, pooled, true_values
from mccover.campaign.results.region_counting import region_rows
from mccover.campaign.results.summary import (
    COVERAGE_COLUMNS,
    Row,
    build_summary,
    columns_of,
    write_summary,
)
from mccover.campaign.storage.archive import read_member
from mccover.campaign.storage.atomic import write_file, write_zip_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.manifest import state_of
from mccover.campaign.storage.store import STATUS
from mccover.cluster.same_code import source_digest
from mccover.status import Status
from mccover.wording import spreadsheet_text


class _PointRows(NamedTuple):
    """One point's rows of each table."""

    coverage: list[Row]
    diagnostics: Row
    tracebacks: dict[str, tuple[float, int, str]]  # the shift and toy of each method's first
    limits: Sequence[Row] = ()
    regions: Sequence[Row] = ()


def aggregate(plan: Plan, folders: Folders) -> None:
    """Write the summary, the CSV tables and the tracebacks of the user's methods."""
    coverage: list[Row] = []
    diagnostics: list[Row] = []
    limits: list[Row] = []
    regions: list[Row] = []
    tracebacks: dict[str, str] = {}
    for index, counted in enumerate(_rows_of_all_points(plan, folders)):
        coverage += [{"point": index} | row for row in counted.coverage]
        limits += [{"point": index} | row for row in counted.limits]
        regions += [{"point": index} | row for row in counted.regions]
        diagnostics.append({"point": index} | counted.diagnostics)
        for name, (shift, toy, text) in counted.tracebacks.items():
            place = f"{name} failed first on toy {toy} of point {index}, at shift {shift:g}"
            tracebacks.setdefault(name, f"{place}:\n{text}\n")
    write_summary(build_summary(plan, coverage, diagnostics, limits, regions), folders)
    folders.tracebacks.unlink(missing_ok=True)
    if tracebacks:
        folders.logs.mkdir(exist_ok=True)
        write_file(folders.tracebacks, "\n".join(tracebacks.values()).encode(), folders.scratch)
    # The columns from true_value on follow `point`, so that those before keep their places.
    columns = list(COVERAGE_COLUMNS)
    columns.insert(columns.index("true_value"), "point")
    _write_table(folders.coverage, columns, coverage, plan, folders)
    others = {folders.diagnostics: diagnostics, folders.limits: limits, folders.regions: regions}
    for path, rows in others.items():
        if rows:
            _write_table(path, [*columns_of(rows)[1:], "point"], rows, plan, folders)
        else:
            path.unlink(missing_ok=True)


def _rows_of_all_points(plan: Plan, folders: Folders) -> list[_PointRows]:
    """Each point's rows, which are kept until the point, its stores or mccover change."""
    kept: dict[str, _PointRows] = {}
    with suppress(FileNotFoundError, BadZipFile):
        rows = json.loads(read_member(folders.counted, "rows"))
        kept = {state: _PointRows(*found) for state, found in rows.items()}
    states = [_inputs_digest(plan, folders, point) for point in plan.points]
    counted = {
        state: kept.get(state) or _count_point(plan, folders, point)
        for state, point in zip(states, plan.points, strict=True)
    }
    folders.counted.parent.mkdir(parents=True, exist_ok=True)
    write_zip_file(folders.counted, [("rows", json.dumps(counted).encode())], folders.scratch)
    return [counted[state] for state in states]


def _inputs_digest(plan: Plan, folders: Folders, point: Point) -> str:
    """A hash of all that a point's rows depend on."""
    stages = ("data", "fits", "intervals")
    read = [one for stage in stages for one in datasets(plan, folders, stage, [point])]
    stores = state_of(one.store.path for one in read)
    asked = point.requests, point.limit_requests
    inputs = asked, plan.cl, plan.seed, plan.more_seeds, needs(read), stores, source_digest()
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


def _count_point(plan: Plan, folders: Folders, point: Point) -> _PointRows:
    per_toy = pooled(settings_of(plan, folders, point), Recipe("diagnostics"), point.toys)
    counted = _PointRows([], {"toys": len(per_toy[STATUS])} | summarise(per_toy), {})
    if point.generator:
        counted.diagnostics["safe_share"] = float(per_toy["safe"].mean())
    for name, shift, toys in point.cells():
        settings = settings_of(plan, folders, point, shift)
        outcomes, true = Outcomes(settings, plan.method(name), toys), true_values(settings, toys)
        fits = outcomes.fits(plan.cl[0], "estimate", "left_out", STATUS)
        for cl in plan.cl:
            intervals = outcomes.intervals(cl)
            counts = count(intervals, fits, true, cl)
            counted.coverage.append({"method": name, "shift": shift, "cl": cl} | counts._asdict())
            for toy in np.flatnonzero(intervals[STATUS] == Status.RAISED)[:1].tolist():
                counted.tracebacks.setdefault(name, (shift, toy, outcomes.traceback(cl, toy)))
    return counted._replace(
        limits=list(limit_rows(plan, folders, point)),
        regions=list(region_rows(plan, folders, point)),
    )


def _write_table(
    path: Path, columns: Sequence[str], rows: Sequence[Row], plan: Plan, folders: Folders
) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, [*label_names(plan.points), *columns], lineterminator="\n")
    writer.writeheader()
    writer.writerows(_csv_cells(plan.points[row["point"]].labels | row) for row in rows)
    write_file(path, text.getvalue().encode(), folders.scratch)


def _csv_cells(row: Mapping[str, Any]) -> dict[str, str]:
    """A row as text. A shift is never escaped as a formula, even where it is text like -3."""
    return {k: spelled(value) if k == "shift" else _csv_cell(value) for k, value in row.items()}


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if math.isnan(value) else spelled(value)
