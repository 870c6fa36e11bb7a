"""A Zarr store of named variables, written in blocks of rows. docs/results.md gives the format.

A row is a toy. A block is one chunk of each variable. Its `status` chunk is written last, so a
row counts as finished only where its status is not 0 and all of the block's chunks are intact.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.campaign.storage.atomic import drafted, remove_folder, write_file
from mccover.campaign.storage.zarr_array import METADATA, DamagedStoreError, ZarrArray

FORMAT_VERSION = 2
READABLE_FORMATS = (1, 2)
STATUS = "status"

Columns = Mapping[str, NDArray[Any]]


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
    """Several processes may write to a store at once, each to blocks of its own."""

    path: Path
    scratch: Path  # for unfinished files, on the same file system

    @cached_property
    def attributes(self) -> dict[str, Any]:
        try:
            attributes: dict[str, Any] = json.loads((self.path / METADATA).read_bytes())[
                "attributes"
            ]
            known = attributes["format_version"] in READABLE_FORMATS
            if known and STATUS in attributes["variables"]:
                return attributes
        except (FileNotFoundError, ValueError, KeyError):
            pass
        raise DamagedStoreError(self.path, "this is not a store of a known format")

    @cached_property
    def arrays(self) -> dict[str, ZarrArray]:
        """Each variable, with the status last."""
        return {name: ZarrArray.open(self.path / name) for name in self.attributes["variables"]}

    @property
    def block(self) -> int:
        return self.arrays[STATUS].chunk_shape[0]

    def is_readable(self) -> bool:
        """Whether the store exists, with all of its metadata."""
        try:
            return bool(self.arrays)
        except DamagedStoreError:
            return False

    def finished(self, index: int) -> int:
        """The number of finished rows at the start of a block."""
        try:
            count = int(np.count_nonzero(self.arrays[STATUS].read(index)))
            for array in self.arrays.values():
                array.verified(index)
        except DamagedStoreError:
            return 0
        return count

    def count_finished(self, length: int) -> int:
        """The number of finished rows among the first `length`."""
        if not self.is_readable():
            return 0
        starts = {index: index * self.block for index in self.arrays[STATUS].chunk_indices()}
        return sum(min(self.finished(i), length - at) for i, at in starts.items() if at < length)

    def missing(self, length: int) -> list[range]:
        """The unfinished rows among the first `length`: at most one range for each block."""
        rests = (
            rows[self.finished(rows.start // self.block) :]
            for rows in blocks(range(length), self.block)
        )
        return [rest for rest in rests if rest]

    def read(self, rows: range, *names: str) -> dict[str, NDArray[Any]]:
        """Some rows of the named variables, or of all. Raises unless each row is finished."""
        columns = {name: self._column(name, rows) for name in {STATUS, *(names or self.arrays)}}
        if not columns[STATUS].all():
            first = rows.start + int(np.argmin(columns[STATUS]))
            chunk = self.arrays[STATUS].chunk_path(first // self.block)
            raise DamagedStoreError(chunk, f"toy {first} is not computed")
        return {name: columns[name] for name in names or self.arrays}

    def write(self, rows: range, columns: Columns) -> None:
        """Add rows within one block, after those that it has. Repeating a write changes nothing."""
        assert columns[STATUS].all(), "Status 0 means that a row is not computed."
        index, kept = divmod(rows.start, self.block)
        finished = self.finished(index)
        if finished >= kept + len(rows):
            return
        if not finished:
            # The status of a damaged block must not vouch for chunks that hold fewer rows.
            self.arrays[STATUS].chunk_path(index).unlink(missing_ok=True)
        if kept:
            earlier = self.read(range(rows.start - kept, rows.start))
            columns = {name: np.concatenate([earlier[name], columns[name]]) for name in earlier}
        for name, array in self.arrays.items():
            write_file(array.chunk_path(index), array.encode(columns[name]), self.scratch)

    def create(self, layout: Layout, columns: Columns) -> None:
        """Create the store, for variables like these, unless it exists."""
        if self.path.exists():
            return
        names = sorted(columns, key=lambda name: name == STATUS)
        attributes = {"format_version": FORMAT_VERSION, "variables": names, **layout.attributes}
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with drafted(self.scratch) as draft:
            for name, column in columns.items():
                shape = (layout.block, *column.shape[1:])
                array = ZarrArray(
                    draft / name, layout.dimensions[name], column.dtype.name, layout.length, shape
                )
                array.path.mkdir(parents=True)
                (array.path / METADATA).write_bytes(array.metadata())
            (draft / METADATA).write_text(json.dumps(group))
            try:
                draft.rename(self.path)
            except OSError:
                if not self.path.exists():  # Otherwise another writer was first.
                    raise

    def grow(self, length: int) -> None:
        """Make room for `length` rows. A store never shrinks."""
        length = max(length, *(array.length for array in self.arrays.values()))
        for name, array in self.arrays.items():
            if array.length < length:
                self.arrays[name] = replace(array, length=length)
                write_file(array.path / METADATA, self.arrays[name].metadata(), self.scratch)

    def remove(self) -> None:
        remove_folder(self.path, self.scratch)
        for cached in ("attributes", "arrays"):
            self.__dict__.pop(cached, None)

    def _column(self, name: str, rows: range) -> NDArray[Any]:
        array, size = self.arrays[name], self.block
        return np.concatenate(
            [
                array.read(part.start // size)[part.start % size :][: len(part)]
                for part in blocks(rows, size)
            ]
        )
