"""Running a stage's tasks on the cluster that the config names.

with connect(settings, threads, run_folder) as client:
    for task, result in completed(client, function, tasks, settings):
        ...
"""

import asyncio
import sys
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeVar
from urllib.parse import urlsplit
from uuid import uuid4

from dask.utils import funcname
from distributed import Client, KilledWorker

from mccover.cluster.local import local_client
from mccover.cluster.remote import remote_client
from mccover.cluster.rendezvous import LOOPBACK, ClusterError
from mccover.cluster.same_code import with_same_code
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.watch import LOST_SCHEDULER, WorkerWatch

Task = TypeVar("Task")
Result = TypeVar("Result")

# An adaptive cluster grows with the work that it can see, so more is sent than can run at once.
TASKS_PER_THREAD = 4
FEWEST_IN_FLIGHT = 64
SECONDS_BETWEEN_CHECKS = 1.0


@contextmanager
def connect(
    settings: ClusterSettings, threads: int, run_folder: Path, needed_bytes: int = 0
) -> Iterator[Client]:
    """Give a client of the configured cluster, and print the address of its dashboard.

    A local cluster has `threads` threads, leaves `needed_bytes` of memory to the tasks, and lives
    as long as the context. A batch cluster must be up already: see `shared_cluster`, which takes
    the same `run_folder`.
    """
    cluster: AbstractContextManager[Client]
    if settings.kind == "local":
        cluster = local_client(threads, needed_bytes)
    else:
        cluster = remote_client(settings, run_folder)
    with cluster as client:
        link = client.dashboard_link
        if settings.is_batch:
            link = f"http://{LOOPBACK}:{urlsplit(link).port}/status"
        print(f"Dask dashboard: {link}", file=sys.stderr)
        yield client


def completed(
    client: Client,
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    settings: ClusterSettings,
) -> Generator[tuple[Task, Result], None, None]:
    """Yield each task with `function(task)`, in the order in which they finish.

    `tasks` is read lazily, a bounded number ahead. A task whose worker dies is run again, so it
    must be safe to repeat. A task's own exception is raised here; ClusterError is raised where the
    cluster has no worker for too long.
    """
    waiting = iter(tasks)
    in_flight: dict[Future[Result], Task] = {}
    finished: SimpleQueue[Future[Result]] = SimpleQueue()
    watch = WorkerWatch(client, settings)
    planned_threads = settings.max_jobs * settings.cores if settings.is_batch else 0
    next_check = time.monotonic()
    try:
        while True:
            if time.monotonic() >= next_check:
                threads = max(planned_threads, watch.threads())
                window = max(FEWEST_IN_FLIGHT, TASKS_PER_THREAD * threads)
                next_check = time.monotonic() + SECONDS_BETWEEN_CHECKS
            for task in islice(waiting, max(0, window - len(in_flight))):
                # Inside a partial, the task is not searched for Dask's own graph syntax.
                call: Callable[[], Result] = partial(function, task)
                if settings.kind == "external":
                    call = with_same_code(call)
                future = _submit(client, call, funcname(function))
                future.add_done_callback(finished.put)
                in_flight[future] = task
            if not in_flight:
                return
            try:
                future = finished.get(timeout=SECONDS_BETWEEN_CHECKS)
            except Empty:
                continue
            yield in_flight.pop(future), _result(future)
    except Exception as error:
        # A client that has lost its scheduler fails in many ways, depending on the moment.
        if client.status != "running" or isinstance(error, CancelledError):
            raise ClusterError(LOST_SCHEDULER) from error
        raise
    finally:
        for future in in_flight:
            future.cancel()


def _submit(client: Client, call: Callable[[], Result], name: str) -> Future[Result]:
    """Start a task. It counts as done only once its result is here, safe from a dying worker."""
    remote = client.submit(call, key=f"{name}-{uuid4()}")

    async def fetch() -> Any:
        try:
            return await remote
        finally:
            remote.release()

    loop: Any = client.loop
    return asyncio.run_coroutine_threadsafe(fetch(), loop.asyncio_loop)


def _result(future: Future[Result]) -> Result:
    try:
        return future.result()
    except KilledWorker as error:
        raise ClusterError(
            f"cluster: {error.allowed_failures + 1} workers in turn died while running one task. "
            "Give them more memory or walltime; their logs say which ran out."
        ) from error
