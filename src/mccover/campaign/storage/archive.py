"""ZIP files without compression, which hold a whole Zarr group in one inode."""

import os
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from zipfile import BadZipFile, ZipFile, ZipInfo

# Ends in the lengths of a member's name and extra field, which lie between it and the content.
_LOCAL_HEADER = struct.Struct("<26xHH")


def write_archive(path: Path, members: Iterable[tuple[str, bytes]], *, sync: bool) -> None:
    """Write a ZIP file. With `sync`, return only once it would survive a power cut."""
    with path.open("wb") as file:
        with ZipFile(file, "w") as archive:
            for name, content in members:
                archive.writestr(ZipInfo(name), content)
        if sync:
            file.flush()
            os.fsync(file.fileno())


def read_member(path: Path, name: str) -> bytes:
    """The content of one member. Raises BadZipFile if it is missing or damaged."""
    with reading(path) as read:
        return read(name)


@contextmanager
def reading(path: Path) -> Iterator[Callable[[str], bytes]]:
    """Open a ZIP file once, and give a function that reads its members as `read_member` does."""
    with path.open("rb") as file:
        found = os.fstat(file.fileno())

        def read(name: str) -> bytes:
            try:
                offset, size, checksum = _index(path, found.st_ino, found.st_ctime_ns)[name]
                file.seek(offset)
                file.seek(sum(_LOCAL_HEADER.unpack(file.read(_LOCAL_HEADER.size))), os.SEEK_CUR)
            except (KeyError, ValueError, OverflowError, NotImplementedError, struct.error):
                raise BadZipFile(name) from None
            content = file.read(min(size, found.st_size))
            if zlib.crc32(content) != checksum:
                raise BadZipFile(name)
            return content

        yield read


@lru_cache(maxsize=64)
def _index(path: Path, *_version: int) -> dict[str, tuple[int, int, int]]:
    """The offset, size and checksum of each member.

    zipfile reads a member only after listing them all: 20 ms for 1,000 blocks and 250 ms for
    10,000, in each task, against 0.4 ms for a block by this index. A ZipFile that was kept instead
    would hold a merged segment open, which NFS then cannot delete.
    """
    with ZipFile(path) as archive:
        members = (member for member in archive.infolist() if member.header_offset >= 0)
        return {m.filename: (m.header_offset, m.file_size, m.CRC) for m in members}
