"""Submit scripts as text. This is the only check on those of HTCondor and PBS."""

import json
import re
import shlex
import subprocess
from pathlib import Path

import pytest

from mccover.cluster.jobs import JOB_OF_KIND
from mccover.cluster.rendezvous import ClusterFolder
from mccover.cluster.scripts import job_options, launcher_script
from mccover.cluster.settings import ClusterSettings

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
    first, *words = shlex.split(command)
    assert first == "exec"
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


def test_htcondor(folder):
    lines = submit_script(folder, kind="htcondor", directives=['+JobFlavour = "longlunch"'])
    commands = dict(line.split(" = ", 1) for line in lines if " = " in line)
    wanted = {
        "MY.DaskWorkerCores": "4",
        "MY.DaskWorkerMemory": str(3 * 1024**3),
        "accounting_group": "physics",
        "+MaxRuntime": "7200",
        "+JobFlavour": '"longlunch"',
        "Executable": "/bin/sh",
    }
    assert wanted.items() <= commands.items()
    assert lines[-1] == "Queue"
    # HTCondor expands macros, and reads a doubled quote as a single one.
    quoted = re.fullmatch("\"-c '(.*)'\"", commands["Arguments"])[1]
    assert set(re.findall(r"\$\(\w+\)", quoted)) == {"$(DOLLAR)"}
    command = quoted.replace("$(DOLLAR)", "$").replace("''", "'").replace('""', '"')
    assert_starts_a_worker(command, folder)


def test_the_launcher_runs_the_prologue_and_then_python(folder):
    workdir = folder.path.parent
    (workdir / "setup.sh").write_text('export GREETING="hello $#"')
    (workdir / "json.py").write_text("raise SystemExit('imported from the working folder')")
    settings = ClusterSettings(kind="pbs", prologue=["source setup.sh"])
    folder.launcher.write_text(launcher_script(settings, folder, workdir))
    code = "import json, os, sys; print(json.dumps([os.getcwd(), dict(os.environ), sys.argv]))"

    output = subprocess.check_output(["bash", folder.launcher, "-c", code, "two words"])

    directory, environment, arguments = json.loads(output)
    assert Path(directory) == workdir
    assert environment["GREETING"] == "hello 0"
    assert environment["OPENBLAS_NUM_THREADS"] == "1"
    assert arguments[1] == "two words"
    assert f"--tls-key={folder.key}" in arguments
