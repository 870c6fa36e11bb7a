"""What the processes of a run share in order to find and use its cluster."""

from dataclasses import dataclass
from pathlib import Path

from mccover.errors import InputError

LOOPBACK = "127.0.0.1"
# Left alone, Dask serves its web pages on every interface, with no password.
DASHBOARD = f"{LOOPBACK}:0"
# Under this key of the scheduler's metadata, a batch cluster says what holds the work up.
TROUBLE = "mccover-trouble"
# The wait for another node's file. NFS remembers for up to 60 s that a name was absent.
NFS_SECONDS = 90


class ClusterError(InputError):
    """The cluster that the config describes does not run the tasks."""


@dataclass(frozen=True)
class ClusterFolder:
    """The files of a run's batch cluster, on a file system that the workers see too."""

    path: Path

    @classmethod
    def of_run(cls, run_folder: Path) -> "ClusterFolder":
        return cls(run_folder.absolute() / "cluster")

    @property
    def scheduler_file(self) -> Path:
        return self.path / "scheduler.json"

    @property
    def certificate(self) -> Path:
        return self.path / "certificate.pem"

    @property
    def key(self) -> Path:
        return self.path / "key.pem"

    @property
    def launcher(self) -> Path:
        return self.path / "worker.sh"

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    def job_logs(self, submit_folder: Path | None) -> Path:
        """The folder of the batch jobs' logs. Jobs are submitted from the folder above it."""
        return submit_folder / self.logs.name if submit_folder else self.logs

    @property
    def supervisor_log(self) -> Path:
        return self.logs / "supervisor.log"


def tail(log: Path, lines: int = 15) -> str:
    """The end of a log, where the cause of a failure usually stands."""
    return "\n".join(log.read_text(errors="replace").splitlines()[-lines:])
