"""Tidying up after Snakemake's Slurm executor."""

import getpass
import subprocess
from typing import Any


def cancel_leftover_jobs(workflow: Any) -> None:
    """On Ctrl-C the executor cancels its jobs, and then submits those that it had lined up."""
    executor = workflow.scheduler._executor
    if type(executor).__module__ == "snakemake_executor_plugin_slurm":
        own_jobs = f"--user={getpass.getuser()}", f"--name={executor.run_uuid}"
        subprocess.run(["scancel", *own_jobs], check=False)
