"""The one batch cluster of a run. The Snakefile imports this, so Dask stays out.

The cluster lives in a process of its own, the supervisor, which cancels all jobs once the pipe
from its parent closes. The kernel closes that pipe however the run ends, even by `kill -9`.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mccover.cluster.afs import make_private
from mccover.cluster.rendezvous import ClusterError, ClusterFolder, tail
from mccover.cluster.settings import ClusterSettings


@contextmanager
def shared_cluster(settings: ClusterSettings, run_folder: Path) -> Iterator[None]:
    """Keep a batch cluster up for `connect` to join. Other kinds of cluster need nothing."""
    if not settings.is_batch:
        yield
        return
    folder = ClusterFolder.of_run(run_folder)
    folder.logs.mkdir(parents=True, exist_ok=True)
    make_private(folder.path)
    supervisor = _start_supervisor(folder)
    try:
        address = _handshake(supervisor, settings)
        if not address:
            supervisor.wait()
            raise ClusterError(
                f"cluster: the scheduler for {settings.kind} did not start: "
                f"{tail(folder.supervisor_log, lines=1)}\n"
                f"Check the keys host, interface and ports. The log is {folder.supervisor_log}."
            )
        folder.scheduler_file.write_text(json.dumps({"address": address}))
        yield
    finally:
        supervisor.communicate()  # Closes the pipe, and waits until the jobs are cancelled.
        for file in (folder.scheduler_file, folder.certificate, folder.key):
            file.unlink(missing_ok=True)


def _start_supervisor(folder: ClusterFolder) -> subprocess.Popen[str]:
    with folder.supervisor_log.open("w") as log:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "mccover.cluster.supervisor", folder.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            start_new_session=True,  # Ctrl-C must not interrupt it while it cancels jobs.
        )


def _handshake(supervisor: subprocess.Popen[str], settings: ClusterSettings) -> str:
    """Send the settings, and receive the scheduler's address: empty if it failed to start."""
    assert supervisor.stdin
    assert supervisor.stdout
    print(settings.model_dump_json(), file=supervisor.stdin, flush=True)
    return str(supervisor.stdout.readline().strip())
