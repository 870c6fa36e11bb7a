"""A cluster on this machine, which neither another machine nor another user can reach."""

import logging
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
import psutil
import scipy.linalg  # noqa: F401  Loads the BLAS that numba calls, in time to be limited.
from distributed import Client, LocalCluster, Security, Worker, WorkerPlugin
from distributed.comm import inproc
from distributed.system import memory_limit
from threadpoolctl import threadpool_limits

from mccover.cluster.rendezvous import DASHBOARD, LOOPBACK
from mccover.cluster.settings import PROCESS_BYTES

_CONFIG = {
    # Dask's sampling profiler and its clock would take several percent of a core from the tasks.
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    # At Dask's 64 kB, each of NumPy's temporary arrays would be fetched from the system anew.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}


class _IgnoreInterrupts(WorkerPlugin):
    """Keeps workers from printing a traceback at Ctrl-C. The job ends them itself."""

    def setup(self, worker: Worker) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)


def affordable_processes(threads: int, needed_bytes: int) -> int:
    """The most processes that share the threads evenly and fit into memory."""
    spare = min(psutil.virtual_memory().available, memory_limit()) - needed_bytes
    most = max(1, min(threads, spare // PROCESS_BYTES))
    return max(count for count in range(1, most + 1) if threads % count == 0)


@contextmanager
def local_client(threads: int, needed_bytes: int) -> Iterator[Client]:
    """Start a cluster on this machine, with a process for each thread if memory allows.

    Kernels release the GIL, but Minuit and the pair test need processes to use many cores.
    """
    # Dask would name its in-process channels after the outward address, and warn when offline.
    inproc.global_manager._ip = LOOPBACK
    processes = affordable_processes(threads, needed_bytes)
    channels: dict[str, Any] = {"processes": False}
    if processes > 1:
        channels = {"processes": True, "host": LOOPBACK, "security": Security.temporary()}
    with (
        threadpool_limits(1),
        dask.config.set(_CONFIG),
        LocalCluster(
            n_workers=processes,
            threads_per_worker=threads // processes,
            memory_limit=0,  # Results are small: there is nothing to spill, and a pause is a hang.
            dashboard_address=DASHBOARD,
            worker_dashboard_address=DASHBOARD,
            silence_logs=logging.CRITICAL,  # A task's error is raised in the job, once.
            **channels,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        if processes > 1:
            client.register_plugin(_IgnoreInterrupts())
        yield client
