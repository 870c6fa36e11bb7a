"""A run that meets a full disk and is killed twice ends like an undisturbed one."""

import os
import resource
import signal
import subprocess
import time

import psutil
import pytest
from campaigns import MCCOVER, Study, assert_same_results

# Twelve ensemble tasks, each long enough for the test to act between two of them.
CONFIG = {
    "toys": 4000,
    "ensemble_toys": 150,
    "shifts": [0, 1, 2, 3, 4, 5],
    "methods": ["gauss_bb.profiled_fc"],
    "models": [{"n_bins": 100}],
}


def limit_file_size():
    """To a writer, a file that may not grow is a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))


def freeze_amid_ensembles(study, run):
    """Stop the whole run once it has finished another block of ensembles, and give its job."""
    earlier = study.finished_blocks("ensembles")
    while study.finished_blocks("ensembles") <= earlier:
        assert run.poll() is None, run.communicate()[0]
        time.sleep(0.01)
    os.killpg(run.pid, signal.SIGSTOP)
    (runner,) = psutil.Process(run.pid).children(recursive=True)
    return runner


@pytest.mark.slow
def test_a_run_survives_a_full_disk_a_killed_worker_and_kill_9(tmp_path):
    clean, study = Study(tmp_path / "clean", **CONFIG), Study(tmp_path / "disturbed", **CONFIG)
    whole = clean.run_here()

    output = study.run(status=1, preexec_fn=limit_file_size)
    assert "the disk is full" in output
    assert not (study.results / "coverage.csv").exists()

    # Local tasks run in the job's process.
    run = study.start(cores=1, start_new_session=True)
    try:
        job = freeze_amid_ensembles(study, run)
        sockets = job.net_connections()
        job.kill()
    finally:
        os.killpg(run.pid, signal.SIGCONT)
    output, _ = run.communicate()
    assert run.returncode == 1
    assert "The job's process ended: Killed" in output
    assert not sockets

    run = study.start(cores=1, start_new_session=True)
    try:
        job = freeze_amid_ensembles(study, run)
        # Even with Snakemake itself dead, its job keeps a second run out.
        run.kill()
        run.wait()
        command = [MCCOVER, "run", study.file]
        second = subprocess.run(command, cwd=study.folder, capture_output=True, text=True)
    finally:
        os.killpg(run.pid, signal.SIGKILL)
    run.communicate()
    assert second.returncode == 2
    assert "another run, or a job of one, is at work here" in second.stderr

    kept = study.finished_blocks()
    study.run()
    assert 2 <= sum("ensembles" in store for store, _ in kept) < 12
    assert study.computed() == {work for work in whole if work[:2] not in kept}
    assert_same_results(study, clean)
    assert not [*study.folders.scratch.iterdir(), *study.stores.glob("**/.*")]
