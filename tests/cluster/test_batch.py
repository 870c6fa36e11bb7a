import os
import signal
import stat
from contextlib import contextmanager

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


def test_a_killed_worker_is_replaced_and_its_task_runs_again(slurm, tmp_path):
    run_folder, killed = tmp_path / "Ann's 100%j $run", tmp_path / "killed"
    key = ClusterFolder.of_run(run_folder).key

    def job_id_or_die(task):
        if task == 3 and not killed.exists():
            killed.write_text(os.environ["SLURM_JOB_ID"])
            os.kill(os.getpid(), signal.SIGKILL)
        return os.environ["SLURM_JOB_ID"]

    with batch_cluster(run_folder, max_jobs=1) as (client, settings):
        jobs = dict(completed(client, job_id_or_die, range(8), settings))
        assert client.scheduler.address.startswith("tls://")
        assert stat.S_IMODE(key.stat().st_mode) == 0o600
        assert slurm.jobs() == [jobs[3]]

    assert sorted(jobs) == list(range(8))
    assert jobs[3] != killed.read_text()
    assert slurm.jobs() == []
    assert not key.exists()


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


def test_a_job_that_never_starts_times_out_with_slurms_reason(slurm, tmp_path, wait_for):
    with batch_cluster(tmp_path, queue="stalled", worker_timeout="1s") as (client, settings):
        demand = client.submit(abs, 1)
        wait_for(lambda: "PartitionDown" in str(client.get_metadata(TROUBLE, default="")))
        with pytest.raises(ClusterError, match=r"no worker for 00:00:01.*\n.*PartitionDown"):
            list(completed(client, abs, range(4), settings))
        assert not demand.done()
        assert slurm.jobs()
    assert slurm.jobs() == []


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
