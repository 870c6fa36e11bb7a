"""Tasks on the threads of this process, by Dask's threaded scheduler: nothing has to start."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import dask.threaded
from threadpoolctl import threadpool_limits

Task = TypeVar("Task")


def run_on_threads(
    function: Callable[[Task], object],
    tasks: Sequence[Task],
    done: Callable[[Task], object],
    threads: int,
) -> None:
    """Start the tasks in their order. This thread calls `done` with each that has finished."""
    keyed = {f"task-{len(tasks) - index:012}": task for index, task in enumerate(tasks)}
    # Inside a partial, the task is not searched for Dask's own graph syntax.
    graph = {key: (partial(function, task),) for key, task in keyed.items()}
    after_each = None, None, None, lambda key, *_: done(keyed[key]), None
    with threadpool_limits(1):
        dask.threaded.get(graph, list(graph), num_workers=threads, callbacks=[after_each])
