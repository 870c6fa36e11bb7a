"""One run at a time on a results folder. Nothing needs unlocking, however a process ends."""

import errno
import fcntl
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from mccover.errors import InputError

SECONDS_BETWEEN_BEATS = 3.0
SECONDS_UNTIL_DEAD = 30.0
_LINUX_ENOTSUPP = 524  # which the module errno lacks
_NO_LOCKS = (
    errno.ENOSYS,
    errno.ENOLCK,
    errno.EOPNOTSUPP,
    errno.ENOTSUP,
    errno.EINVAL,
    _LINUX_ENOTSUPP,
)


@contextmanager
def claimed(runs: Path) -> Iterator[None]:
    """Be the only Snakemake that works here. `runs` is a folder within the results.

    Some file systems keep each node's locks to that node, and some have none, so a run also shows
    that it is alive.
    """
    runs.mkdir(parents=True, exist_ok=True)
    with (runs / "lock").open("a+") as file:
        has_lock = _lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB, runs.parent)
        name = socket.gethostname() + ("" if has_lock else f", process {os.getpid()}")
        with heartbeat(runs, name) as own:
            for other in runs.glob("*.alive"):
                if other != own and _is_beating(other, now=_last_beat(own) or time.time()):
                    raise InputError(
                        f"{runs.parent.absolute()}: a run on {other.stem} is at work here. "
                        "Wait for it to end, or run in another folder."
                    )
            yield


@contextmanager
def locked(results: Path, *, joining: bool = False) -> Iterator[None]:
    """Hold the lock on the results.

    A run must find it free. Its jobs are `joining`, and keep the lock if they outlive the run.
    """
    results.mkdir(parents=True, exist_ok=True)
    with (results / ".lock").open("a+") as file:
        if not joining:
            _lock(file, fcntl.LOCK_EX | fcntl.LOCK_NB, results)
        _lock(file, fcntl.LOCK_SH, results)
        yield


@contextmanager
def heartbeat(runs: Path, host: str) -> Iterator[Path]:
    """Keep touching a file that is named after the host."""
    path, ended = runs / f"{host}.alive", threading.Event()

    def beat() -> None:
        while not ended.wait(SECONDS_BETWEEN_BEATS):
            with suppress(OSError):
                path.touch()

    path.touch()
    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield path
    finally:
        ended.set()
        thread.join()
        path.unlink(missing_ok=True)


def _is_beating(path: Path, now: float) -> bool:
    """Whether another run still touches its file. `now` is the file system's time.

    This waits until the file is touched, or has been still for too long.
    """
    first = _last_beat(path)
    if first is None:
        return False
    deadline = time.monotonic() + SECONDS_UNTIL_DEAD - max(0.0, now - first)
    if time.monotonic() < deadline:
        print(f"Checking whether the run on {path.stem} is still alive.", file=sys.stderr)
    while time.monotonic() < deadline:
        time.sleep(SECONDS_BETWEEN_BEATS / 3)
        if (last := _last_beat(path)) != first:
            return last is not None
    path.unlink(missing_ok=True)
    return False


def _last_beat(path: Path) -> float | None:
    try:
        with path.open("rb") as file:  # Opening makes NFS ask its server.
            return os.fstat(file.fileno()).st_mtime
    except FileNotFoundError:
        return None


def _lock(file: IO[str], operation: int, results: Path) -> bool:
    """Lock a file. False where the file system has no locks, which the stores can do without."""
    try:
        fcntl.flock(file, operation)
    except BlockingIOError:
        raise InputError(
            f"{results.absolute()}: another run, or a job of one, is at work here. "
            "Wait for it to end, or run in another folder."
        ) from None
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return False
        raise InputError(f"{results.absolute()}: cannot be locked: {error.strerror}.") from None
    return True
