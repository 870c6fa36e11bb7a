import os
import signal
import socket
import stat
import subprocess
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from mccover.cluster.connect import completed, connect
from mccover.cluster.rendezvous import TROUBLE, ClusterError, ClusterFolder
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.supervised import shared_cluster


@contextmanager
def batch_cluster(run_folder, kind="slurm", **keys):
    settings = ClusterSettings(kind=kind, host="127.0.0.1", **keys)
    with shared_cluster(settings, run_folder), connect(settings, 1, run_folder) as client:
        yield client, settings


@pytest.mark.slow
def test_a_killed_worker_is_replaced_and_its_task_runs_again(slurm, tmp_path):
    run_folder, killed = tmp_path / "Ann's 100%j $run", tmp_path / "killed"
    key = ClusterFolder.of_run(run_folder).key

    def job_id_or_die(task):
        if task == 3 and not killed.exists():
            killed.write_text(os.environ["SLURM_JOB_ID"])
            os.kill(os.getpid(), signal.SIGKILL)
        return os.environ["SLURM_JOB_ID"]

    # The range begins with a port that is taken.
    taken = socket.create_server(("127.0.0.1", 0))
    ports = range(taken.getsockname()[1], taken.getsockname()[1] + 100)
    keys = dict.fromkeys(("ports", "worker_ports"), f"{ports[0]}-{ports[-1]}")
    with taken, batch_cluster(run_folder, max_jobs=1, **keys) as (client, settings):
        jobs = dict(completed(client, job_id_or_die, range(8), settings))
        assert client.scheduler.address.startswith("tls://")
        addresses = [client.scheduler.address, *client.nthreads()]
        assert [urlsplit(address).port in ports[1:] for address in addresses] == [True, True]
        assert stat.S_IMODE(key.stat().st_mode) == 0o600
        assert slurm.jobs() == [jobs[3]]

    assert sorted(jobs) == list(range(8))
    assert jobs[3] != killed.read_text()
    assert slurm.jobs() == []
    assert not key.exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"queue": "nowhere"}, "sbatch: error: invalid partition specified: nowhere"),
        ({"prologue": ["source missing.sh || exit"]}, "missing.sh: No such file or directory"),
    ],
    ids=["refused", "dies at its start"],
)
def test_slurm_says_why_it_gives_no_worker_and_no_job_is_left(slurm, tmp_path, keys, message):
    with (
        pytest.raises(ClusterError, match=message),
        batch_cluster(tmp_path, **keys) as (client, settings),
    ):
        list(completed(client, abs, range(4), settings))
    assert slurm.jobs() == []


@pytest.mark.slow
def test_a_job_that_never_starts_times_out_with_slurms_reason(slurm, tmp_path, wait_for):
    with batch_cluster(tmp_path, queue="stalled", worker_timeout="1s") as (client, settings):
        demand = client.submit(abs, 1)
        wait_for(lambda: "PartitionDown" in str(client.get_metadata(TROUBLE, default="")))
        with pytest.raises(ClusterError, match=r"no worker for 00:00:01.*\n.*PartitionDown"):
            list(completed(client, abs, range(4), settings))
        assert not demand.done()
        assert slurm.jobs()
    assert slurm.jobs() == []


@pytest.mark.slow
@pytest.mark.parametrize("unreachable", ["scheduler", "worker"])
def test_a_firewall_is_named_with_the_way_out(slurm, tmp_path, unreachable):
    # The job starts again, in a network of its own.
    cut_off = '[[ $CUT ]] || CUT=1 exec unshare --net bash "$0" "${mccover_arguments[@]}"'
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tls://127.0.0.1:{closed.getsockname()[1]}"
        prologue = {
            "scheduler": cut_off,
            "worker": "mccover_arguments+=(--listen-address=tls://127.0.0.1:0 "
            f"--contact-address={address})",
        }[unreachable]
        message = rf"(?s)no connection to the {unreachable} at tls://127.*ports.*--profile slurm"
        with (
            pytest.raises(ClusterError, match=message),
            batch_cluster(tmp_path, max_jobs=1, prologue=prologue) as (client, settings),
        ):
            list(completed(client, abs, range(4), settings))
    assert slurm.jobs() == []


@pytest.mark.slow
def test_a_task_that_outlasts_its_worker_stops_the_run_with_the_figures(slurm, tmp_path):
    with batch_cluster(tmp_path, max_jobs=1) as (client, settings):
        short = settings.model_copy(update={"walltime": "00:00:02"})  # less than a config may ask
        with pytest.raises(ClusterError, match=r"has run for 00:00:\d\d.*walltime of 00:00:02"):
            list(completed(client, time.sleep, [600], short))
    assert slurm.jobs() == []


@pytest.mark.slow
def test_jobs_on_another_slurm_cluster_are_followed_and_cancelled_there(
    slurm, tmp_path, monkeypatch, wait_for
):
    def jobs_there():
        command = ["squeue", "--clusters=mccover-other", "--noheader", "--format=%i"]
        return [job for job in subprocess.check_output(command).split() if job.isdigit()]

    monkeypatch.setenv("SLURM_CONF", os.environ["MCCOVER_SLURM_CONF_WITH_CLUSTERS"])
    with batch_cluster(tmp_path, directives=["--clusters=mccover-other"]) as (client, _):
        demand = client.submit(abs, 1)
        trouble = wait_for(lambda: client.get_metadata(TROUBLE, default={}).get("message"))
        assert trouble.startswith(f"The queue shows: {jobs_there()[0].decode()}:PENDING")
        assert not demand.done()
    assert jobs_there() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"directives": ["universe = nowhere"]}, "(?s)condor_submit failed.*'nowhere' universe"),
        ({"prologue": ["source missing.sh || exit"]}, "missing.sh: No such file or directory"),
        ({"directives": ["hold = true"]}, "(?s)gives no worker.*held: submitted on hold"),
    ],
    ids=["refused", "dies at its start", "held"],
)
def test_htcondor_says_why_it_gives_no_worker_and_no_job_is_left(htcondor, tmp_path, keys, message):
    with (
        pytest.raises(ClusterError, match=message),
        batch_cluster(tmp_path, "htcondor", max_jobs=1, **keys) as (client, settings),
    ):
        list(completed(client, abs, range(4), settings))
    assert htcondor.jobs() == []


@pytest.mark.slow
def test_an_htcondor_job_that_fits_no_machine_is_shown_as_idle(htcondor, tmp_path, wait_for):
    with batch_cluster(tmp_path, "htcondor", cores=1000) as (client, _):
        demand = client.submit(abs, 1)
        trouble = wait_for(lambda: client.get_metadata(TROUBLE, default={}).get("message"))
        (job,) = htcondor.jobs()
        assert f"{job}.0 is idle; `condor_q -better-analyze {job}.0` says why" in trouble
        assert not demand.done()
    assert htcondor.jobs() == []


def test_a_missing_batch_system_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with (
        pytest.raises(ClusterError, match=r"(?s)htcondor gives no worker.*condor_submit failed"),
        batch_cluster(tmp_path, "htcondor") as (client, settings),
    ):
        list(completed(client, abs, [1], settings))


def test_an_unknown_interface_is_named(tmp_path):
    settings = ClusterSettings(kind="pbs", interface="ib9")
    with (
        pytest.raises(ClusterError, match=r"did not start.*'ib9' is not a valid network interface"),
        shared_cluster(settings, tmp_path),
    ):
        pass
