"""Files and folders that appear whole or not at all."""

import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4

from mccover.campaign.storage.archive import write_archive


@contextmanager
def drafted(scratch: Path) -> Iterator[Path]:
    """An unused path in `scratch`. Whatever is still there at the end is removed."""
    scratch.mkdir(parents=True, exist_ok=True)
    draft = scratch / uuid4().hex
    try:
        yield draft
    finally:
        if draft.is_dir():
            shutil.rmtree(draft)
        draft.unlink(missing_ok=True)


def write_file(path: Path, content: bytes, scratch: Path) -> None:
    """Create or replace a file. `scratch` is a folder on the same file system."""
    with drafted(scratch) as draft:
        draft.write_bytes(content)
        draft.replace(path)


def write_zip_file(path: Path, members: Iterable[tuple[str, bytes]], scratch: Path) -> None:
    """Create or replace a ZIP file, from the name and content of each member."""
    with drafted(scratch) as draft:
        write_archive(draft, members, sync=False)
        draft.replace(path)


def remove_folder(path: Path, scratch: Path) -> None:
    """Remove a folder, if it exists, so that no half of it is ever left in its place."""
    if path.exists():
        with drafted(scratch) as discarded:
            path.rename(discarded)
