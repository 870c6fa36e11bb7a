"""The table of `mccover limit --table`: a row for each signal and method."""

import csv
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

from mccover.assessment.limits.scan import ScanPoint
from mccover.wording import spreadsheet_text

_LIMITS = (
    *("observed", "expected_minus_2", "expected_minus_1", "expected"),
    *("expected_plus_1", "expected_plus_2"),
)
_NUMBERS = (*_LIMITS, "significance", "expected_significance")
_COLUMNS = ("method", *_NUMBERS, *(f"{name}_error" for name in _NUMBERS), "lower_bounds", "failure")


def write_limit_table(points: Sequence[ScanPoint], path: Path) -> None:
    """Write the table. An unbounded limit is ``inf``; what is blind or has failed is empty."""
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, ("signal", *points[0].signal.coordinates, *_COLUMNS)))
        for point in points:
            place = point.signal.name, *point.signal.coordinates.values()
            for row in _rows(point):
                writer.writerow(map(_cell, (*place, *(row.get(name, "") for name in _COLUMNS))))


def _rows(point: ScanPoint) -> Iterator[dict[str, float | str]]:
    if point.result is None:
        yield {"failure": point.failure}
        return
    for method, limits in point.result.limits.items():
        values = limits.observed, *limits.expected, *point.result.significance[method]
        named = {name: one for name, one in zip(_NUMBERS, values, strict=True) if one is not None}
        yield {
            "method": method,
            **{name: one.value for name, one in named.items()},
            **{f"{name}_error": one.error for name, one in named.items()},
            "lower_bounds": " ".join(name for name, one in named.items() if one.is_bound),
        }


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return "" if math.isnan(value) else f"{value:.8g}"
