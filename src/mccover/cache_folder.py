"""Where compiled code is kept. This module loads no numba."""

import atexit
import os
import shutil
import stat
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from mccover.errors import InputError

CACHE_VARIABLE = "MCCOVER_CACHE_DIR"


def chosen_cache() -> Path | None:
    """The folder that the user has named, if any."""
    chosen = os.environ.get(CACHE_VARIABLE)
    return Path(os.path.expanduser(chosen)).absolute() if chosen else None  # noqa: PTH111  No error.


def cache_folder(name: str = "") -> Path:
    """A folder that can be written to. numba would silently take another in place of a bad one.

    It is the user's choice; or else in the user's cache; or else a temporary one.
    """
    if chosen := chosen_cache():
        try:
            return _writable(chosen / name)
        except OSError as error:
            raise InputError(
                f"{CACHE_VARIABLE}={chosen}: compiled code cannot be kept there: {error.strerror}. "
                f"Set {CACHE_VARIABLE} to a folder that you can write to."
            ) from None
    for place in (_in_home, _in_temporary_folder):
        with suppress(OSError, RuntimeError):  # the second where there is no home at all
            return _writable(place() / name)
    return _writable(_for_this_process() / name)


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


def _in_home() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "mccover"


def _in_temporary_folder() -> Path:
    folder = Path(tempfile.gettempdir()) / f"mccover-kernels-{os.getuid()}"
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    if found.st_uid != os.getuid() or found.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(f"other users could put code into {folder}")
    return folder


@cache
def _for_this_process() -> Path:
    folder = tempfile.mkdtemp(prefix="mccover-kernels-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
