"""One Snakemake job, as its runner carries it out.

Heavy modules are imported late, so that a job with nothing to compute ends at once.
"""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from mccover.campaign.execution.exits import plain_errors
from mccover.campaign.execution.tasks import Task, prepare_tasks
from mccover.campaign.planning.budget import peak_memory
from mccover.campaign.planning.datasets import Setting
from mccover.campaign.planning.plan import ALGORITHM_VERSIONS, Plan
from mccover.campaign.planning.units import Unit
from mccover.campaign.results.truth import truth_stores
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.lock import locked
from mccover.campaign.storage.manifest import write_manifest
from mccover.campaign.storage.retry import retried
from mccover.cluster.dispatch import dispatch
from mccover.errors import InputError

_log = logging.getLogger("mccover.job")


class Job(NamedTuple):
    """What a rule tells its job."""

    plan_file: Path
    stage: str
    units: list[Unit]
    forced: list[Unit]  # those to compute again, whatever is stored
    threads: int
    manifest: Path
    log: Path
    retry_seconds: float  # seconds to wait for another node's file


def compute_toys(job: Job) -> None:
    """Compute what the stores of some units lack, in one stage."""
    with joined(job) as (plan, folders):
        found = {unit: unit.datasets(plan, folders, job.stage) for unit in job.units}
        # Two units may share a store. The one that needs the most toys stands for both.
        by_size = sorted(chain(*found.values()), key=lambda dataset: dataset.toys)
        own = {dataset.store.path: dataset for dataset in by_size}
        forced = {own[dataset.store.path] for unit in job.forced for dataset in found[unit]}
        tasks = prepare_tasks(own.values(), forced)
        awaited = {dataset for task in tasks for dataset in task.datasets}
        for dataset in own.values():
            if dataset not in awaited:  # A run may have been killed before it could merge.
                dataset.store.merge(dataset.toys)
        if tasks:
            _run_tasks(tasks, job, plan, folders)


def count_coverage(job: Job) -> None:
    """Write the tables, and the manifest of the summary and the true models."""
    with joined(job) as (plan, folders):
        from mccover.campaign.results.aggregate import aggregate

        if job.forced:
            folders.counted.unlink(missing_ok=True)
        aggregate(plan, folders)
        settings = (Setting.of(plan, folders, point) for point in plan.points)
        stores = [folders.summary, *chain(*map(truth_stores, settings))]
        write_manifest(job.manifest, plan.digest, stores, folders)


@contextmanager
def joined(job: Job) -> Iterator[tuple[Plan, Folders]]:
    """Join a run: share its lock, read its plan, and log any failure."""
    folders = Folders(job.plan_file.absolute().parents[2], job.retry_seconds)
    with plain_errors(), locked(folders.results, joining=True), _logging_to(job.log):
        plan = Plan.model_validate_json(retried(job.plan_file.read_bytes, job.retry_seconds))
        if plan.algorithm_versions != ALGORITHM_VERSIONS:
            raise InputError("mccover was changed during this run. Start the run again.")
        yield plan, folders


@contextmanager
def _logging_to(log: Path) -> Iterator[None]:
    _log.setLevel(logging.INFO)
    _log.propagate = False
    with closing(logging.FileHandler(log, mode="w", encoding="utf-8")) as handler:
        _log.addHandler(handler)
        try:
            yield
        except Exception:
            _log.exception("failed")
            raise
        finally:
            _log.removeHandler(handler)


def _run_tasks(tasks: list[Task], job: Job, plan: Plan, folders: Folders) -> None:
    """Run the tasks, and merge each store once it has all of its blocks."""
    from mccover.campaign.execution.compute import run_task
    from mccover.campaign.execution.progress import progress

    awaited = Counter(dataset for task in tasks for dataset in task.datasets)
    seconds = sum(task.seconds for task in tasks)

    def done(task: Task) -> None:
        for dataset in task.datasets:
            store = dataset.store.path.relative_to(folders.stores)
            _log.info("computed toys %d:%d of %s", task.toys.start, task.toys.stop, store)
        for dataset in task.datasets:
            awaited[dataset] -= 1
            if not awaited[dataset]:
                dataset.store.merge(dataset.toys)
        advance(task.seconds)

    with progress(job.stage, seconds) as advance:
        dispatch(
            run_task,
            tasks,
            done,
            seconds=seconds,
            needed_bytes=peak_memory(plan, job.threads),
            settings=plan.cluster,
            threads=job.threads,
            run_folder=folders.campaign,
        )
