"""Noticing, while tasks wait, that the cluster will never finish them."""

import sys
import time

from distributed import Client

from mccover.cluster.rendezvous import TROUBLE, ClusterError
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.units import clock_of_seconds, seconds

SECONDS_BETWEEN_NOTICES = 60
LOST_SCHEDULER = (
    "cluster: the Dask scheduler has stopped, or has cancelled the tasks. "
    "Finished work is kept: run the same command again."
)


class WorkerWatch:
    """Counts the cluster's threads, and the time for which there have been none."""

    def __init__(self, client: Client, settings: ClusterSettings) -> None:
        self._client = client
        self._settings = settings
        self._last_served = self._last_notice = time.monotonic()

    def threads(self) -> int:
        """The threads at work now. Raises ClusterError once waiting for one is pointless."""
        if self._client.status != "running":
            raise ClusterError(LOST_SCHEDULER)
        try:
            threads: int = sum(self._client.nthreads().values())
            trouble = self._client.get_metadata(TROUBLE, default={})
            if threads:
                self._last_served = self._last_notice = time.monotonic()
            self._raise_or_warn(**trouble)
        except OSError as error:
            raise ClusterError(LOST_SCHEDULER) from error
        return threads

    def _raise_or_warn(
        self, message: str = "", hopeless: bool = False, running: float = 0.0
    ) -> None:
        """Act on what a batch cluster has left under TROUBLE, and on the time without a worker."""
        # Dask would hand such a task from one retiring worker to the next for ever.
        if running > self._settings.longest_task:
            raise ClusterError(
                f"cluster: a task has run for {clock_of_seconds(running)} without ending, and a "
                f"worker retires at 80% of its walltime of {self._settings.walltime}. "
                "Raise walltime. Finished work is kept."
            )
        now = time.monotonic()
        kind, timeout = self._settings.kind, self._settings.worker_timeout
        if hopeless:
            raise ClusterError(
                f"cluster: {kind} gives no worker. Correct the config's cluster key.\n{message}"
            )
        if now - self._last_served > seconds(timeout):
            remedy = "Ask for smaller jobs" if self._settings.is_batch else "Start workers"
            raise ClusterError(
                f"cluster: the {kind} cluster has had no worker for {timeout}. "
                f"{remedy}, or raise worker_timeout.\n{message}".strip()
            )
        if now - self._last_notice > SECONDS_BETWEEN_NOTICES:
            self._last_notice = now
            print(f"Waiting for a worker of the {kind} cluster. {message}", file=sys.stderr)
