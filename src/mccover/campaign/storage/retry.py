"""Waiting for another node's file: NFS remembers for up to a minute that a name was absent."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

from mccover.campaign.storage.zarr_array import DamagedStoreError

Result = TypeVar("Result")

_FIRST_PAUSE = 0.02
_LONGEST_PAUSE = 2.0


def is_absence(error: BaseException) -> bool:
    """Whether an error means that a file is not there. On NFS, a removed one may be 'stale'."""
    return isinstance(error, OSError) and error.errno in (errno.ENOENT, errno.ESTALE)


def retried(read: Callable[[], Result], seconds: float) -> Result:
    """Call `read` until its files are there and whole. After `seconds`, its error stands."""
    deadline, pause = time.monotonic() + seconds, _FIRST_PAUSE
    while True:
        is_last = time.monotonic() >= deadline
        try:
            return read()
        except (OSError, DamagedStoreError) as error:
            if is_last or not (isinstance(error, DamagedStoreError) or is_absence(error)):
                raise
        time.sleep(pause)
        pause = min(2 * pause, _LONGEST_PAUSE)
