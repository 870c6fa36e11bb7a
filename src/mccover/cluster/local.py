"""A cluster inside this process, which no other machine can reach."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import dask
import scipy.linalg  # noqa: F401  Loads the BLAS that numba calls, in time to be limited.
from distributed import Client, LocalCluster
from distributed.comm import inproc
from threadpoolctl import threadpool_limits

from mccover.cluster.rendezvous import DASHBOARD, LOOPBACK

# Dask's sampling profiler and its clock would take several percent of a core from the tasks.
_QUIET = {"distributed.worker.profile.enabled": False, "distributed.admin.tick.interval": "500ms"}


@contextmanager
def local_client(threads: int) -> Iterator[Client]:
    """One worker of `threads` threads. The kernels release the GIL, so threads are enough."""
    # Dask would name its in-process channels after the outward address, and warn when offline.
    inproc.global_manager._ip = LOOPBACK
    with (
        threadpool_limits(1),
        dask.config.set(_QUIET),
        LocalCluster(
            processes=False,
            n_workers=1,
            threads_per_worker=threads,
            memory_limit=0,  # Results are small: there is nothing to spill, and a pause is a hang.
            dashboard_address=DASHBOARD,
            worker_dashboard_address=DASHBOARD,
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
