"""The output of a job: a record of its stores' files, by which later damage is noticed."""

import errno
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import google_crc32c

from mccover.campaign.storage.atomic import write_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.retry import is_absence, retried

_BYTES_PER_READ = 2**18


def write_manifest(path: Path, needs: str, stores: Iterable[Path], folders: Folders) -> None:
    """Record what the job was asked for, and its stores as they are now."""
    found = {
        str(store.relative_to(folders.results)): [
            _fingerprint(str(store), by_content=False),
            _fingerprint(str(store), by_content=True),
        ]
        for store in stores
    }
    write_file(path, json.dumps({"needs": needs, "stores": found}).encode(), folders.scratch)


def is_current(path: Path, needs: str | None, root: Path, *, verify: bool = True) -> bool:
    """Whether the job was asked for the same, and its stores have kept every bit.

    Without `verify`, only the sizes and the modification times of their files are compared.
    """
    try:
        record = json.loads(path.read_bytes())
        return needs in (None, record["needs"]) and all(
            _fingerprint(f"{root}/{store}", verify) == (of_content if verify else of_times)
            for store, (of_times, of_content) in record["stores"].items()
        )
    except (ValueError, KeyError):
        return False
    except OSError as error:
        if is_absence(error):
            return False
        raise


def await_stores(manifests: Iterable[Path], root: Path, seconds: float) -> None:
    """Wait until this node sees the stores as their jobs left them, or for `seconds` at most."""
    awaited = list(manifests)

    def look() -> None:
        awaited[:] = [
            manifest for manifest in awaited if not is_current(manifest, None, root, verify=False)
        ]
        if awaited:
            raise FileNotFoundError(errno.ENOENT, "not yet as recorded")

    with suppress(FileNotFoundError):  # Another campaign may have added toys to them.
        retried(look, seconds)


def state_of(stores: Iterable[Path]) -> list[str]:
    """A fingerprint of each store, which changes whenever the store is written to."""
    return [_fingerprint(str(store), by_content=False) for store in stores]


def _fingerprint(folder: str, by_content: bool) -> str:
    return hashlib.sha256(repr(sorted(_file_marks(folder, by_content))).encode()).hexdigest()[:16]


def _checksum(path: str) -> int:
    checksum = 0
    with open(path, "rb", buffering=0) as file:  # noqa: PTH123  For speed.
        while piece := file.read(_BYTES_PER_READ):
            checksum = google_crc32c.extend(checksum, piece)
    return checksum


def _file_marks(folder: str, by_content: bool, prefix: str = "") -> Iterator[tuple[str, int, int]]:
    """The name and size of each file below a folder, and its checksum or modification time."""
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith("."):  # a draft, or Snakemake's time stamp
                continue
            if entry.is_dir():
                yield from _file_marks(entry.path, by_content, f"{prefix}{entry.name}/")
                continue
            try:
                found = entry.stat()
                mark = _checksum(entry.path) if by_content else found.st_mtime_ns
            except OSError as error:
                if not is_absence(error):  # Another run may have merged it away.
                    raise
            else:
                yield prefix + entry.name, found.st_size, mark
