"""The output of a job: a record of its stores' files, by which later damage is noticed."""

import errno
import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from mccover.campaign.storage.atomic import write_file
from mccover.campaign.storage.retry import is_absence, retried


def write_manifest(path: Path, stores: Iterable[Path], root: Path, scratch: Path) -> None:
    """Record the stores as they are now, by their paths within `root`."""
    record = {str(store.relative_to(root)): _fingerprint(str(store)) for store in stores}
    write_file(path, json.dumps(record, indent=0).encode(), scratch)


def is_current(path: Path, root: Path) -> bool:
    """Whether each file of the manifest's stores has kept its size and modification time."""
    try:
        record = json.loads(path.read_bytes())
        return all(_fingerprint(f"{root}/{store}") == digest for store, digest in record.items())
    except ValueError:
        return False
    except OSError as error:
        if is_absence(error):
            return False
        raise


def await_stores(manifests: Iterable[Path], root: Path, seconds: float) -> None:
    """Wait until this node sees the stores as their jobs left them, or for `seconds` at most."""
    awaited = list(manifests)

    def look() -> None:
        awaited[:] = [manifest for manifest in awaited if not is_current(manifest, root)]
        if awaited:
            raise FileNotFoundError(errno.ENOENT, "not yet as recorded")

    with suppress(FileNotFoundError):  # Another campaign may have added toys to them.
        retried(look, seconds)


def _fingerprint(folder: str) -> str:
    return hashlib.sha256(repr(sorted(_files(folder))).encode()).hexdigest()[:16]


def _files(folder: str, prefix: str = "") -> Iterator[tuple[str, int, int]]:
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith("."):  # a draft, or Snakemake's time stamp
                continue
            if entry.is_dir():
                yield from _files(entry.path, f"{prefix}{entry.name}/")
                continue
            try:
                found = entry.stat()
            except OSError as error:
                if not is_absence(error):  # Another run may have merged it away.
                    raise
            else:
                yield prefix + entry.name, found.st_size, found.st_mtime_ns
