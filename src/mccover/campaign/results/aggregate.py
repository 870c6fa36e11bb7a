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
from mccover.campaign.results.counting import Counts, count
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
from mccover.campaign.storage.archive import read_member, write_archive
from mccover.campaign.storage.atomic import drafted, write_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.manifest import state_of
from mccover.campaign.storage.store import STATUS
from mccover.cluster.same_code import source_digest
from mccover.status import Status
from mccover.wording import spreadsheet_text


class _Counted(NamedTuple):
    """The rows of one point."""

    coverage: list[Row]
    diagnostics: Row
    tracebacks: dict[str, tuple[float, int, str]]  # the shift and toy of each method's first
    limits: Sequence[Row] = ()
    regions: Sequence[Row] = ()


def aggregate(plan: Plan, folders: Folders) -> None:
    coverage: list[Row] = []
    diagnostics: list[Row] = []
    limits: list[Row] = []
    regions: list[Row] = []
    tracebacks: dict[str, str] = {}
    for index, counted in enumerate(_all_counted(plan, folders)):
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
    # Columns that earlier releases lack come last, so that the others keep their places.
    columns = sorted([*COVERAGE_COLUMNS, "point"], key=lambda name: name in Counts._fields[9:])
    _write_table(folders.coverage, columns, coverage, plan, folders)
    others = {folders.diagnostics: diagnostics, folders.limits: limits, folders.regions: regions}
    for path, rows in others.items():
        if rows:
            _write_table(path, [*columns_of(rows)[1:], "point"], rows, plan, folders)
        else:
            path.unlink(missing_ok=True)


def _all_counted(plan: Plan, folders: Folders) -> list[_Counted]:
    """A point is counted again only if it, its stores or mccover have changed."""
    kept: dict[str, _Counted] = {}
    with suppress(FileNotFoundError, BadZipFile):
        rows = json.loads(read_member(folders.counted, "rows"))
        kept = {state: _Counted(*found) for state, found in rows.items()}
    states = [_state(plan, folders, point) for point in plan.points]
    counted = {
        state: kept.get(state) or _counted(plan, folders, point)
        for state, point in zip(states, plan.points, strict=True)
    }
    folders.counted.parent.mkdir(parents=True, exist_ok=True)
    with drafted(folders.scratch) as draft:
        write_archive(draft, [("rows", json.dumps(counted).encode())], sync=False)
        draft.replace(folders.counted)
    return [counted[state] for state in states]


def _state(plan: Plan, folders: Folders, point: Point) -> str:
    stages = ("data", "fits", "intervals")
    read = [one for stage in stages for one in datasets(plan, folders, stage, [point])]
    stores = state_of(one.store.path for one in read)
    asked = point.requests, point.limit_requests
    said = asked, plan.cl, plan.seed, plan.more_seeds, needs(read), stores, source_digest()
    return hashlib.sha256(repr(said).encode()).hexdigest()


def _counted(plan: Plan, folders: Folders, point: Point) -> _Counted:
    per_toy = pooled(settings_of(plan, folders, point), Recipe("diagnostics"), point.toys)
    counted = _Counted([], {"toys": len(per_toy[STATUS])} | summarise(per_toy), {})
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
    writer.writerows(_cells(plan.points[row["point"]].labels | row) for row in rows)
    write_file(path, text.getvalue().encode(), folders.scratch)


def _cells(row: Mapping[str, Any]) -> dict[str, str]:
    """A shift may be a word, and is then no formula, whatever its sign."""
    return {k: spelled(value) if k == "shift" else _cell(value) for k, value in row.items()}


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if math.isnan(value) else spelled(value)
