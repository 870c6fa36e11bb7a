"""The jobs of Snakemake's HTCondor executor, which start as ``python -m`` of this module.

The executor drops all quotes from a job's command, and leaves it in the folder where HTCondor
starts it: on most pools, an empty one on the node. So folder and command travel encoded.
"""

import os
import shlex
import signal
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, unquote_plus

from mccover.errors import InputError

_PREFIX = "mccover-"
# A job finds its plan by the environment, and a copy of Python would not find its packages.
_NEEDED = {"getenv": "true", "htcondor_submit_transfer_executable": "False"}


def adopt(executor: Any) -> str:
    """Make the executor's jobs start through this module, and give the name that they carry."""
    rules = executor.workflow.rules
    if any(key not in rule.resources for rule in rules for key in _NEEDED):
        needed = " ".join(f"{key}={value}" for key, value in _NEEDED.items())
        raise InputError(
            f"HTCondor's jobs need the default resources {needed}. "
            "Add them to --default-resources, which replaces the profile's, or to your profile."
        )
    name, command_of = f"{_PREFIX}{uuid.uuid4()}", executor.format_job_exec
    folder = str(Path.cwd())

    def encoded_command(job: Any) -> str:
        texts = (quote_plus(text, safe="/=:") for text in (folder, command_of(job)))
        return " ".join([sys.executable, "-P", "-m", __name__, name, *texts])

    executor.format_job_exec = encoded_command
    executor.run_job = _interrupt_deferred()(executor.run_job)
    return name


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back. HTCondor's library crashes on one while it submits, and the jobs stay."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if received:
            signal.raise_signal(signal.SIGINT)


def is_own(name: str) -> bool:
    """Whether a name of jobs was given by `adopt`, and not by Slurm's executor."""
    return name.startswith(_PREFIX)


def jobs(name: str) -> set[str] | None:
    """The jobs of this name that are in the queue, or None if HTCondor is silent."""
    listed = _condor("condor_q", name, "-af", "ClusterId")
    return None if listed is None else set(listed.split())


def remove(name: str) -> bool:
    """Remove the jobs of this name, and tell whether none will go on."""
    # condor_rm fails if it finds no job.
    return jobs(name) == set() or _condor("condor_rm", name) is not None


def _condor(command: str, name: str, *options: str) -> str | None:
    words = [command, "-constraint", f'stringListMember("{name}", Args, " ")', *options]
    try:
        return subprocess.run(words, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return None


if __name__ == "__main__":
    folder, command = map(unquote_plus, sys.argv[2:])
    os.chdir(folder)
    arguments = shlex.split(command)  # A shell would expand a $ in the folder's name.
    os.execvp(arguments[0], arguments)
