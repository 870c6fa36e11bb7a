import json
import os
import shutil
import signal
import socket
from pathlib import Path

import pytest
from distributed import Security

import mccover
from mccover.cluster.connect import completed, connect
from mccover.cluster.rendezvous import ClusterError
from mccover.cluster.settings import ClusterSettings


def run(function, tasks, **keys):
    settings = ClusterSettings(kind="external", **keys)
    with connect(settings, 1, Path()) as client:
        return dict(completed(client, function, tasks, settings))


@pytest.mark.slow
def test_the_task_of_a_killed_worker_runs_again(scheduler, dask_command, tmp_path):
    workers = [dask_command("worker", f"--scheduler-file={scheduler.file}") for _ in range(2)]
    killed = tmp_path / "killed"

    def square_or_die(task):
        if task == 7 and not killed.exists():
            killed.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return task**2

    results = run(square_or_die, range(20), scheduler_file=scheduler.file)

    assert results == {task: task**2 for task in range(20)}
    assert {worker.poll() for worker in workers} == {None, -signal.SIGKILL}
    assert scheduler.poll() is None


def test_a_scheduler_is_joined_by_tls_and_other_code_is_refused(dask_command, tmp_path, wait_for):
    keys = Security.temporary()
    certificate, key, file = tmp_path / "cert.pem", tmp_path / "key.pem", tmp_path / "s.json"
    certificate.write_text(keys.tls_ca_file)
    key.write_text(keys.tls_worker_key)
    options = [f"--tls-ca-file={certificate}", f"--tls-cert={certificate}", f"--tls-key={key}"]
    options += ["--protocol=tls", f"--scheduler-file={file}"]
    other = shutil.copytree(Path(mccover.__file__).parent, tmp_path / "other" / "mccover")
    with (other / "status.py").open("a") as source:
        source.write("NEWER = True\n")
    dask_command("scheduler", *options)
    dask_command("worker", *options, PYTHONPATH=str(other.parent))
    wait_for(lambda: file.exists() and file.read_text().endswith("}"))
    address = json.loads(file.read_text())["address"]

    with pytest.raises(ClusterError, match=r"another version of mccover, from .*other/mccover"):
        run(abs, [-1], address=address, tls_ca_file=certificate, tls_cert=certificate, tls_key=key)
    with pytest.raises(ClusterError, match=r"uses TLS\. Give the keys"):
        run(abs, [-1], address=address)


def test_a_scheduler_that_has_no_worker_or_dies_is_reported(scheduler):
    settings = ClusterSettings(kind="external", scheduler_file=scheduler.file)
    impatient = settings.model_copy(update={"worker_timeout": "00:00:01"})

    def kill_the_scheduler_midway():
        yield 1
        scheduler.kill()
        yield 2

    with connect(settings, 1, Path()) as client:
        with pytest.raises(ClusterError, match=r"no worker for 00:00:01\. Start workers"):
            list(completed(client, abs, [1], impatient))
        with pytest.raises(ClusterError, match="scheduler has stopped"):
            list(completed(client, abs, kill_the_scheduler_midway(), settings))


def test_a_scheduler_that_is_not_there_is_reported(tmp_path):
    with pytest.raises(ClusterError, match=r"missing\.json.*Start the scheduler first"):
        run(abs, [1], scheduler_file=tmp_path / "missing.json")
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{not_listening.getsockname()[1]}"
        with pytest.raises(ClusterError, match=f"cannot join the Dask scheduler at {address}"):
            run(abs, [1], address=address, worker_timeout="1s")
