"""dask-jobqueue's jobs, extended to keep what the batch system says about them."""

# mypy: allow-untyped-calls

import asyncio
import getpass
import re
import shlex
from pathlib import Path
from typing import Any, ClassVar

from dask_jobqueue.core import Job
from dask_jobqueue.htcondor import HTCondorJob
from dask_jobqueue.pbs import PBSJob
from dask_jobqueue.slurm import SLURMJob
from distributed.deploy.spec import ProcessInterface

from mccover.cluster.rendezvous import tail

# A thousand commands at once would swamp the batch system, and use up our open files.
_COMMAND_SLOTS = asyncio.Semaphore(8)


class WorkerJob(Job):
    """A batch job that runs one Dask worker."""

    # Prints a line for each of the user's unfinished jobs, starting with the job's id.
    queue_command: ClassVar[str]
    refusal: str | None = None

    async def start(self) -> None:
        """Submit the job. Dask would only log a refusal, and submit again every second."""
        try:
            await super().start()
        except (OSError, RuntimeError, ValueError) as error:
            # dask-jobqueue's message ends with the command's standard error.
            reason = str(error).rpartition("stderr:\n")[2].strip() or str(error)
            command = str(self.submit_command).strip()
            self.refusal = f"Submitting a job with {command} failed:\n{reason}"
            await ProcessInterface.start(self)

    async def close(self) -> None:
        """Cancel the job."""
        await super().close()
        await ProcessInterface.close(self)

    @property
    def queue_options(self) -> tuple[str, ...]:
        """The options that tell the batch system's commands where this job is."""
        return ()

    @classmethod
    async def queue(cls, *options: str) -> dict[str, str]:
        """The batch system's line about each unfinished job, by job id."""
        command = [word.format(user=getpass.getuser()) for word in cls.queue_command.split()]
        lines = (await cls._call([*command, *options])).splitlines()
        ids = (re.match(cls.job_id_regexp, line) for line in lines)
        return {match["job_id"]: match.string for match in ids if match}

    def prospect(self, line: str) -> str | None:
        """What the job's line in the queue tells the user, or None if it will give no worker."""
        return line

    def last_words(self, logs: Path) -> str:
        """Why a job that is not in the queue gave no worker."""
        if self.refusal:
            return self.refusal
        own = re.compile(rf"(^|-){re.escape(str(self.job_id))}\.")
        written = [log for log in logs.iterdir() if own.search(log.name) and log.stat().st_size]
        endings = [f"{log} ends with:\n{tail(log)}" for log in sorted(written)]
        summary = f"Job {self.job_id} ended before its worker joined the scheduler."
        return "\n".join([summary, *(endings or [f"It left no message in {logs}."])])

    @staticmethod
    async def _call(cmd: list[str], **options: Any) -> str:
        async with _COMMAND_SLOTS:
            return str(await Job._call(cmd, **options))


class SlurmWorkerJob(WorkerJob, SLURMJob):
    queue_command = "squeue --noheader --all --user={user} --format=%i:%T:%r"
    _slurm_cluster: str | None = None

    @property
    def queue_options(self) -> tuple[str, ...]:
        return (f"--clusters={self._slurm_cluster}",) if self._slurm_cluster else ()

    def _job_id_from_submit_output(self, out: str) -> str:
        # With --clusters, sbatch says which it chose. On any other, the id is another job's.
        if chosen := re.search(r"\d on cluster (\S+)", out):
            self._slurm_cluster = chosen[1]
            self.cancel_command = shlex.join(["scancel", *self.queue_options])
        return str(super()._job_id_from_submit_output(out))


class HTCondorWorkerJob(WorkerJob, HTCondorJob):
    queue_command = "condor_q {user} -af:j JobStatus HoldReason"

    def prospect(self, line: str) -> str | None:
        job, status, reason = line.split(maxsplit=2)
        match status:
            case "1":
                return f"{job} is idle; `condor_q -better-analyze {job}` says why."
            case "3" | "4":  # removed, or completed
                return None
            case "5":  # Where Slurm ends a job, HTCondor keeps it until someone releases it.
                self.refusal = f"Job {job} was held: {reason}"
                return None
        return f"{job} has started."


class PBSWorkerJob(WorkerJob, PBSJob):
    queue_command = "qstat -u {user}"


JOB_OF_KIND: dict[str, type[WorkerJob]] = {
    "slurm": SlurmWorkerJob,
    "htcondor": HTCondorWorkerJob,
    "pbs": PBSWorkerJob,
}
