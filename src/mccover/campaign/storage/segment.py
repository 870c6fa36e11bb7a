"""Consecutive rows of a store, as one Zarr group: a ZIP file, or in format 1 a folder."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import BadZipFile

from numpy.typing import NDArray

from mccover.campaign.storage.archive import reading
from mccover.campaign.storage.retry import is_absence
from mccover.campaign.storage.zarr_array import (
    METADATA,
    DamagedStoreError,
    ZarrArray,
    matches_checksum,
)

READABLE_FORMATS = (1, 2, 3)
STATUS = "status"

# The coded chunk of each variable, for one block of rows.
Chunks = Mapping[str, bytes]


class Header(NamedTuple):
    """What all segments of a store have in common."""

    attributes: dict[str, Any]
    arrays: dict[str, ZarrArray]

    @property
    def block(self) -> int:
        return self.arrays[STATUS].chunk_shape[0]

    def encode(self, columns: Mapping[str, NDArray[Any]]) -> Chunks:
        return {name: array.encode(columns[name]) for name, array in self.arrays.items()}

    def files(self, rows: range, blocks: Iterable[Chunks]) -> Iterator[tuple[str, bytes]]:
        """The name and content of each file of the Zarr group that holds these rows."""
        attributes = self.attributes | {"first_toy": rows.start}
        group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
        yield METADATA, json.dumps(group).encode()
        for name, array in self.arrays.items():
            yield f"{name}/{METADATA}", replace(array, length=len(rows)).metadata()
        for index, chunks in enumerate(blocks):
            for name, array in self.arrays.items():
                yield array.chunk_key(index), chunks[name]


@lru_cache(maxsize=1024)  # The stores of a grid describe the same arrays.
def _parsed_array(name: str, metadata: bytes) -> ZarrArray:
    return ZarrArray.described(name, json.loads(metadata))


@dataclass(frozen=True)
class Segment:
    """One file of a store. Whatever is missing or damaged in it raises DamagedStoreError."""

    path: Path
    rows: range
    is_zipped: bool = True

    @classmethod
    def of_folder(cls, path: Path) -> "Segment":
        """The whole of a store of format 1, which is a folder."""
        length = cls(path, range(0), is_zipped=False).header.arrays[STATUS].length
        return cls(path, range(length), is_zipped=False)

    @cached_property
    def header(self) -> Header:
        key = METADATA
        try:
            with self._opened() as file:
                attributes = json.loads(file(key))["attributes"]
                known = attributes["format_version"] in READABLE_FORMATS
                arrays = {}
                for name in attributes["variables"] if known else ():
                    key = f"{name}/{METADATA}"
                    arrays[name] = _parsed_array(name, file(key))
        except (ValueError, KeyError):
            raise DamagedStoreError(self.path / key, "missing or damaged") from None
        if STATUS not in arrays:
            raise DamagedStoreError(self.path, "this is not a store of a known format")
        if len({array.chunk_shape[0] for array in arrays.values()}) > 1 and self.is_zipped:
            raise DamagedStoreError(self.path, "another run replaced it while it was read")
        # A file that was renamed would give its toys to other numbers.
        held = attributes.get("first_toy"), arrays[STATUS].length
        if self.is_zipped and held != (self.rows.start, len(self.rows)):
            raise DamagedStoreError(self.path, "it holds other toys than its name says")
        return Header(attributes, arrays)

    def block_at(self, row: int) -> range:
        """The rows that share their chunks with this one."""
        start = row - (row - self.rows.start) % self.header.block
        return range(start, min(start + self.header.block, self.rows.stop))

    def chunks(self, names: Iterable[str], row: int) -> Chunks:
        """The coded chunk of each variable that holds this row."""
        index, found = (row - self.rows.start) // self.header.block, {}
        with self._opened() as file:
            for name in names:
                found[name] = file(key := self.header.arrays[name].chunk_key(index))
                if not matches_checksum(found[name]):
                    cause = "this chunk does not match its checksum"
                    raise DamagedStoreError(self.path / key, cause)
        return found

    def read(self, rows: range, names: Iterable[str]) -> dict[str, NDArray[Any]]:
        """The named variables for the first of `rows`, as far as those lie in one block."""
        block, arrays = self.block_at(rows.start), self.header.arrays
        own = slice(rows.start - block.start, min(rows.stop, block.stop) - block.start)
        chunks = self.chunks(names, rows.start).items()
        return {name: arrays[name].decode(chunk)[own] for name, chunk in chunks}

    def intact_blocks(self, length: int) -> Iterator[range]:
        """The blocks that have every chunk, and begin among the store's first `length` rows."""
        try:
            starts = range(self.rows.start, min(self.rows.stop, length), self.header.block)
        except DamagedStoreError:
            return
        for start in starts:
            try:
                self.chunks(self.header.arrays, start)
            except DamagedStoreError:
                continue
            yield self.block_at(start)

    @contextmanager
    def _opened(self) -> Iterator[Callable[[str], bytes]]:
        """A function that gives the content of each file of the group."""
        key = METADATA

        def file(name: str) -> bytes:
            nonlocal key
            key = name
            return read(name) if read else (self.path / name).read_bytes()

        try:
            with reading(self.path) if self.is_zipped else nullcontext() as read:
                yield file
        except BadZipFile:
            raise DamagedStoreError(self.path, f"its {key} is missing or damaged") from None
        except OSError as error:
            if is_absence(error):
                raise DamagedStoreError(self.path / key, "this chunk is missing") from None
            raise
