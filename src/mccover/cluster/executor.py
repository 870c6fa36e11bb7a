"""Tidying up after Snakemake's Slurm executor, which gives all jobs of a run one unique name."""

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

_LONGEST_WAIT = 90  # Slurm gives a cancelled job 30 s to end, unless the site says otherwise.
# The second fails, harmlessly, where Slurm knows of no other cluster.
_CLUSTERS = ((), ("--clusters=all",))


@contextmanager
def executor_jobs(workflow: Any, record: Path) -> Iterator[None]:
    """Cancel the jobs that a killed run has left, and at the end those of this run.

    The file `record` holds their name meanwhile. No other run may be alive.
    """
    if record.exists() and shutil.which("scancel"):
        _cancel_earlier(record.read_text())
        record.unlink()
    executor = workflow.scheduler._executor
    if type(executor).__module__ != "snakemake_executor_plugin_slurm":
        yield
        return
    record.write_text(executor.run_uuid)
    try:
        yield
    finally:
        # On Ctrl-C the executor cancels its jobs, and then submits those that it had lined up.
        if _slurm("scancel", executor.run_uuid) is not None:
            record.unlink(missing_ok=True)


def _cancel_earlier(name: str) -> None:
    if not name or not (jobs := _jobs(name)):
        return
    print(f"Cancelling {len(jobs)} Slurm job(s) of a run that was killed.", file=sys.stderr)
    _slurm("scancel", name)
    deadline = time.monotonic() + _LONGEST_WAIT
    while _jobs(name) and time.monotonic() < deadline:
        time.sleep(1)


def _jobs(name: str) -> set[str]:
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
