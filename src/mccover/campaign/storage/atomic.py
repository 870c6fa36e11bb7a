"""Files and folders that appear whole or not at all."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from uuid import uuid4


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


def remove_folder(path: Path, scratch: Path) -> None:
    if path.exists():
        with drafted(scratch) as discarded:
            path.rename(discarded)
