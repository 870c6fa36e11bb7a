"""The private Slurm and HTCondor of .ci/, and Dask schedulers that a user would have started."""

import os
import shlex
import subprocess
import sys
import time
from pathlib import Path

import pytest
from campaigns import REPOSITORY

# Only a hang takes this long, however busy the machine is.
PATIENCE = 300


def _wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


@pytest.fixture
def wait_for():
    """Poll a function until it returns something true, and return that."""
    return _wait_for


class Queue:
    """The jobs submitted from inside one folder. Other tests use the same Slurm meanwhile."""

    def __init__(self, folder):
        self._folder = folder

    def jobs(self, states="PENDING,RUNNING"):
        command = ["squeue", "--noheader", "--all", f"--states={states}", "--format=%i %Z"]
        lines = subprocess.check_output(command, text=True).splitlines()
        rows = (line.split(" ", 1) for line in lines)
        return [job for job, folder in rows if Path(folder).is_relative_to(self._folder)]

    def cancel(self, job, *options):
        subprocess.run(["scancel", *options, job], check=True)


@pytest.fixture
def slurm(tmp_path):
    """The queue of the jobs from tmp_path. Skips the test, sooner than use a real cluster."""
    config = Path(os.environ.get("SLURM_CONF", os.devnull))
    if not (config.is_file() and "\nClusterName=mccover-test\n" in config.read_text()):
        pytest.skip("needs the private Slurm of .ci/slurm")
    queue = Queue(tmp_path)
    yield queue
    for job in queue.jobs():
        queue.cancel(job)


class Pool:
    """The HTCondor jobs submitted from inside one folder."""

    def __init__(self, folder):
        self._folder = folder
        # A worker gets none of our environment. It needs the same code, and the same rounding.
        kept = {k: v for k, v in os.environ.items() if k.startswith(("PYTHONPATH", "OPENBLAS_"))}
        self.prologue = [f"export {key}={shlex.quote(value)}" for key, value in kept.items()]

    def _list(self, command, constraint, attribute):
        words = [command, "-constraint", constraint, "-af", attribute, "Iwd"]
        rows = (row.split(" ", 1) for row in subprocess.check_output(words, text=True).splitlines())
        return [value for value, folder in rows if Path(folder).is_relative_to(self._folder)]

    def jobs(self):
        # A job that was removed stays in the queue for a moment.
        return self._list("condor_q", "JobStatus != 3 && JobStatus != 4", "ClusterId")

    def ever(self, attribute):
        """An attribute of each job, once all have left the queue."""
        _wait_for(lambda: not self._list("condor_q", "true", "ClusterId"))
        return self._list("condor_history", "true", attribute)

    def cancel(self, job):
        subprocess.run(["condor_rm", job], check=True)


@pytest.fixture
def htcondor(tmp_path, monkeypatch):
    """The queue of the jobs from tmp_path. Skips the test, sooner than use a real pool."""
    config = Path(os.environ.get("CONDOR_CONFIG", os.devnull))
    if not (config.is_file() and "\nCOLLECTOR_NAME = mccover-test\n" in config.read_text()):
        pytest.skip("needs the private pool of .ci/htcondor")
    monkeypatch.setenv("PYTHONPATH", str(REPOSITORY / ".venv" / "htcondor"), prepend=os.pathsep)
    # By default each machine has a domain of its own. Then a job starts in a scratch folder.
    monkeypatch.setenv("_CONDOR_FILESYSTEM_DOMAIN", "login-node")
    pool = Pool(tmp_path)
    yield pool
    for job in pool.jobs():
        pool.cancel(job)


@pytest.fixture
def dask_command(tmp_path):
    """Start `dask scheduler` or `dask worker` on loopback, in a folder of its own."""
    folder = tmp_path / "dask"
    folder.mkdir()
    processes = []

    def start(role, *options, **environment):
        command = [sys.executable, "-m", "dask", role, "--host=127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", *options]
        command += ["--port=0"] if role == "scheduler" else ["--no-nanny", "--nthreads=1"]
        with (folder / f"{role}-{len(processes)}.log").open("w") as log:
            process = subprocess.Popen(
                command, cwd=folder, stdout=log, stderr=log, env=os.environ | environment
            )
        processes.append(process)
        return process

    yield start
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def scheduler(dask_command, tmp_path):
    """A running scheduler with no worker. Its address is in the file `scheduler.file`."""
    file = tmp_path / "scheduler.json"
    process = dask_command("scheduler", f"--scheduler-file={file}")
    _wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    process.file = file
    return process
