"""Whole campaigns on each kind of cluster, against the same campaign on this machine."""

import os
import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest
from campaigns import Study, assert_same_results

# Six ensemble tasks, each long enough for a test to act between two of them.
CONFIG = {
    "toys": 2000,
    "ensemble_toys": 100,
    "shifts": [0, 1, 2, 3, 4, 5],
    "methods": ["gauss_bb.profiled_fc"],
    "models": [{"n_bins": 100}],
}
SLURM = {"kind": "slurm", "host": "127.0.0.1", "max_jobs": 1}
# By default the executor looks at the queue only every 40 s.
EXECUTOR = ("--profile", "slurm", "--slurm-init-seconds-before-status-checks=2")
EXECUTOR += ("--seconds-between-status-checks=1",)
HTCONDOR_EXECUTOR = ("--profile=htcondor", "--seconds-between-status-checks=1", "--retries=0")
HTCONDOR_STALLED = (*HTCONDOR_EXECUTOR, "--set-resources=templates:requirements=false")


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("local"), **CONFIG)
    study.work = study.run_here()
    return study


@pytest.fixture
def study(tmp_path, monkeypatch):
    # The user may have a profile named slurm, for a real cluster.
    for name in ("XDG_CONFIG_HOME", "XDG_CONFIG_DIRS"):
        monkeypatch.setenv(name, str(tmp_path / "settings"))
    return Study(tmp_path / "a folder", **CONFIG)


@contextmanager
def running(study, *flags):
    """A run as a terminal starts it: in a process group of its own, and open to Ctrl-C."""
    with study.start(
        *flags,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        try:
            yield run
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)


def while_alive(run, condition):
    def check():
        assert run.poll() is None, run.communicate()[0]
        return condition()

    return check


def assert_same_work(study, local):
    assert study.computed() == local.work
    assert_same_results(study, local)


@pytest.mark.slow
def test_snakemakes_executor_gives_the_local_numbers(slurm, study, local):
    # The campaign moves there midway, since each job starts Snakemake twice more.
    study.run("--until", "ensembles", report=True)
    begun = study.computed()
    study.run(*EXECUTOR)
    assert len(slurm.jobs("COMPLETED")) == 2
    assert slurm.jobs() == []
    assert study.computed() == local.work - begun
    assert_same_results(study, local)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_local_numbers(slurm, study, local, wait_for):
    study.edit(cluster=SLURM)
    with running(study) as run:
        wait_for(while_alive(run, lambda: study.finished_blocks("ensembles")))
        (first,) = slurm.jobs()
        slurm.cancel(first)
        kept = {path: at for path, at in study.segments().items() if "ensembles" not in str(path)}
        output, _ = run.communicate()

    assert run.returncode == 0, output
    assert "Dask dashboard: http://127.0.0.1:" in output
    assert len(slurm.jobs("all")) == 2
    assert slurm.jobs() == []
    assert kept.items() <= study.segments().items()
    assert_same_work(study, local)


@pytest.mark.slow
def test_an_external_scheduler_gives_the_local_numbers(scheduler, dask_command, study, local):
    worker = dask_command("worker", f"--scheduler-file={scheduler.file}")
    study.edit(cluster={"kind": "external", "scheduler_file": str(scheduler.file)})
    study.run()
    assert scheduler.poll() is worker.poll() is None
    assert_same_work(study, local)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("route", "ending"),
    [("executor", signal.SIGINT), ("dask", signal.SIGINT), ("dask", signal.SIGKILL)],
)
def test_an_ended_run_leaves_no_job(slurm, study, wait_for, route, ending):
    if route == "executor":
        # So many, that the run ends while it still submits them.
        study.edit(jobs_per_stage=30)
        flags = (*EXECUTOR, "--default-resources", "slurm_partition=stalled")
    else:
        study.edit(cluster=SLURM | {"queue": "stalled", "max_jobs": 3})
        flags = ()
    with running(study, *flags) as run:
        wait_for(while_alive(run, slurm.jobs))
        os.killpg(run.pid, ending)
        output, _ = run.communicate()
    assert run.returncode != 0
    if ending == signal.SIGKILL:
        wait_for(lambda: not slurm.jobs())
    assert slurm.jobs() == [], output


@pytest.mark.slow
def test_the_next_run_cancels_the_executors_jobs_after_kill_9(slurm, study, wait_for):
    study.edit(toys=10, shifts=[0], methods=[])
    with running(study, *EXECUTOR, "--default-resources", "slurm_partition=stalled") as run:
        wait_for(while_alive(run, slurm.jobs))
    assert slurm.jobs()
    assert "Cancelling 1 Slurm job(s)" in study.run("--until", "templates", report=True)
    assert slurm.jobs() == []


@pytest.mark.slow
def test_a_failed_run_gives_slurms_reason_and_leaves_no_job(slurm, study):
    study.edit(cluster=SLURM | {"queue": "stalled", "worker_timeout": "5s"})
    output = study.run(status=1)
    assert "the slurm cluster has had no worker for 00:00:05" in output
    assert "Traceback" not in output
    assert slurm.jobs("CANCELLED")
    assert slurm.jobs() == []
    assert not (study.results / "coverage.csv").exists()


@pytest.mark.slow
def test_htcondors_executor_gives_the_local_numbers(htcondor, study, local):
    study = Study(study.folder / "Ann's $run", **CONFIG)
    study.run("--until", "ensembles", report=True)
    begun = study.computed()
    study.run(*HTCONDOR_EXECUTOR)
    # A job for the intervals of the one point, and one for the tables.
    assert htcondor.ever("ExitCode") == ["0", "0"]
    assert sorted(htcondor.ever("RequestCpus")) == ["1", "2"]
    assert min(map(int, htcondor.ever("MaxRuntime"))) > 20 * 60
    assert min(map(int, htcondor.ever("RequestMemory"))) > 600
    assert study.computed() == local.work - begun
    assert_same_results(study, local)


@pytest.mark.slow
def test_htcondor_workers_give_the_local_numbers_though_one_is_lost(
    htcondor, study, local, wait_for
):
    study.edit(cluster=SLURM | {"kind": "htcondor", "prologue": htcondor.prologue})
    with running(study) as run:
        wait_for(while_alive(run, lambda: study.finished_blocks("ensembles")))
        (first,) = htcondor.jobs()
        htcondor.cancel(first)
        output, _ = run.communicate()

    assert run.returncode == 0, output
    assert htcondor.jobs() == []
    assert htcondor.ever("NumJobStarts") == ["1", "1"]
    assert_same_work(study, local)


@pytest.mark.slow
def test_ctrl_c_leaves_no_job_of_htcondors_executor(htcondor, study, wait_for):
    # So many, that the run ends while it still submits them.
    study.edit(jobs_per_stage=30)
    with running(study, *HTCONDOR_STALLED) as run:
        wait_for(while_alive(run, htcondor.jobs))
        os.killpg(run.pid, signal.SIGINT)
        output, _ = run.communicate()
    assert run.returncode not in (0, -signal.SIGSEGV)
    assert htcondor.jobs() == [], output


@pytest.mark.slow
def test_the_next_run_cancels_the_htcondor_jobs_of_a_killed_run_alone(htcondor, study, wait_for):
    study.edit(toys=10, shifts=[0], methods=[])
    with running(study, *HTCONDOR_STALLED) as run:
        wait_for(while_alive(run, htcondor.jobs))
    unrelated = "executable = /bin/true\narguments = mccover\nhold = true\nqueue"
    subprocess.run(["condor_submit"], input=unrelated, text=True, cwd=study.folder, check=True)
    _, other = sorted(htcondor.jobs(), key=int)
    assert "Cancelling 1 HTCondor job(s)" in study.run("--until", "templates", report=True)
    assert htcondor.jobs() == [other]


@pytest.mark.slow
def test_resources_that_replace_those_of_the_htcondor_profile_are_refused(htcondor, study):
    output = study.run(*HTCONDOR_EXECUTOR, "--default-resources", "rank=1", status=2)
    assert "need the default resources getenv=true" in output
    assert "Traceback" not in output
    assert htcondor.ever("ClusterId") == []
