"""An adaptive cluster of batch jobs, which follows each job until its worker has joined."""

# mypy: allow-untyped-calls

import asyncio
import time
from contextlib import suppress

from distributed import Scheduler, SpecCluster

from mccover.cluster.jobs import JOB_OF_KIND, WorkerJob
from mccover.cluster.remote import tls
from mccover.cluster.rendezvous import DASHBOARD, TROUBLE, ClusterFolder
from mccover.cluster.scripts import JOB_NAME, job_options
from mccover.cluster.settings import ClusterSettings

# Idle workers stay this long, so that the next stage need not queue again.
IDLE_SECONDS = 60
# One failure may be a bad node or a busy controller. So many in a row are a bad config.
MOST_FAILED_ROUNDS = 3
LONGEST_PAUSE = 30


class BatchCluster(SpecCluster):
    """Dask alone waits for ever on a job that was refused, or that died before it joined."""

    scheduler: Scheduler

    def __init__(self, settings: ClusterSettings, folder: ClusterFolder) -> None:
        self._folder = folder
        self._max_jobs = settings.max_jobs
        self._job_class = JOB_OF_KIND[settings.kind]
        self._failed_rounds = 0
        security = tls(folder.certificate, folder.certificate, folder.key)
        scheduler = {
            "protocol": "tls",
            "security": security,
            "host": settings.host,
            "interface": settings.interface,
            "port": 0,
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
            message = await self._review_jobs()
            hopeless = self._failed_rounds == MOST_FAILED_ROUNDS
            self.scheduler.set_metadata([TROUBLE], {"message": message, "hopeless": hopeless})
        adaptive.stop()
        self.scale(0)
        await run_over.wait()

    async def _review_jobs(self) -> str:
        """Drop the jobs that will never give a worker, and say what holds up the others."""
        joined = {worker.name for worker in self.scheduler.workers.values()}
        awaited: dict[str, WorkerJob] = {
            name: job for name, job in self.workers.items() if name not in joined
        }
        if joined:
            self._failed_rounds = 0
        submitted = [job for job in awaited.values() if job.job_id]
        try:
            queue = await self._job_class.queue() if submitted else {}
        except (OSError, RuntimeError) as error:
            return f"The queue cannot be read: {error}"
        queued = [queue[job.job_id] for job in submitted if job.job_id in queue]
        failed = {name: job for name, job in awaited.items() if job.job_id not in queue}
        # Refusals beside queued jobs only mean that the site limits their number.
        at_limit = queued and len(queued) == len(submitted)
        if failed and not joined and not at_limit:
            self._failed_rounds += 1
        if failed:
            await self.scale_down(list(failed))
            return list(failed.values())[-1].last_words(self._folder.logs)
        return f"The queue shows: {queued[0]}" if queued else ""

    def _new_worker_name(self, worker_number: int) -> str:
        return f"{JOB_NAME}-{worker_number}"
