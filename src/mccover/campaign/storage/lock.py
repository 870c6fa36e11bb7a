"""One run at a time on a results folder. The kernel frees the lock however a process ends."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mccover.errors import InputError


@contextmanager
def locked(results: Path, *, joining: bool = False) -> Iterator[None]:
    """Hold the lock. A run must find it free; its jobs join it, and keep it if they outlive it."""
    results.mkdir(parents=True, exist_ok=True)
    with (results / ".lock").open("a+") as file:
        try:
            if not joining:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(file, fcntl.LOCK_SH)
        except BlockingIOError:
            raise InputError(
                f"{results.absolute()}: another run, or a job of one, is at work here. "
                "Wait for it to end, or run in another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"{results.absolute()}: cannot be locked: {error.strerror}. "
                "Run on a file system that supports flock."
            ) from None
        yield
