"""A campaign as the Snakefile sees it. This module loads no numba, Dask or xarray."""

import atexit
import math
import os
import shutil
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any

from mccover.cache_folder import cache_folder
from mccover.campaign.execution.exits import plain_errors
from mccover.campaign.execution.job import Job
from mccover.campaign.execution.runner import Runners
from mccover.campaign.planning.budget import (
    Budget,
    budgets,
    peak_memory,
    require_room,
    require_time,
)
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.datasets import STAGES, Setting
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.planning.plan import Plan
from mccover.campaign.results.printout import print_results
from mccover.campaign.results.truth import save_truth
from mccover.campaign.storage.atomic import remove_folder, write_file
from mccover.campaign.storage.folders import CONFIG_VARIABLE, RESULTS, Folders
from mccover.campaign.storage.lock import claimed, locked
from mccover.campaign.storage.manifest import is_current
from mccover.campaign.storage.retry import retried
from mccover.cluster.executor import executor_jobs
from mccover.cluster.rendezvous import NFS_SECONDS
from mccover.cluster.settings import PROCESS_BYTES
from mccover.cluster.supervised import shared_cluster
from mccover.model.base import Model

# A cluster job reads the Snakefile anew. It must follow its run's plan, even if the config has
# changed since, and keep to the cores that were asked for, not those of its node.
_PLAN_VARIABLE = "MCCOVER_PLAN"
_THREADS_VARIABLE = "MCCOVER_THREADS"
_TIME_MARGIN = 5
_LEAST_MINUTES = 20


class Run:
    """The paths and resources of the rules, and what happens before and after them."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._held = ExitStack()
        atexit.register(self._held.close)  # Snakemake calls no handler after some errors.
        self._runners = Runners()
        self._held.callback(self._runners.close)
        self._truths: Mapping[str, Model] = {}
        if not workflow.is_main_process and _PLAN_VARIABLE in os.environ:
            text = retried(Path(os.environ[_PLAN_VARIABLE]).read_bytes, NFS_SECONDS)
            self.plan = Plan.model_validate_json(text)
        else:
            files = [*filter(None, [os.getenv(CONFIG_VARIABLE)]), *workflow.overwrite_configfiles]
            with plain_errors():
                config = load_config(list(map(Path, files)), workflow.config_settings.config)
                self.plan, self._truths = make_plan(config)
        self.folders = Folders(RESULTS / self.plan.name)
        self.plan_file = self.folders.plans / self.plan.digest() / "plan.json"

    def manifest(self, stage: str, part: int | str = "{part}") -> Path:
        return self.plan_file.with_name(f"{stage}-{part}.json")

    def manifests(self, *stages: str) -> list[Path]:
        """Of all jobs of these stages, or of all that compute toys."""
        parts = range(self.plan.jobs_per_stage)
        return [self.manifest(stage, part) for stage in stages or STAGES for part in parts]

    def force_outdated_jobs(self, _wildcards: object) -> list[Path]:
        """Have the jobs rerun whose files have changed. They recompute the chunks that are bad.

        This is the first rule's input function, since the graph does not exist before then.
        """
        if self._workflow.is_main_process:
            self._workflow.dag.forcefiles.update(self._outdated_manifests)
        return []

    def log(self, stage: str, part: int | str = "{part}") -> Path:
        return self.folders.logs / f"{stage}-{part}.log"

    def threads(self, _wildcards: object = None) -> int:
        """All of --cores for a job with a local cluster; one for a job that only sends tasks."""
        if not self._workflow.is_main_process:
            return int(os.getenv(_THREADS_VARIABLE, "1"))
        cores = self._workflow.resource_settings.cores or 1
        return cores if self.plan.cluster.kind == "local" else 1

    def memory_mb(self, _wildcards: object, threads: int) -> int:
        workers = threads * PROCESS_BYTES if threads > 1 else 0
        return math.ceil((peak_memory(self.plan, threads) + workers) / 1e6)

    def minutes(self, stage: str) -> int:
        """A generous limit for one job of a stage, on one core."""
        seconds = self._budgets[stage].seconds_left / self.plan.jobs_per_stage
        return _LEAST_MINUTES + math.ceil(_TIME_MARGIN * seconds / 60)

    def start(self) -> None:
        """Take the lock, store the plan and the true models, and start a batch cluster."""
        folders = self.folders
        with plain_errors():
            if self._workflow.local_exec:
                cache_folder()
            self._held.enter_context(claimed(folders.runs))
            self._held.enter_context(executor_jobs(self._workflow, folders.runs / "slurm-jobs"))
            self._held.enter_context(locked(folders.results))
            shutil.rmtree(folders.scratch, ignore_errors=True)
            require_room(self.plan, folders, self.threads() if self._workflow.local_exec else None)
            require_time(self.plan, folders)
            self._store_plan()
            os.environ[_THREADS_VARIABLE] = str(self.threads())
            self._held.enter_context(shared_cluster(self.plan.cluster, folders.campaign))
        for note in dict.fromkeys(
            f"{point.labels['file']}: {note}" for point in self.plan.points for note in point.notes
        ):
            print(note, file=sys.stderr)

    def work(
        self, function: str, stage: str, part: int | str, threads: int, resources: Any
    ) -> None:
        """Carry out a job by `module:function`, in a process that this one's jobs share."""
        least = 0 if self.plan.cluster.kind == "local" else NFS_SECONDS
        retry_seconds = max(least, self._workflow.execution_settings.latency_wait)
        files = self.manifest(stage, part), self.log(stage, part)
        job = Job(self.plan_file, stage, int(part), threads, *files, retry_seconds)
        self._runners.call(function, job, resources.tmpdir)

    def finish(self) -> None:
        if self.manifest("aggregate", 0).exists():  # not so after --until
            print_results(self.plan, self.folders)
        self._held.close()
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # Snakemake's next look for jobs, in a second
                thread.cancel()

    def abort(self) -> None:
        print("Finished work is kept. The same command resumes from it.", file=sys.stderr)

    @cached_property
    def _budgets(self) -> dict[str, Budget]:
        return budgets(self.plan, self.folders, from_scratch=True)

    @cached_property
    def _outdated_manifests(self) -> list[str]:
        every = (*self.manifests(), self.manifest("aggregate", 0), self.manifest("report", 0))
        root = self.folders.results
        return [str(path) for path in every if path.exists() and not is_current(path, root)]

    def _store_plan(self) -> None:
        folders = self.folders
        for folder in folders.plans.glob("*"):
            if folder != self.plan_file.parent:
                remove_folder(folder, folders.scratch)
        self.plan_file.parent.mkdir(parents=True, exist_ok=True)
        write_file(self.plan_file, self.plan.model_dump_json().encode(), folders.scratch)
        os.environ[_PLAN_VARIABLE] = str(self.plan_file.absolute())
        for point in self.plan.points:
            save_truth(Setting.of(self.plan, folders, point), self._truths[point.key])
