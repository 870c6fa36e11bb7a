"""An adaptive cluster of batch jobs, which follows each job until its worker has joined."""

# mypy: allow-untyped-calls

import asyncio
import socket
import time
from contextlib import suppress

from distributed import Scheduler, SpecCluster

from mccover.cluster.firewall import BLOCKED, WAY_OUT, obstacle
from mccover.cluster.jobs import JOB_OF_KIND, WorkerJob
from mccover.cluster.remote import tls
from mccover.cluster.rendezvous import DASHBOARD, TROUBLE, ClusterFolder
from mccover.cluster.scripts import JOB_NAME, job_options
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.units import port_range

# Idle workers stay this long, so that the next stage need not queue again.
IDLE_SECONDS = 60
# One failure may be a bad node or a busy controller. So many in a row are a bad config.
MOST_FAILED_ROUNDS = 3
LONGEST_PAUSE = 30


class BatchCluster(SpecCluster):
    """A Dask cluster that notices a job which was refused, or which died before it joined.

    Dask alone would wait for such a job for ever.
    """

    scheduler: Scheduler

    def __init__(self, settings: ClusterSettings, folder: ClusterFolder) -> None:
        self._logs = folder.job_logs(settings.submit_folder)
        self._max_jobs = settings.max_jobs
        self._job_class = JOB_OF_KIND[settings.kind]
        self._failed_rounds = 0
        self._reached: set[str] = set()  # the address of each worker that was ever in touch
        security = tls(folder.certificate, folder.certificate, folder.key)
        scheduler = {
            "protocol": "tls",
            "security": security,
            "host": settings.host,
            "interface": settings.interface,
            "port": _free_port(settings.ports) if settings.ports else 0,
            "dashboard": True,
            "dashboard_address": DASHBOARD,
            "allowed_failures": 10,  # Where jobs are pre-empted, a sound task can lose several.
        }
        super().__init__(
            scheduler={"cls": Scheduler, "options": scheduler},
            worker={"cls": self._job_class, "options": job_options(settings, folder)},
            security=security,
            asynchronous=True,
        )

    async def serve(self, run_over: asyncio.Event) -> None:
        """Match the number of jobs to the work, until the run is over."""
        adaptive = self.adapt(
            maximum=self._max_jobs, interval="1s", wait_count=IDLE_SECONDS, target_duration="1s"
        )
        started = time.monotonic()
        while self._failed_rounds < MOST_FAILED_ROUNDS:
            # Mistakes show within seconds, while a long run asks the batch system rarely.
            pause = min(LONGEST_PAUSE, 1 + (time.monotonic() - started) / 10)
            with suppress(TimeoutError):
                await asyncio.wait_for(run_over.wait(), pause)
                return
            message = await self._review_workers() or await self._review_jobs()
            if BLOCKED in message:
                message += f"\n{WAY_OUT}"
                if not self._reached:  # Otherwise the fault is one node's.
                    self._failed_rounds = MOST_FAILED_ROUNDS
            hopeless = self._failed_rounds >= MOST_FAILED_ROUNDS
            trouble = {"message": message, "hopeless": hopeless, "running": self._longest_running()}
            self.scheduler.set_metadata([TROUBLE], trouble)
        adaptive.stop()
        self.scale(0)
        await run_over.wait()

    def _longest_running(self) -> float:
        """The seconds for which the oldest task has been at work."""
        workers = self.scheduler.workers.values()
        return max((spent for each in workers for spent in each.executing.values()), default=0.0)

    async def _review_workers(self) -> str:
        """Drop the workers that have joined but cannot be reached: no result would come back."""
        workers = self.scheduler.workers
        new = [address for address in workers if address not in self._reached]
        found = await asyncio.gather(*(obstacle("worker", address) for address in new))
        obstacles = dict(zip(new, found, strict=True))
        self._reached.update(address for address in new if not obstacles[address])
        # One that has left meanwhile was not blocked.
        blocked = {workers[at].name: why for at, why in obstacles.items() if why and at in workers}
        if blocked:
            if self._reached.isdisjoint(workers):
                self._failed_rounds += 1
            await self.scale_down(list(blocked))
        return next(iter(blocked.values()), "")

    async def _review_jobs(self) -> str:
        """Drop the jobs that will never give a worker, and say what holds up the others."""
        joined = {worker.name for worker in self.scheduler.workers.values()}
        awaited: dict[str, WorkerJob] = {
            name: job for name, job in self.workers.items() if name not in joined
        }
        if not self._reached.isdisjoint(self.scheduler.workers):
            self._failed_rounds = 0
        submitted = [job for job in awaited.values() if job.job_id]
        try:
            queues = {
                options: await self._job_class.queue(*options)
                for options in {job.queue_options for job in submitted}
            }
        except (OSError, RuntimeError) as error:
            return f"The queue cannot be read: {error}"
        lines = {
            name: job.prospect(line)
            for name, job in awaited.items()
            if job.job_id and (line := queues[job.queue_options].get(job.job_id))
        }
        queued = [line for line in lines.values() if line]
        failed = {name: job for name, job in awaited.items() if not lines.get(name)}
        # Refusals beside queued jobs only mean that the site limits their number.
        at_limit = queued and len(queued) == len(submitted)
        if failed and not joined and not at_limit:
            self._failed_rounds += 1
        if failed:
            await self.scale_down(list(failed))
            return list(failed.values())[-1].last_words(self._logs)
        return f"The queue shows: {queued[0]}" if queued else ""

    def _new_worker_name(self, worker_number: int) -> str:
        return f"{JOB_NAME}-{worker_number}"


def _free_port(ports: str) -> int:
    """The first free port of a range, which other users of a login node share."""
    for port in port_range(ports):
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("", port))  # It never listens.
            return port
    raise OSError(f"all of the ports {ports} are in use")
