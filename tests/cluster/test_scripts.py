"""Submit scripts, without a batch system. This is the only check on those of PBS."""

import json
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from campaigns import REPOSITORY, Study

from mccover.campaign.planning.config import load_config
from mccover.cluster import afs
from mccover.cluster.jobs import JOB_OF_KIND
from mccover.cluster.rendezvous import ClusterError, ClusterFolder
from mccover.cluster.scripts import job_options, launcher_script
from mccover.cluster.settings import ClusterSettings
from mccover.cluster.supervised import shared_cluster

ADDRESS = "tls://127.0.0.1:8786"
REQUEST = {"account": "physics", "walltime": "2h", "memory": "3GB", "cores": 4}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    folder = ClusterFolder.of_run(tmp_path / 'Ann\'s "W mass" $(fit)')
    folder.path.mkdir(parents=True)
    monkeypatch.chdir(folder.path)
    return folder


def submit_script(folder, **keys):
    settings = ClusterSettings(**REQUEST, **keys)
    job = JOB_OF_KIND[settings.kind](ADDRESS, name="mccover-0", **job_options(settings, folder))
    return job.job_script().splitlines()


def assert_starts_a_worker(command, folder):
    words = shlex.split(command)
    words = words[words.index("exec") + 1 :]
    assert words[:5] == ["bash", str(folder.launcher), "-m", "distributed.cli.dask_worker", ADDRESS]
    assert words[words.index("--nthreads") + 1] == "4"
    lifetime, stagger = map(int, re.findall(r"--lifetime(?:-stagger)?=(\d+)s", command))
    assert 3600 < lifetime + stagger < 7200


def test_slurm(folder):
    lines = submit_script(folder, kind="slurm", queue="short", directives=["--qos=low"])
    wanted = ["-p short", "-A physics", "-t 02:00:00", "--mem=3G", "--cpus-per-task=4", "--qos=low"]
    assert {f"#SBATCH {directive}" for directive in wanted} <= set(lines)
    assert_starts_a_worker(lines[-1], folder)


def test_pbs(folder):
    lines = submit_script(folder, kind="pbs", queue="short", directives=["-m n"])
    wanted = ["-q short", "-A physics", "-l walltime=02:00:00", "-l select=1:ncpus=4:mem=3072MB"]
    assert {f"#PBS {directive}" for directive in [*wanted, "-m n"]} <= set(lines)
    assert_starts_a_worker(lines[-1], folder)


def test_only_the_workers_own_interface_goes_to_them(folder):
    assert "--interface" not in submit_script(folder, kind="slurm", interface="ib0")[-1]
    command = submit_script(folder, kind="slurm", interface="ib0", worker_interface="ib1")[-1]
    assert "--interface ib1" in command


@pytest.fixture
def without_a_pool(monkeypatch):
    """HTCondor's library, kept from any pool that this machine belongs to."""
    packages = REPOSITORY / ".venv" / "htcondor"
    if not (packages / "htcondor").is_dir():
        pytest.skip("needs HTCondor's Python package, which `make test` installs on Linux")
    monkeypatch.setenv("PYTHONPATH", str(packages), prepend=os.pathsep)
    monkeypatch.setenv("CONDOR_CONFIG", "ONLY_ENV")
    for key, value in {"NO_DNS": "true", "NETWORK_INTERFACE": "127.0.0.1"}.items():
        monkeypatch.setenv(f"_CONDOR_{key}", value)


def test_htcondors_own_parser_finds_the_job_in_the_submit_file(folder, without_a_pool):
    lines = submit_script(folder, kind="htcondor", directives=['+Project = "fits"'])
    wanted = {
        "RequestCpus": 4,
        "RequestMemory": 3072,
        "AcctGroup": "physics",
        "MaxRuntime": 7200,
        "JobMaxVacateTime": 10,
        "Project": "fits",
        "Cmd": "/bin/sh",
        "Err": "logs/worker-7.0.err",
    }
    code = f"""
import classad, htcondor, json, sys
(job,) = htcondor.Submit(sys.stdin.read()).jobs(clusterid=7)
job["Words"] = classad.ExprTree("argsToList(Arguments)")
print(json.dumps({{key: job.eval(key) for key in {[*wanted, "Words"]}}}))
"""
    job = json.loads(
        subprocess.check_output([sys.executable, "-c", code], input="\n".join(lines), text=True)
    )
    words = job.pop("Words")
    assert job == wanted
    assert_starts_a_worker(words[-1], folder)
    folder.launcher.write_text('echo "$3"')
    for file in (folder.certificate, folder.key):
        file.touch()
    assert subprocess.check_output([job["Cmd"], *words], text=True) == f"{ADDRESS}\n"


def test_the_htcondor_profile_plans_a_run_with_its_plugin(tmp_path, without_a_pool, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    flags = "--profile=htcondor", "--dry-run", "--quiet=host", "--software-deployment-method=conda"
    output = Study(tmp_path).run(*flags, cores=8)
    for line in re.findall(r"resources:.*runtime.*", output) or [""]:
        asked = {key: int(value) for key, value in re.findall(r"(\w+)=(\d+)\b", line)}
        assert asked["htcondor_request_mem_mb"] == asked["mem_mb"]
        assert asked["classad_MaxRuntime"] == 60 * asked["runtime"]
    assert re.search(r"(?m)^total +6$", output)


def test_the_settings_for_cern_keep_to_its_rules(folder):
    cluster = load_config([REPOSITORY / "config" / "examples" / "cern.yaml"]).config.cluster
    keys = {key: getattr(cluster, key) for key in ("kind", "worker_ports", "submit_folder")}
    script = "\n".join(submit_script(folder, **keys))
    assert cluster.ports == "8786-8786"
    assert "--worker-port=10000:10100" in script
    assert "Stream_" not in script
    assert folder.job_logs(cluster.submit_folder) == Path.home() / "mccover-jobs" / "logs"
    flavoured = submit_script(folder, **keys, directives=['MY.JobFlavour = "workday"'])
    assert "MaxRuntime" in script
    assert "MaxRuntime" not in "".join(flavoured)


def test_no_key_is_written_on_afs_unless_its_folder_is_private(tmp_path, monkeypatch):
    monkeypatch.setattr(afs, "AFS", tmp_path.resolve())
    monkeypatch.setenv("PATH", str(tmp_path))  # which has no `fs`
    settings = ClusterSettings(kind="pbs", host="127.0.0.1")
    with pytest.raises(ClusterError, match="is on AFS"), shared_cluster(settings, tmp_path):
        pass
    assert not list(tmp_path.rglob("*.pem"))


def test_a_job_waits_for_the_runs_files_to_show(folder, tmp_path):
    # The job's own pauses let the files appear, one at a time.
    late = tmp_path / "late"
    late.mkdir()
    for file in (folder.launcher, folder.certificate, folder.key):
        (late / file.name).write_text("ls *.pem")
    (tmp_path / "sleep").write_text('#!/bin/sh\nset -- "$LATE"/*; mv "$1" .')
    (tmp_path / "sleep").chmod(0o700)
    environment = os.environ | {"LATE": str(late), "PATH": f"{tmp_path}:{os.environ['PATH']}"}
    script = "\n".join(submit_script(folder, kind="pbs"))
    output = subprocess.check_output(["bash", "-c", script], env=environment, text=True)
    assert output.split() == ["certificate.pem", "key.pem"]


def test_the_launcher_runs_the_prologue_and_then_python(folder, monkeypatch):
    workdir = folder.path.parent
    (workdir / "setup.sh").write_text('export GREETING="hello $#"')
    (workdir / "json.py").write_text("raise SystemExit('imported from the working folder')")
    settings = ClusterSettings(kind="pbs", prologue=["source setup.sh"])
    with monkeypatch.context() as patch:
        patch.setenv("MCCOVER_CACHE_DIR", "my $cache")
        folder.launcher.write_text(launcher_script(settings, folder, workdir))
    code = "import json, os, sys; print(json.dumps([os.getcwd(), dict(os.environ), sys.argv]))"

    with socket.create_server(("127.0.0.1", 0)) as scheduler:
        address = f"tls://127.0.0.1:{scheduler.getsockname()[1]}"
        output = subprocess.check_output(
            ["bash", folder.launcher, "-c", code, address, "two words"]
        )

    directory, environment, arguments = json.loads(output)
    assert Path(directory) == workdir
    assert environment["GREETING"] == "hello 0"
    assert environment["OPENBLAS_NUM_THREADS"] == "1"
    assert environment["MCCOVER_CACHE_DIR"] == str(folder.path / "my $cache")
    assert arguments[2] == "two words"
    assert f"--tls-key={folder.key}" in arguments
