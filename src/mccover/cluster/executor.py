"""Tidying up after Snakemake's Slurm and HTCondor executors. A run's jobs share one name."""

import getpass
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mccover.cluster import htcondor

_LONGEST_WAIT = 90  # Slurm gives a cancelled job 30 s to end, unless the site says otherwise.
# The second fails, harmlessly, where Slurm knows of no other cluster.
_CLUSTERS = ((), ("--clusters=all",))


@contextmanager
def executor_jobs(workflow: Any, record: Path) -> Iterator[None]:
    """Cancel the jobs that a killed run has left, and at the end those of this run.

    The file `record` holds their name meanwhile. No other run may be alive.
    """
    if record.exists():
        earlier = record.read_text()
        if shutil.which("condor_rm" if htcondor.is_own(earlier) else "scancel"):
            _cancel_earlier(earlier)
            record.unlink()
    executor = workflow.scheduler._executor
    match type(executor).__module__:
        case "snakemake_executor_plugin_slurm":
            name = executor.run_uuid
        case "snakemake_executor_plugin_htcondor":
            name = htcondor.adopt(executor)
        case _:
            yield
            return
    record.write_text(name)
    try:
        yield
    finally:
        # On Ctrl-C the executor cancels its jobs, and then submits those that it had lined up.
        if _cancel(name):
            record.unlink(missing_ok=True)


def _cancel_earlier(name: str) -> None:
    if not name or not (jobs := _queued_jobs(name)):
        return
    system = "HTCondor" if htcondor.is_own(name) else "Slurm"
    print(f"Cancelling {len(jobs)} {system} job(s) of a run that was killed.", file=sys.stderr)
    _cancel(name)
    deadline = time.monotonic() + _LONGEST_WAIT
    while _queued_jobs(name) and time.monotonic() < deadline:
        time.sleep(1)


def _cancel(name: str) -> bool:
    """Cancel the jobs of this name, and tell whether the batch system took the request."""
    return htcondor.remove(name) if htcondor.is_own(name) else _slurm("scancel", name) is not None


def _queued_jobs(name: str) -> set[str]:
    if htcondor.is_own(name):
        return htcondor.jobs(name) or set()
    listed = _slurm("squeue", name, "--all", "--noheader", "--format=%i") or ""
    return {line for line in listed.splitlines() if line[:1].isdigit()}


def _slurm(command: str, name: str, *options: str) -> str | None:
    """What a command prints about the user's jobs of this name, or None if Slurm is silent."""
    # A user's default filters would hide the jobs.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SQUEUE_", "SCANCEL_"))}
    words = [command, f"--user={getpass.getuser()}", f"--name={name}", *options]
    calls = [
        subprocess.run([*words, *clusters], env=environment, capture_output=True, text=True)
        for clusters in _CLUSTERS
    ]
    outputs = [call.stdout for call in calls if call.returncode == 0]
    return "".join(outputs) if outputs else None
