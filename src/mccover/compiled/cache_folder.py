"""Where compiled code is kept. This module loads no numba."""

import os
import stat
import tempfile
from pathlib import Path

from mccover.errors import InputError

CACHE_VARIABLE = "MCCOVER_CACHE_DIR"


def chosen_cache() -> Path | None:
    """The folder that the user has named, if any."""
    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(os.path.expanduser(chosen)).absolute() if chosen else None  # noqa: PTH111  No error.


def cache_folder(version: str = "") -> Path:
    """A folder that can be written to. numba would silently take another in place of a bad one."""
    chosen = chosen_cache()
    try:
        folder = (chosen or _private_temporary_folder()) / version
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        place = f"{CACHE_VARIABLE}={chosen}" if chosen else error.filename or "The temporary folder"
        raise InputError(
            f"{place}: compiled code cannot be kept there: {error.strerror}. "
            f"Set {CACHE_VARIABLE} to a folder that you can write to."
        ) from None
    return folder


def _private_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"mccover-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise InputError(
            f"{folder} holds compiled code, but other users can write to it. "
            f"Remove it, or set {CACHE_VARIABLE} to a folder of your own."
        )
    return folder
