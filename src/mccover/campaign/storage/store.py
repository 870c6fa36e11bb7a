"""A store of named variables, with a row for each toy. docs/results.md gives the format.

It is a folder of pieces, each one file that is named after its rows. A task adds a piece, and its
job merges them all into one. Writers need no lock: a piece appears whole or not at all, equal names
mean equal numbers, and a piece is deleted only once another holds all of its rows.
"""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from mccover.campaign.storage.archive import write_archive
from mccover.campaign.storage.patience import is_absence, patiently
from mccover.campaign.storage.piece import READABLE_FORMATS as READABLE_FORMATS
from mccover.campaign.storage.piece import STATUS as STATUS
from mccover.campaign.storage.piece import Chunks, Header, Piece
from mccover.campaign.storage.zarr_array import DamagedStoreError, ZarrArray

FORMAT_VERSION = 2
_PIECE = re.compile(r"(\d+)-(\d+)\.zarr\.zip")
_PIECE_OR_DRAFT = re.compile(rf"\.?{_PIECE.pattern}(\.[0-9a-f]{{32}})?")

Columns = Mapping[str, NDArray[Any]]
Result = TypeVar("Result")


class Layout(NamedTuple):
    """What a new store needs to know, beyond its first rows."""

    dimensions: Mapping[str, tuple[str, ...]]  # of each variable
    length: int
    block: int
    attributes: Mapping[str, Any]


def blocks(rows: range, size: int) -> Iterator[range]:
    """Cut `rows` at each multiple of `size`."""
    for start in range(rows.start - rows.start % size, rows.stop, size):
        yield range(max(start, rows.start), min(start + size, rows.stop))


@dataclass(frozen=True)
class Store:
    """Any number of processes, on any nodes, may read and write it at once."""

    path: Path
    patience: float = 0.0  # seconds to wait for rows that another node has written
    format_version: int = FORMAT_VERSION  # Format 1 is only read.

    @property
    def attributes(self) -> dict[str, Any]:
        return self._header.attributes

    @property
    def block(self) -> int:
        return self._header.block

    def is_readable(self) -> bool:
        """Whether the store exists, with its metadata."""
        try:
            return bool(self._afresh(self._first_header))
        except DamagedStoreError:
            return False

    def count_finished(self, length: int) -> int:
        """The number of intact rows among the first `length`."""
        return int(np.count_nonzero(_intact(self._pieces(), length)))

    def missing(self, length: int) -> list[range]:
        """What the first `length` rows lack: at most one range for each block."""
        intact = _intact(self._pieces(), length)
        rests = (
            rows[_leading(intact[rows.start : rows.stop]) :]
            for rows in blocks(range(length), self.block)
        )
        return [rest for rest in rests if rest]

    def read(self, rows: range, *names: str) -> dict[str, NDArray[Any]]:
        """Some rows of the named variables, or of all. Raises unless each row is finished."""
        return self._wait(lambda pieces: self._read(pieces, rows, names))

    def create(self, layout: Layout, columns: Columns) -> None:
        """Create the store, for variables like these, unless it exists: as a piece of no rows."""
        if self.is_readable():
            return
        names = sorted(columns, key=lambda name: name == STATUS)
        attributes = {"format_version": FORMAT_VERSION, "variables": names, **layout.attributes}
        arrays = {}
        for name in names:
            dtype, shape = columns[name].dtype.name, (layout.block, *columns[name].shape[1:])
            arrays[name] = ZarrArray(name, layout.dimensions[name], dtype, layout.length, shape)
        patiently(lambda: self.path.mkdir(parents=True, exist_ok=True), self.patience)
        self._add(Header(attributes, arrays), range(0), [])

    def write(self, rows: range, columns: Columns) -> None:
        """Add rows. Repeating a write changes nothing."""
        assert columns[STATUS].all(), "Status 0 means that a row is not computed."
        parts = (
            {name: column[at : at + self.block] for name, column in columns.items()}
            for at in range(0, len(rows), self.block)
        )
        self._add(self._header, rows, map(self._header.encode, parts))

    def merge(self, length: int) -> None:
        """Make one piece of all rows up to the first gap. Raises unless it has `length` rows."""
        self._wait(lambda pieces: self._merge(pieces, length))

    @cached_property
    def _header(self) -> Header:
        return self._wait(self._first_header)

    def _wait(self, use: Callable[[list[Piece]], Result]) -> Result:
        return patiently(lambda: self._afresh(use), self.patience)

    def _afresh(self, use: Callable[[list[Piece]], Result]) -> Result:
        """Use the pieces, and start again if another run merges them meanwhile."""
        while True:
            pieces = self._pieces()
            try:
                return use(pieces)
            except DamagedStoreError:
                if set(pieces) <= set(self._pieces()):
                    raise

    def _pieces(self) -> list[Piece]:
        """By their first row, and the longest first."""
        if self.format_version == 1:
            return [Piece.of_folder(self.path)]
        pieces = (Piece(*found) for found in self._files(_PIECE))
        return sorted(pieces, key=lambda piece: (piece.rows.start, -piece.rows.stop))

    def _files(self, pattern: re.Pattern[str]) -> list[tuple[Path, range]]:
        try:
            matches = map(pattern.fullmatch, os.listdir(self.path))  # noqa: PTH208  For speed.
        except OSError as error:
            if is_absence(error):
                return []
            raise
        return [(self.path / m[0], range(int(m[1]), int(m[2]))) for m in matches if m]

    def _first_header(self, pieces: list[Piece]) -> Header:
        absent = DamagedStoreError(self.path, "this store is missing")
        return _from_any(pieces, lambda piece: piece.header, absent)

    def _read(
        self, pieces: list[Piece], rows: range, names: Sequence[str]
    ) -> dict[str, NDArray[Any]]:
        names = names or list(self._first_header(pieces).arrays)
        parts = []
        while rows:
            parts.append(self._read_start(pieces, rows, {STATUS, *names}))
            rows = rows[len(parts[-1][STATUS]) :]
        return {name: np.concatenate([part[name] for part in parts]) for name in names}

    def _read_start(self, pieces: list[Piece], rows: range, names: set[str]) -> Columns:
        holders = [piece for piece in pieces if rows.start in piece.rows]
        columns = _from_any(holders, lambda piece: piece.read(rows, names), self._lacks(rows.start))
        if not columns[STATUS].all():
            raise self._lacks(rows.start + int(np.argmin(columns[STATUS])))
        return columns

    def _lacks(self, row: int) -> DamagedStoreError:
        return DamagedStoreError(self.path, f"toy {row} is not computed")

    def _merge(self, pieces: list[Piece], length: int) -> None:
        end = max((piece.rows.stop for piece in pieces), default=0)
        holders = {rows: piece for piece in pieces for rows in piece.intact_blocks(end)}
        whole = range(_leading(_covered(holders, end)))
        if len(whole) < length:
            self._read(pieces, range(len(whole), length), ())  # Raises, with the cause.
            raise self._lacks(len(whole))
        header = self._first_header(pieces)

        def chunks(rows: range) -> Chunks:
            if rows in holders and holders[rows].header.block == header.block:
                return {name: holders[rows].chunk(name, rows.start) for name in header.arrays}
            return header.encode(self._read(pieces, rows, ()))

        used = set(holders.values())
        if [piece.rows for piece in used] != [whole]:
            merged = map(chunks, blocks(whole, header.block))
            if not self._add(header, whole, merged, sync=len(used) > 1):
                return
        # Among them are the drafts of killed writers.
        for path, rows in self._files(_PIECE_OR_DRAFT):
            if rows.stop <= whole.stop and path != self._path_of(whole):
                path.unlink(missing_ok=True)

    def _path_of(self, rows: range) -> Path:
        return self.path / f"{rows.start}-{rows.stop}.zarr.zip"

    def _add(
        self, header: Header, rows: range, chunks: Iterable[Chunks], *, sync: bool = False
    ) -> bool:
        """False where another run's merge has taken the draft away, since it has these rows."""
        path = self._path_of(rows)
        # Beside its target, since any folder above may be a link to another file system.
        draft = path.with_name(f".{path.name}.{uuid4().hex}")
        try:
            write_archive(draft, header.files(rows, chunks), sync=sync)
            draft.replace(path)
        except OSError as error:
            if not is_absence(error):
                raise
            self.read(rows or range(1), STATUS)
            return False
        finally:
            with suppress(OSError):
                draft.unlink()
        return True


def _from_any(
    pieces: Iterable[Piece], read: Callable[[Piece], Result], absent: DamagedStoreError
) -> Result:
    """From the first piece in which it is intact."""
    errors = []
    for piece in pieces:
        try:
            return read(piece)
        except DamagedStoreError as error:
            errors.append(error)
    raise errors[0] if errors else absent


def _intact(pieces: list[Piece], length: int) -> NDArray[np.bool_]:
    end = min(length, max((piece.rows.stop for piece in pieces), default=0))
    return _covered((rows for piece in pieces for rows in piece.intact_blocks(end)), end)


def _covered(ranges: Iterable[range], length: int) -> NDArray[np.bool_]:
    covered = np.zeros(length, dtype=bool)
    for rows in ranges:
        covered[rows.start : rows.stop] = True
    return covered


def _leading(flags: NDArray[np.bool_]) -> int:
    """How many are true before the first that is false."""
    return len(flags) if flags.all() else int(np.argmin(flags))
