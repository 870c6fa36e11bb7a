"""A table with a row for each bin, whose columns are histograms."""

import re
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError, listing, suggestion
from mccover.inputs.histograms.histogram import Histogram, numbered
from mccover.inputs.table.layout import read_layout
from mccover.inputs.table.numbers import COMMA, POINT, readings

DATA = "data"
SUFFIXES = (".csv", ".tsv", ".txt")
_UNCERTAINTY = re.compile(r"(?P<of>.+)_(?:var|variance|err|error)")
_OWN_ERROR = re.compile(r"\s*(±|\+/?-|\$?\\pm|\(\d).*")  # after a yield, in its cell
_TOTAL = re.compile(r"(grand )?(totals?|sum):?", re.I)


def column_key(name: str) -> str:
    """The form in which names are compared: lower case, with _ for spaces and hyphens."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


class Table:
    """The columns of a table, parsed on demand. Those that are `hidden` are never looked at."""

    def __init__(self, path: Path, hidden: Collection[str] = ()) -> None:
        self.path = path
        self.notices: list[str] = []
        self._hidden = {column_key(name) for name in hidden}
        self._delimiter, self._header, self._rows, skipped = read_layout(path, self.notices)
        if skipped:
            lines = listing([str(line) for line in skipped])
            self.notices.append(f"Skipped as a title or comment in {path.name}: line {lines}.")
        self._columns = self._index_columns()
        self._label_column = self._columns.pop("bin", None)
        self._set_aside_unnamed_columns()
        self._drop_totals()
        self.labels = self._read_labels()
        self._uncertainties: dict[str, list[str]] = {}
        for key in self._columns:
            if match := _UNCERTAINTY.fullmatch(key):
                self._uncertainties.setdefault(match["of"], []).append(key)

    def histogram_names(self) -> list[str]:
        """The columns that hold contents, as the file spells them."""
        names = [self._name(key) for key in self._columns if not _UNCERTAINTY.fullmatch(key)]
        for owner, keys in self._uncertainties.items():
            if owner not in self._columns:
                raise InputError(
                    f"{self.path}, line {self._header.line}: the column {self._name(keys[0])!r} "
                    f"belongs to no column {owner!r}. {suggestion(owner, names)}"
                )
        if remarks := [name for name in names if self._holds_remarks(column_key(name))]:
            self.notices.append(
                f"Skipped as remarks in {self.path.name}: column {listing(remarks)}."
            )
        return [name for name in names if name not in remarks]

    def _holds_remarks(self, key: str) -> bool:
        """Whether a column is mostly text, and neither the data nor a process with errors."""
        if key == DATA or key in self._uncertainties:
            return False
        cells = [cell for cell in self._cells(self._columns[key]) if cell]
        numbers = sum(1 for cell in cells if readings(_OWN_ERROR.sub("", cell)))
        return 2 * numbers < len(cells) or not cells

    def histogram(self, name: str) -> Histogram:
        """The numbers of a column, with the variances from its ``_var`` or ``_err`` column."""
        key = column_key(name)
        if key not in self._columns:
            hint = suggestion(name, map(self._name, self._columns))
            raise InputError(f"{self.path}: there is no column {name!r}. {hint}")
        place = f"{self.path}, column {self._name(key)!r}"
        return Histogram(place, self.labels, self._numbers(key), self._variances(key))

    def _variances(self, owner: str) -> Floats | None:
        keys = self._uncertainties.get(owner, [])
        if len(keys) > 1:
            raise InputError(
                f"{self.path}, line {self._header.line}: both {self._name(keys[0])!r} and "
                f"{self._name(keys[1])!r} give the MC error of one column. Keep one."
            )
        if not keys:
            return None
        place = f"{self.path}, column {self._name(keys[0])!r}"
        column = Histogram(place, self.labels, self._numbers(keys[0]))
        if keys[0].endswith(("_var", "_variance")):
            return column.non_negative("variance")
        return column.non_negative("error") ** 2

    def _numbers(self, key: str) -> Floats:
        cells = self._cells(self._columns[key])
        if self._decimal_mark == POINT or (self._decimal_mark is None and self._delimiter == COMMA):
            with suppress(ValueError):  # plain numbers, read all at once
                return np.array(cells, dtype=float)
        return np.array([self._number(key, index, cell) for index, cell in enumerate(cells)])

    def _number(self, key: str, index: int, cell: str) -> float:
        values = readings(cell)
        if self._decimal_mark in values:
            return values[self._decimal_mark]
        if len(values) == 2 and not {POINT, COMMA} & set(cell):
            return values[POINT]
        if not cell:
            cause = "the cell is empty. Write 0 for an empty bin, or check for a truncated file."
        elif not values:
            cause = f"{cell!r} is not a number. Correct it, or start the line with # to skip it."
        elif len(values) == 1:
            cause = f"{cell!r} has another decimal mark than the rest of the file. Use only one."
        else:
            cause = (
                f"{cell!r} may mean {values[POINT]:g} or {values[COMMA]:g}. Save the file with "
                "commas between cells, decimal points and no thousands separators."
            )
        line = self._rows[index].line
        raise InputError(f"{self.path}, line {line}, column {self._name(key)!r}: {cause}")

    @cached_property
    def _decimal_mark(self) -> str | None:
        """The file's decimal mark: that of the first number that can be read in only one way."""
        for key, column in self._columns.items():
            if re.sub(_UNCERTAINTY, r"\g<of>", key) not in self._hidden:
                for cell in self._cells(column):
                    if not cell.isdigit() and len(marks := readings(cell)) == 1:
                        return next(iter(marks))
        return None

    def _index_columns(self) -> dict[str, int]:
        columns: dict[str, int] = {}
        for column, name in enumerate(self._header.cells):
            if name and columns.setdefault(column_key(name), column) != column:
                raise InputError(
                    f"{self.path}, line {self._header.line}: two columns are named {name!r}. "
                    "Give each its own name, in a single row of names."
                )
        return columns

    def _set_aside_unnamed_columns(self) -> None:
        """Refuse a column without a name, unless it is empty or the index of pandas or R."""
        for column, name in enumerate(self._header.cells):
            if name or not any(self._cells(column)):
                continue
            if column > 0:
                raise InputError(
                    f"{self.path}, line {self._header.line}: column {column + 1} has no name. "
                    "Name it, or remove it."
                )
            self.notices.append(f"The unnamed first column of {self.path.name} is an index.")
            if self._label_column is None:
                self._label_column = 0

    def _read_labels(self) -> list[str]:
        if self._label_column is None:
            return numbered(len(self._rows))
        return [label or str(index) for index, label in enumerate(self._cells(self._label_column))]

    def _drop_totals(self) -> None:
        """Drop a last row of totals. Its label may stand in any column, such as one of remarks."""
        if len(self._rows) > 1 and any(map(_TOTAL.fullmatch, self._rows[-1].cells)):
            line = self._rows.pop().line
            self.notices.append(f"Skipped the row of totals in {self.path.name}: line {line}.")

    def _name(self, key: str) -> str:
        return self._header.cells[self._columns[key]]

    def _cells(self, column: int) -> list[str]:
        return [row.cells[column] if column < len(row.cells) else "" for row in self._rows]
