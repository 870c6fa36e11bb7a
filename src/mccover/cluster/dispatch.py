"""Giving a stage's tasks to the lightest of Dask's schedulers that will do."""

from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from mccover.cluster.settings import ClusterSettings

Task = TypeVar("Task")

# A local cluster takes seconds to start, which less work than this would not win back.
SECONDS_WORTH_A_CLUSTER = 20.0


def dispatch(
    function: Callable[[Task], object],
    tasks: Sequence[Task],
    done: Callable[[Task], object],
    *,
    seconds: float,
    needed_bytes: int,
    settings: ClusterSettings,
    threads: int,
    run_folder: Path,
) -> None:
    """Call `function` with each task, and then `done` here. `seconds` estimates all the work."""
    at_once = min(threads, len(tasks))
    # Both of Dask's schedulers are slow to import, so only the chosen one is.
    if settings.kind == "local" and (at_once == 1 or seconds < SECONDS_WORTH_A_CLUSTER):
        from mccover.cluster.threads import run_on_threads

        run_on_threads(function, tasks, done, threads)
    else:
        from mccover.cluster.connect import completed, connect

        with (
            connect(settings, threads, run_folder, needed_bytes) as client,
            closing(completed(client, function, tasks, settings)) as finished,
        ):
            for task, _ in finished:
                done(task)
