"""The processes in which a run's jobs work, so that all stages pay once for their imports.

Snakemake's own process would not do: there a job could be neither interrupted nor killed alone.
A runner takes one job at a time. It ends with a job that fails, or once Snakemake has gone.
"""

import gc
import os
import signal
import subprocess
import sys
from collections import deque
from multiprocessing.connection import Connection, Pipe
from pkgutil import resolve_name

from mccover.campaign.execution.exits import interrupt_silently

# Tasks have a thread each, so a library's own threads would only cost the time to start them.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# At the usual 700, Python searches the libraries' millions of objects for cycles many times over.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000


class JobError(Exception):
    """A job's process has ended. What it had to say is printed already."""


class Runners:
    """A pool of runners, as many as there are jobs at once. Any thread may use it."""

    def __init__(self) -> None:
        self._idle: deque[_Runner] = deque()

    def call(self, function: str, argument: object, tmpdir: str) -> None:
        """Call `module:function` in a runner. A new one keeps its temporary files in `tmpdir`."""
        try:
            runner = self._idle.pop()
        except IndexError:
            runner = _Runner(tmpdir)
        runner.call(function, argument)
        self._idle.append(runner)

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()


class _Runner:
    def __init__(self, tmpdir: str) -> None:
        self._connection, theirs = Pipe()
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=os.environ | _ONE_THREAD | {"TMPDIR": tmpdir},
            )

    def call(self, function: str, argument: object) -> None:
        try:
            self._connection.send((function, argument))
            self._connection.recv()
        except (EOFError, ConnectionError):
            status = self.close()
            cause = f"exit status {status}" if status >= 0 else signal.strsignal(-status)
            raise JobError(f"The job's process ended: {cause}.") from None

    def close(self) -> int:
        self._connection.close()
        return self._process.wait()


def _serve(connection: Connection) -> None:
    while True:
        try:
            function, argument = connection.recv()
        except (EOFError, ConnectionError):
            return
        resolve_name(function)(argument)
        try:
            connection.send(None)
        except ConnectionError:
            return


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt_silently)  # Snakemake's process answers it.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)  # Its closing must mean that this process has ended.
    try:
        _serve(Connection(descriptor))
    except KeyboardInterrupt:
        # Python would first wait for the tasks at work, which may be compiling.
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        signal.raise_signal(signal.SIGINT)
    finally:
        gc.freeze()  # Or it would take the libraries apart, object by object.


if __name__ == "__main__":
    main()
