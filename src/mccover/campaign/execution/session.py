"""What a process holds while it runs a campaign's jobs: the locks, the runners and the cluster."""

import atexit
import shutil
import sys
from contextlib import AbstractContextManager, ExitStack

from mccover.campaign.execution.runner import Runners
from mccover.campaign.planning.budget import require_memory_and_disk, require_time
from mccover.campaign.planning.datasets import Setting
from mccover.campaign.planning.from_config import Planned
from mccover.campaign.planning.units import Units
from mccover.campaign.results.truth import save_truths
from mccover.campaign.storage.atomic import remove_folder, write_file
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.lock import claimed, locked
from mccover.cluster.supervised import shared_cluster


class Session:
    """Holds each lock, runner and cluster from its start until `close`."""

    def __init__(self, folders: Folders) -> None:
        self._folders, self._held = folders, ExitStack()
        self.runners = Runners()
        self._held.callback(self.runners.close)
        atexit.register(self.close)  # Snakemake calls no handler after some errors.

    def close(self) -> None:
        self._held.close()

    def claim(self, tidying: AbstractContextManager[None]) -> None:
        """Be the only run here. `tidying` ends the jobs that a killed run has left."""
        self._held.enter_context(claimed(self._folders.runs))
        self._held.enter_context(tidying)
        self._held.enter_context(locked(self._folders.results))
        shutil.rmtree(self._folders.scratch, ignore_errors=True)

    def begin(self, planned: Planned, threads: int | None) -> None:
        """Refuse what cannot fit, forget earlier plans, and start a batch cluster."""
        plan, folders = planned.plan, self._folders
        require_memory_and_disk(plan, folders, threads)
        require_time(plan, folders)
        names = Units(plan).by_name
        for path in folders.plans.glob("*/"):
            if path.is_dir() and path != folders.plan_file(plan.digest).parent:
                remove_folder(path, folders.scratch)
        for path in folders.points.glob("*"):
            if path.name not in names and path.is_dir():
                remove_folder(path, folders.scratch)
        self.store_plan(planned)
        self._held.enter_context(shared_cluster(plan.cluster, folders.campaign))
        notes = (f"{point.labels['file']}: {note}" for point in plan.points for note in point.notes)
        for note in dict.fromkeys(notes):
            print(note, file=sys.stderr)

    def store_plan(self, planned: Planned) -> None:
        """Write the plan and the true models, which are all that a job needs."""
        plan, folders = planned.plan, self._folders
        file = folders.plan_file(plan.digest)
        file.parent.mkdir(parents=True, exist_ok=True)
        write_file(file, plan.model_dump_json().encode(), folders.scratch)
        for point in plan.points:
            save_truths(Setting.of(plan, folders, point), planned.truths)
