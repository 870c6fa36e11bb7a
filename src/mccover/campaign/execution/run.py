"""A campaign as the Snakefile sees it. This module loads no numba, Dask or xarray.

The Snakefile runs alone, or within a user's, by `module` or `include`. There it has no `onstart`,
so that its first job starts the run; and its plan waits for the files that the user's rules make.
"""

import atexit
import json
import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from mccover.cache_folder import cache_folder
from mccover.campaign.execution.exits import end_plainly_on_interrupt, plain_errors
from mccover.campaign.execution.job import Job
from mccover.campaign.execution.session import Session
from mccover.campaign.planning.budget import peak_memory
from mccover.campaign.planning.config import ConfigFile, load_config
from mccover.campaign.planning.costs import seconds_of
from mccover.campaign.planning.datasets import STAGES, Dataset
from mccover.campaign.planning.embedded import embedded_config
from mccover.campaign.planning.from_config import Planned, make_plan
from mccover.campaign.planning.plan import Plan
from mccover.campaign.planning.units import Unit, Units, needs
from mccover.campaign.results.printout import print_results
from mccover.campaign.storage.folders import CONFIG_VARIABLE, RESULTS, Folders
from mccover.campaign.storage.manifest import is_current, write_manifest
from mccover.campaign.storage.retry import retried
from mccover.cluster.executor import executor_jobs
from mccover.cluster.rendezvous import NFS_SECONDS
from mccover.cluster.settings import PROCESS_BYTES

# A job in another process reads the Snakefile anew. It must follow its run's plan, even if the
# config has changed since, and keep to the cores that were asked for, not those of its node.
_PLAN_VARIABLE = "MCCOVER_PLAN"
_THREADS_VARIABLE = "MCCOVER_THREADS"
_FORCED_VARIABLE = "MCCOVER_FORCED"
_COMPUTE_TOYS = "mccover.campaign.execution.job:compute_toys"
_LAST_JOBS = {
    "aggregate": "mccover.campaign.execution.job:count_coverage",
    "report": "mccover.report.campaign.job:draw_report",
}
_ORDER = (*STAGES, *_LAST_JOBS)
_TIME_MARGIN = 5
_LEAST_MINUTES = 20
_MOST_POINTS_LISTED = 40


def _forced_manifests() -> list[str]:
    return json.loads(os.getenv(_FORCED_VARIABLE, "[]"))


def _stages_before(stage: str) -> tuple[str, ...]:
    return _ORDER[: _ORDER.index(stage)]


class Run:
    """The paths and resources of the rules, and what happens before and after them."""

    _instances: ClassVar[dict[tuple[int, str], "Run"]] = {}

    @classmethod
    def of(cls, workflow: Any, config: Mapping[str, Any]) -> "Run":
        """The run of a workflow. Each `use rule` reads the Snakefile again, and gets the same."""
        with plain_errors():
            run = cls(workflow, config)
        return cls._instances.setdefault((id(workflow), run.folders.campaign.name), run)

    def __init__(self, workflow: Any, config: Mapping[str, Any]) -> None:
        self._workflow = workflow
        self.is_module = workflow.modifier.base_snakefile is not None
        self.is_alone = len(workflow.included_stack) == 1
        self.await_files: Callable[[], object] = lambda: None  # raises until they are made
        self._source: ConfigFile | None = None
        if self.is_alone and not workflow.is_main_process and _PLAN_VARIABLE in os.environ:
            text = retried(Path(os.environ[_PLAN_VARIABLE]).read_bytes, NFS_SECONDS)
            self._planned = Planned(Plan.model_validate_json(text), {})
        elif self.is_alone:
            files = [*filter(None, [os.getenv(CONFIG_VARIABLE)]), *workflow.overwrite_configfiles]
            self._source = load_config(list(map(Path, files)), workflow.config_settings.config)
        else:
            config = config or workflow.modifier_stack[0].globals["config"]
            self._source = embedded_config(config, list(map(Path, workflow.configfiles)))
        settings = self._source.config if self._source else self.plan
        self.folders, self._cluster = Folders(RESULTS / settings.name), settings.cluster
        self.has_limits = settings.has_limits
        self._session, self._has_begun = Session(self.folders), False
        self._one_job_at_a_time = threading.Lock()
        self._jobs: dict[str, tuple[str, Unit]] = {}  # the stage and the unit of each manifest
        self._computed: dict[tuple[str, Unit], Path] = {}  # and the log that tells of it
        self._wanted: dict[tuple[str, Unit], list[Dataset]] = {}
        self._memory: dict[int, int] = {}  # by threads
        self._checked: set[Path] = set()
        self._outdated: set[str] = set()
        if self.is_alone:
            end_plainly_on_interrupt()
        # For a run of its own, this also makes the plan, so that a bad model stops it at once.
        self.has_regions = self.is_alone and self.plan.has_regions

    @property
    def plan(self) -> Plan:
        self.await_files()
        self.await_files = lambda: None  # Snakemake 9.0 would raise again within a job.
        return self._planned.plan

    @property
    def files(self) -> list[Path]:
        """The config's model files, where the campaign is part of a workflow that may make them."""
        return self._source.files() if self._source and not self.is_alone else []

    def manifest(self, stage: str, point: str = "{point}") -> Path:
        return self.folders.manifest(stage, point if stage in STAGES else None)

    def log(self, stage: str, point: str = "{point}") -> Path:
        return self.folders.logs / (f"{stage}-{point}.log" if stage in STAGES else f"{stage}.log")

    def inputs(self, stage: str) -> Callable[[Any], list[Path]]:
        """A rule's input function. It also has Snakemake rerun a job that is out of date."""

        def manifests(wildcards: Any) -> list[Path]:
            plan = self.plan
            if stage not in STAGES:
                self._force_unless_current(self.manifest(stage), lambda: plan.digest)
                units = self._units.of_campaign if stage == "aggregate" else []
                return self._manifests(STAGES, units)
            unit = self._unit(wildcards)
            own = self.manifest(stage, unit.name)
            self._jobs[str(own)] = stage, unit
            self._force_unless_current(own, lambda: needs(self._datasets(stage, unit)))
            return self._manifests(_stages_before(stage)[-1:], self._units_read_by(unit))

        return manifests

    def figure_labels(self, wildcards: Any) -> dict[str, str]:
        """The labels that Snakemake's report lists a figure by."""
        number, _, kind = wildcards.figure.removeprefix("point").partition("_")
        if not (number.isdecimal() and int(number) < len(self.plan.points)):
            return {"figure": wildcards.figure, "point": "", "parameters": ""}
        return {"figure": kind, "point": number, "parameters": self.plan.points[int(number)].title}

    def threads(self, _wildcards: object = None) -> int:
        """A job's threads: all of --cores, so that jobs take turns and Dask shares them out."""
        if not self._workflow.is_main_process:
            return int(os.getenv(_THREADS_VARIABLE, "1"))
        is_here = self._workflow.local_exec or self._cluster.kind == "local"
        threads = (self._workflow.resource_settings.cores or 1) if is_here else 1
        os.environ[_THREADS_VARIABLE] = str(threads)
        return threads

    def _memory_mb(self, _wildcards: object, threads: int) -> int:
        threads = threads if self._cluster.kind == "local" else 1
        if threads not in self._memory:
            workers = threads * PROCESS_BYTES if threads > 1 else 0
            self._memory[threads] = math.ceil((peak_memory(self.plan, threads) + workers) / 1e6)
        return self._memory[threads]

    def resources(self, stage: str) -> dict[str, Callable[..., int]]:
        """A rule's memory, and a generous time for one core, under HTCondor's names too."""

        def minutes(wildcards: Any) -> int:
            own = self._datasets(stage, self._unit(wildcards)) if stage in STAGES else []
            # The last jobs read every point once.
            seconds = sum(map(seconds_of, own)) if own else len(self.plan.points) / 10
            return _LEAST_MINUTES + math.ceil(_TIME_MARGIN * seconds / 60)

        return {
            "mem_mb": self._memory_mb,
            "runtime": minutes,
            "htcondor_request_mem_mb": self._memory_mb,
            "classad_MaxRuntime": lambda wildcards: 60 * minutes(wildcards),
        }

    def start(self) -> None:
        """Take the lock, store the plan and the true models, and start a batch cluster."""
        workflow, folders = self._workflow, self.folders
        if self._has_begun or self._source is None:
            return
        self._has_begun = True
        with plain_errors():
            if workflow.remote_exec:  # one of many jobs, in a run that had no start
                self._session.store_plan(self._planned)
                return
            if workflow.local_exec:
                cache_folder()
            self._session.claim(executor_jobs(workflow, folders.runs / "slurm-jobs"))
            threads = self.threads() if self._cluster.kind == "local" else 1
            self._session.begin(self._planned, threads if workflow.local_exec else None)
        if self.is_alone:
            os.environ[_PLAN_VARIABLE] = str(folders.plan_file(self.plan.digest).absolute())

    def work(self, stage: str, wildcards: Any, threads: int, resources: Any) -> None:
        """Carry out a job, in a process that this one's jobs share."""
        with self._one_job_at_a_time:
            self.start()
            if stage in STAGES:
                self._compute(stage, self._unit(wildcards), threads, resources.tmpdir)
            else:
                job = self._job(stage, threads, self.log(stage), self._units.of_campaign)
                self._session.runners.call(_LAST_JOBS[stage], job, resources.tmpdir)

    def finish(self) -> None:
        """Print the results, if the run has made them, and release all that it holds."""
        manifest = self.manifest("aggregate")
        # Not so after --until, or where one point was the target.
        if is_current(manifest, self.plan.digest, self.folders.results, verify=False):
            print_results(self.plan, self.folders)
        self._session.close()
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):  # Snakemake's next look for jobs, in a second
                thread.cancel()

    def abort(self) -> None:
        print("Finished work is kept. The same command resumes from it.", file=sys.stderr)

    @cached_property
    def _planned(self) -> Planned:
        assert self._source
        with plain_errors():
            return make_plan(self._source, may_fit=not self._workflow.dryrun)

    @cached_property
    def _units(self) -> Units:
        return Units(self.plan)

    def _unit(self, wildcards: Any) -> Unit:
        with plain_errors():
            return self._units.named(wildcards.point)

    def _units_read_by(self, unit: Unit) -> list[Unit]:
        """The units whose stores this one reads."""
        return self._units.of_campaign if unit.parts > 1 else [unit]

    def _manifests(self, stages: Iterable[str], units: list[Unit]) -> list[Path]:
        return [self.manifest(stage, unit.name) for stage in stages for unit in units]

    def _datasets(self, stage: str, unit: Unit) -> list[Dataset]:
        if (stage, unit) not in self._wanted:
            self._wanted[stage, unit] = unit.datasets(self.plan, self.folders, stage)
        return self._wanted[stage, unit]

    def _force_unless_current(self, manifest: Path, wanted: Callable[[], str]) -> None:
        """Make Snakemake rerun a job whose stores are damaged, or not those now `wanted`."""
        if self._workflow.is_main_process and manifest not in self._checked:
            if not self._checked:
                atexit.register(
                    self._print_unfinished_points
                    if self._workflow.dryrun
                    else self._remove_time_stamp
                )
            self._checked.add(manifest)
            self._note_if_forced(manifest)
            if not is_current(manifest, wanted(), self.folders.results):
                self._outdated.add(str(manifest))
                self._workflow.dag.forcefiles.add(str(manifest))

    def _note_if_forced(self, manifest: Path) -> None:
        """Keep what the user has forced where the job will see it, in whichever process."""
        settings = self._workflow.dag_settings
        named = {*settings.forcerun, *(settings.targets if settings.forcetargets else ())}
        files = {os.path.normpath(name) for name in named}
        for rule in self._workflow.rules if named or settings.forceall else ():
            is_named = not files.isdisjoint([str(manifest), *map(str, rule.output)])
            if rule.is_producer(str(manifest)) and (
                is_named or rule in self._workflow.dag.forcerules
            ):
                os.environ[_FORCED_VARIABLE] = json.dumps([*_forced_manifests(), str(manifest)])

    def _remove_time_stamp(self) -> None:
        """Remove Snakemake's time stamp from the summary, since Zarr warns of it.

        The folder takes over its time, which Snakemake then goes by.
        """
        stamp = self.folders.summary / ".snakemake_timestamp"
        with suppress(OSError):
            found = stamp.stat()
            stamp.unlink()
            os.utime(stamp.parent, ns=(found.st_atime_ns, found.st_mtime_ns))

    def _print_unfinished_points(self) -> None:
        """List the points that lack toys, at the end of a dry run."""
        lacking = {
            dataset.setting.point
            for stage, unit in (self._jobs[file] for file in self._outdated & self._jobs.keys())
            for dataset in self._datasets(stage, unit)
            if dataset.store.count_finished(dataset.toys) < dataset.toys
        }
        if not lacking:
            return
        points = zip(self._units.of_points, self.plan.points, strict=True)
        names = [unit.name for unit, point in points if point.key in lacking]
        heading = f"{len(names):,} point(s) have toys to compute:"
        print(heading, *names[:_MOST_POINTS_LISTED], sep="\n  ")
        print(f"Each has a target, {self.manifest('intervals', 'POINT')}.")

    def _compute(self, stage: str, unit: Unit, threads: int, tmpdir: str) -> None:
        """Compute a unit's stage, and write its manifest.

        The first job of a stage gives Dask the work of all that are ready, to keep it busy.
        """
        log = self.log(stage, unit.name)
        if (stage, unit) in self._computed:
            log.write_text(f"See {self._computed[stage, unit].name}.\n")
        else:
            units = list(dict.fromkeys([unit, *self._ready_units(stage)]))
            self._session.runners.call(_COMPUTE_TOYS, self._job(stage, threads, log, units), tmpdir)
            self._computed |= {(stage, one): log for one in units}
        own, folders = self._datasets(stage, unit), self.folders
        stores = [dataset.store.path for dataset in own]
        with plain_errors():
            write_manifest(self.manifest(stage, unit.name), needs(own), stores, folders)

    def _ready_units(self, stage: str) -> Iterator[Unit]:
        """The units of this stage that the run has yet to compute, and whose inputs are there."""
        left = [job for job in self._scheduled_jobs() if job not in self._computed]
        waiting = {unit for one, unit in left if one in _stages_before(stage)}
        for one, unit in left:
            if one == stage and waiting.isdisjoint(self._units_read_by(unit)):
                yield unit

    def _scheduled_jobs(self) -> list[tuple[str, Unit]]:
        """The stage and the unit of each job that Snakemake has yet to finish."""
        if not self._workflow.is_main_process:
            return []
        jobs = list(self._workflow.dag.needrun_jobs())
        outputs = (str(file) for job in jobs for file in job.output)
        return [self._jobs[file] for file in outputs if file in self._jobs]

    def _is_forced(self, stage: str, unit: Unit, forced: set[str]) -> bool:
        """Whether this job, or one before it, was forced. Snakemake reruns all that follows one."""
        manifests = self._manifests([*_stages_before(stage), stage], self._units_read_by(unit))
        return not forced.isdisjoint(map(str, manifests))

    def _job(self, stage: str, threads: int, log: Path, units: list[Unit]) -> Job:
        is_here, forced = self._cluster.kind == "local", set(_forced_manifests())
        latency_wait = self._workflow.execution_settings.latency_wait
        return Job(
            plan_file=self.folders.plan_file(self.plan.digest),
            stage=stage,
            units=units,
            forced=[unit for unit in units if self._is_forced(stage, unit, forced)],
            threads=threads if is_here else 1,
            manifest=self.manifest(stage),
            log=log,
            retry_seconds=max(0 if is_here else NFS_SECONDS, latency_wait),
        )
