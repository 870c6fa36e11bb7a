"""One Snakemake job: what a rule runs as ``python -m mccover.campaign.execution.job``.

Heavy modules are imported late, so that a job with nothing to compute ends at once.
"""

import logging
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TypeVar

import click

from mccover.campaign.execution.exits import plain_errors
from mccover.campaign.execution.tasks import Task, prepare_tasks, share
from mccover.campaign.planning.plan import ALGORITHM_VERSIONS, Plan
from mccover.campaign.planning.products import Product, Setting, products
from mccover.campaign.results.truth import TRUTH
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.lock import locked
from mccover.campaign.storage.manifest import write_manifest
from mccover.campaign.storage.patience import patiently
from mccover.errors import InputError

_log = logging.getLogger("mccover.job")
PATH = click.Path(path_type=Path)
Command = TypeVar("Command", bound=Callable[..., None])


def job_options(command: Command) -> Command:
    """What every rule tells its job."""
    for option in (
        click.argument("plan_file", type=PATH),
        click.option("--manifest", type=PATH, required=True),
        click.option("--log", type=PATH, required=True),
        click.option("--patience", default=0.0, help="Seconds to wait for another node's file."),
    ):
        command = option(command)
    return command


@click.command()
@job_options
@click.argument("stage")
@click.option("--part", default=0)
@click.option("--threads", default=1)
def main(
    plan_file: Path, stage: str, part: int, threads: int, manifest: Path, log: Path, patience: float
) -> None:
    """Compute what one part of a stage lacks, and write its manifest."""
    with job_of(plan_file, log, patience) as (plan, folders):
        stores = _run(plan, folders, stage, part, threads)
        write_manifest(manifest, stores, folders.results, folders.scratch)


@contextmanager
def job_of(plan_file: Path, log: Path, patience: float) -> Iterator[tuple[Plan, Folders]]:
    """Join a run: share its lock, read its plan, and log any failure."""
    folders = Folders(plan_file.absolute().parents[2], patience)
    with plain_errors(), locked(folders.results, joining=True):
        _log.addHandler(logging.FileHandler(log, mode="w", encoding="utf-8"))
        _log.setLevel(logging.INFO)
        _log.propagate = False
        try:
            plan = Plan.model_validate_json(patiently(plan_file.read_bytes, patience))
            if plan.algorithm_versions != ALGORITHM_VERSIONS:
                raise InputError("mccover was changed during this run. Start the run again.")
            yield plan, folders
        except Exception:
            _log.exception("failed")
            raise


def _run(plan: Plan, folders: Folders, stage: str, part: int, threads: int) -> list[Path]:
    """Give the stores that the job vouches for."""
    if stage == "aggregate":
        from mccover.campaign.results.aggregate import aggregate

        aggregate(plan, folders)
        truths = [Setting.of(plan, folders, point).store(TRUTH).path for point in plan.points]
        return [folders.summary, *truths]
    own = share(products(plan, folders, stage), part, plan.jobs_per_stage)
    tasks = prepare_tasks(own)
    awaited = Counter(product for task in tasks for product in task.products)
    for product in own:
        if not awaited[product]:  # A run may have been killed before it could merge.
            product.store.merge(product.toys)
    if tasks:
        with closing(_computed(tasks, stage, plan, folders, threads)) as blocks:
            for product in blocks:
                awaited[product] -= 1
                if not awaited[product]:
                    product.store.merge(product.toys)
    return [product.store.path for product in own]


def _computed(
    tasks: list[Task], stage: str, plan: Plan, folders: Folders, threads: int
) -> Generator[Product, None, None]:
    """Run the tasks, and give a product each time that it has gained a block."""
    from mccover.campaign.execution.compute import run_task
    from mccover.campaign.execution.progress import progress
    from mccover.cluster.connect import completed, connect

    with (
        connect(plan.cluster, threads, folders.campaign) as client,
        progress(stage, sum(task.seconds for task in tasks)) as advance,
    ):
        for task, _ in completed(client, run_task, tasks, plan.cluster):
            for product in task.products:
                store = product.store.path.relative_to(folders.stores)
                _log.info("computed toys %d:%d of %s", task.toys.start, task.toys.stop, store)
            yield from task.products
            advance(task.seconds)


if __name__ == "__main__":
    main()
