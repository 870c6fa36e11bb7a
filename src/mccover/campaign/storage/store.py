"""A store of named variables, with a row for each toy. docs/results.md gives the format.

It is a folder of segments, each one file that is named after its rows. A task adds a segment, and
its job merges them all into one. Writers need no lock: a segment appears whole or not at all, equal
names mean equal numbers, and a segment is deleted only once another holds all of its rows.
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
from mccover.campaign.storage.retry import is_absence, retried
from mccover.campaign.storage.segment import STATUS as STATUS
from mccover.campaign.storage.segment import Chunks, Header, Segment
from mccover.campaign.storage.zarr_array import DamagedStoreError, ZarrArray

FORMAT_VERSION = 3
_SEGMENT_NAME = re.compile(r"(\d+)-(\d+)\.zarr\.zip")
_SEGMENT_OR_DRAFT_NAME = re.compile(rf"\.?{_SEGMENT_NAME.pattern}(\.[0-9a-f]{{32}})?")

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
    """A folder of segments. Any number of processes, on any nodes, may use it at once."""

    path: Path
    retry_seconds: float = 0.0  # seconds to wait for rows that another node has written
    format_version: int = FORMAT_VERSION  # Earlier formats are only read.

    @property
    def attributes(self) -> dict[str, Any]:
        return self._header.attributes

    @property
    def variables(self) -> list[str]:
        return list(self._header.arrays)

    @property
    def block(self) -> int:
        return self._header.block

    def is_readable(self) -> bool:
        """Whether the store exists, with its metadata."""
        try:
            return bool(self._despite_merges(self._first_header))
        except DamagedStoreError:
            return False

    def count_finished(self, length: int) -> int:
        """The number of intact rows among the first `length`."""
        return int(np.count_nonzero(_intact_rows(self._segments(), length)))

    def missing(self, length: int) -> list[range]:
        """The rows that are missing among the first `length`: at most one range for each block."""
        intact = _intact_rows(self._segments(), length)
        rests = (
            rows[_count_leading(intact[rows.start : rows.stop]) :]
            for rows in blocks(range(length), self.block)
        )
        return [rest for rest in rests if rest]

    def read(self, rows: range, *names: str) -> dict[str, NDArray[Any]]:
        """Some rows of the named variables, or of all. Raises unless each row is finished."""
        return self._with_retries(lambda segments: self._read(segments, rows, names))

    def create(self, layout: Layout, columns: Columns) -> None:
        """Create the store, unless it exists, as a segment of no rows with these variables."""
        if not self.is_readable():
            self._add_segment(self._new_header(layout, columns), range(0), [])

    def write(self, rows: range, columns: Columns) -> None:
        """Add rows. Repeating a write changes nothing."""
        self._write(self._header, rows, columns)

    def add(self, layout: Layout, rows: range, columns: Columns) -> None:
        """Add rows, and create the store if need be: in one step, if all its rows come at once."""
        if len(rows) == layout.length and not self._segments():
            self._write(self._new_header(layout, columns), rows, columns)
        else:
            self.create(layout, columns)
            self.write(rows, columns)

    def merge(self, length: int) -> None:
        """Make one segment of all rows up to the first gap. Raises unless it has `length` rows."""
        self._with_retries(lambda segments: self._merge(segments, length))

    @cached_property
    def _header(self) -> Header:
        return self._with_retries(self._first_header)

    def _new_header(self, layout: Layout, columns: Columns) -> Header:
        """Make the folder of a new store, and give the header of its segments."""
        names = sorted(columns, key=lambda name: name == STATUS)
        attributes = {"format_version": FORMAT_VERSION, "variables": names, **layout.attributes}
        arrays = {}
        for name in names:
            dtype, shape = columns[name].dtype.name, (layout.block, *columns[name].shape[1:])
            arrays[name] = ZarrArray(name, layout.dimensions[name], dtype, layout.length, shape)
        retried(lambda: self.path.mkdir(parents=True, exist_ok=True), self.retry_seconds)
        return Header(attributes, arrays)

    def _write(self, header: Header, rows: range, columns: Columns) -> None:
        assert columns[STATUS].all(), "Status 0 means that a row is not computed."
        parts = (
            {name: column[at : at + header.block] for name, column in columns.items()}
            for at in range(0, len(rows), header.block)
        )
        self._add_segment(header, rows, map(header.encode, parts))

    def _with_retries(self, use: Callable[[list[Segment]], Result]) -> Result:
        """Use the segments, waiting up to `retry_seconds` for those of another node."""
        return retried(lambda: self._despite_merges(use), self.retry_seconds)

    def _despite_merges(self, use: Callable[[list[Segment]], Result]) -> Result:
        """Use the segments, and start again if another run merges them meanwhile."""
        while True:
            segments = self._segments()
            try:
                return use(segments)
            except DamagedStoreError:
                if set(segments) <= set(self._segments()):
                    raise

    def _segments(self) -> list[Segment]:
        """The store's segments, sorted by their first row, and then the longest first."""
        if self.format_version == 1:
            return [Segment.of_folder(self.path)]
        segments = (Segment(*found) for found in self._files(_SEGMENT_NAME))
        return sorted(segments, key=lambda segment: (segment.rows.start, -segment.rows.stop))

    def _files(self, pattern: re.Pattern[str]) -> list[tuple[Path, range]]:
        """The files whose names match, each with the rows that its name gives."""
        try:
            matches = map(pattern.fullmatch, os.listdir(self.path))  # noqa: PTH208  For speed.
        except OSError as error:
            if is_absence(error):
                return []
            raise
        return [(self.path / m[0], range(int(m[1]), int(m[2]))) for m in matches if m]

    def _first_header(self, segments: list[Segment]) -> Header:
        absent = DamagedStoreError(self.path, "this store is missing")
        return _from_first_intact(segments, lambda segment: segment.header, absent)

    def _read(
        self, segments: list[Segment], rows: range, names: Sequence[str]
    ) -> dict[str, NDArray[Any]]:
        names = names or list(self._first_header(segments).arrays)
        parts = []
        while rows:
            parts.append(self._read_first_block(segments, rows, {STATUS, *names}))
            rows = rows[len(parts[-1][STATUS]) :]
        return {name: np.concatenate([part[name] for part in parts]) for name in names}

    def _read_first_block(self, segments: list[Segment], rows: range, names: set[str]) -> Columns:
        holders = [segment for segment in segments if rows.start in segment.rows]
        columns = _from_first_intact(
            holders, lambda segment: segment.read(rows, names), self._not_computed(rows.start)
        )
        if not columns[STATUS].all():
            raise self._not_computed(rows.start + int(np.argmin(columns[STATUS])))
        return columns

    def _not_computed(self, row: int) -> DamagedStoreError:
        return DamagedStoreError(self.path, f"toy {row} is not computed")

    def _merge(self, segments: list[Segment], length: int) -> None:
        end = max((segment.rows.stop for segment in segments), default=0)
        holders = {rows: segment for segment in segments for rows in segment.intact_blocks(end)}
        whole = range(_count_leading(_covered_rows(holders, end)))
        if len(whole) < length:
            self._read(segments, range(len(whole), length), ())  # Raises, with the cause.
            raise self._not_computed(len(whole))
        header = self._first_header(segments)

        def chunks(rows: range) -> Chunks:
            if rows in holders and holders[rows].header.block == header.block:
                return holders[rows].chunks(header.arrays, rows.start)
            return header.encode(self._read(segments, rows, ()))

        used = set(holders.values())
        if [segment.rows for segment in used] != [whole]:
            merged = map(chunks, blocks(whole, header.block))
            if not self._add_segment(header, whole, merged, sync=len(used) > 1):
                return
        # Delete what the merged segment replaces, and the drafts of killed writers.
        for path, rows in self._files(_SEGMENT_OR_DRAFT_NAME):
            if rows.stop <= whole.stop and path != self._path_of(whole):
                path.unlink(missing_ok=True)

    def _path_of(self, rows: range) -> Path:
        return self.path / f"{rows.start}-{rows.stop}.zarr.zip"

    def _add_segment(
        self, header: Header, rows: range, chunks: Iterable[Chunks], *, sync: bool = False
    ) -> bool:
        """Write a segment. False if another run's merge, which has these rows, took the draft."""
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


def _from_first_intact(
    segments: Iterable[Segment], read: Callable[[Segment], Result], absent: DamagedStoreError
) -> Result:
    """What `read` gives for the first segment in which it finds no damage."""
    errors = []
    for segment in segments:
        try:
            return read(segment)
        except DamagedStoreError as error:
            errors.append(error)
    raise errors[0] if errors else absent


def _intact_rows(segments: list[Segment], length: int) -> NDArray[np.bool_]:
    end = min(length, max((segment.rows.stop for segment in segments), default=0))
    return _covered_rows((rows for segment in segments for rows in segment.intact_blocks(end)), end)


def _covered_rows(ranges: Iterable[range], length: int) -> NDArray[np.bool_]:
    covered = np.zeros(length, dtype=bool)
    for rows in ranges:
        covered[rows.start : rows.stop] = True
    return covered


def _count_leading(flags: NDArray[np.bool_]) -> int:
    """The number of true flags before the first false one."""
    return len(flags) if flags.all() else int(np.argmin(flags))
