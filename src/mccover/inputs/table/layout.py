"""Finding the table in a text file: its delimiter, its header and its rows."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mccover.errors import InputError
from mccover.inputs.limits import MAX_BINS, require_size
from mccover.inputs.table.numbers import readings
from mccover.inputs.validation.text_file import read_text

MAX_MEGABYTES = 200
HEADER_WITHIN = 100  # rows from the top
DELIMITERS = (",", ";", "\t", "|")
SPACES = " "


class Row(NamedTuple):
    line: int
    cells: list[str]  # trimmed, and without empty ones at the end
    is_comment: bool


class Layout(NamedTuple):
    delimiter: str
    header: Row
    rows: list[Row]
    skipped: list[int]  # the lines of titles and comments


def read_layout(path: Path, notices: list[str]) -> Layout:
    """Split a text file into the header and the rows of its table."""
    lines = read_text(path, MAX_MEGABYTES, notices).rstrip().split("\n")
    require_size(path, "lines", len(lines), 2 * MAX_BINS + HEADER_WITHIN)
    delimiter, start = _find_header(lines, path)
    try:
        header, *below = _rows(lines, delimiter, start)
    except csv.Error as error:
        raise InputError(f"{path}: not a table: {error}. Check for an unclosed quote.") from None
    above = [number + 1 for number in range(start) if re.search(r"\w", lines[number])]
    rows = [row for row in below if not row.is_comment]
    require_size(path, "bins", len(rows), MAX_BINS)
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells, but the header on line "
                f"{header.line} has {len(header.cells)}. Name every column, and quote any "
                f"number or label that contains {delimiter!r}."
            )
    return Layout(delimiter, header, rows, above + [row.line for row in below if row.is_comment])


def _find_header(lines: list[str], path: Path) -> tuple[str, int]:
    """The delimiter and the index of the line that put the most names above numbers."""
    best = (0, "", 0)
    for delimiter in (*DELIMITERS, SPACES):
        if delimiter == SPACES and best[0] > 1:
            break  # names and numbers may hold spaces, so these are the last resort
        # Each line is split alone, so that a stray quote in a title swallows nothing.
        top = list(_rows_alone(lines, delimiter))
        for index, row in enumerate(top):
            following = next((r for r in top[index + 1 :] if not r.is_comment), None)
            if following and (count := _names_above_numbers(row, following)) > best[0]:
                best = (count, delimiter, row.line - 1)
    if not best[0]:
        raise InputError(
            f"{path}: found no table. It needs a row of column names, such as "
            "`data,signal,signal_var`, and below it a row of numbers for each bin."
        )
    return best[1:]


def _rows_alone(lines: list[str], delimiter: str) -> Iterator[Row]:
    """The first rows that are not blank, with each line split by itself."""
    filled = (number for number, line in enumerate(lines) if line.strip())
    for number in islice(filled, HEADER_WITHIN):
        try:
            for row in _rows([lines[number]], delimiter):
                yield row._replace(line=number + 1)
        except csv.Error:  # a cell beyond the parser's limit: this is not the delimiter
            return


def _names_above_numbers(row: Row, following: Row) -> int:
    pairs = zip(row.cells, following.cells, strict=False)
    return sum(1 for name, cell in pairs if name and not readings(name) and readings(cell))


def _rows(lines: list[str], delimiter: str, start: int = 0) -> Iterator[Row]:
    """The rows that are not blank. A comment is split too, since NumPy writes its header as one."""
    lines = lines[start:]
    comments = [bool(re.match(r" *#(?![A-Z/]{3})", line)) for line in lines]  # but not #N/A
    bare = (line.lstrip("# ") if skip else line for line, skip in zip(lines, comments, strict=True))
    if delimiter == SPACES:
        bare = (" ".join(line.split()) for line in bare)
    reader = csv.reader((line + "\n" for line in bare), delimiter=delimiter, skipinitialspace=True)
    first = 0
    for record in reader:
        cells = [cell.strip() for cell in record]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(start + first + 1, cells, comments[first])
        first = reader.line_num
