"""The package, installed outside the checkout, carries its workflow and configs."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pandas as pd
import pytest
from campaigns import REPOSITORY

SHIPPED = ("src", "config", "profiles", "workflow")
SHIPPED_FILES = ("Snakefile", "pyproject.toml", "README.md", "LICENSE", ".gitignore")
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation")


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in SHIPPED:
        shutil.copytree(REPOSITORY / name, folder / name)
    for name in SHIPPED_FILES:
        shutil.copy(REPOSITORY / name, folder)
    return folder


@pytest.fixture
def scripts(tmp_path):
    """The commands of a fresh environment, which borrows the dependencies of this one."""
    folder = tmp_path / "an environment"
    venv.create(folder, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin"


def install(scripts, what):
    pip = [scripts / "python", "-m", "pip", "install", "--ignore-installed", *OFFLINE]
    call(*pip, what, cwd=scripts)
    code = "from mccover.campaign.storage.folders import workflow_root; print(workflow_root())"
    assert str(scripts.parent) in call(scripts / "python", "-c", code, cwd=scripts)


def check_each_format(scripts, folder):
    examples = shutil.copytree(REPOSITORY / "config" / "examples", folder / "examples")
    for name in ("datacard.txt", "workspace.json", "tensors.hdf5"):
        flags = ["--report", "page.html"] if name == "workspace.json" else []
        printed = call(scripts / "mccover", "check", name, *flags, cwd=examples)
        assert "Compare with" in printed
        assert "Quote " in printed
    assert "quoted" in call(
        scripts / "mccover", "limit", "workspace.json", "--band-toys=40", cwd=examples
    )


@pytest.mark.slow
def test_from_a_wheel(source, scripts, tmp_path):
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, source, cwd=tmp_path)
    shutil.rmtree(source)
    install(scripts, *tmp_path.glob("mccover-*.whl"))
    check_each_format(scripts, tmp_path)
    # Without methods, since a new installation would compile every kernel again.
    call(scripts / "mccover", "run", "--config", "toys=20", "methods=[]", cwd=tmp_path)
    assert (tmp_path / "results" / "default" / "report.html").exists()
    assert list(scripts.parent.glob("lib/*/site-packages/mccover/report/campaign/paper_tables.csv"))
    diagnostics = pd.read_csv(tmp_path / "results" / "default" / "diagnostics.csv")
    assert diagnostics["poi"].tolist() == ["signal", "difference"]
    assert diagnostics["noise_share"].tolist() == pytest.approx([0.64, 0.64], abs=0.08)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_from_a_git_url(source, scripts, tmp_path):
    author = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    call("git", "init", cwd=source)
    call("git", "add", ".", cwd=source)
    call("git", *author, "commit", "--message=Add all", cwd=source)
    install(scripts, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    check_each_format(scripts, tmp_path)
    call(scripts / "mccover", "init", cwd=tmp_path)
    call(
        scripts / "mccover",
        "run",
        "campaign.yaml",
        "--config",
        "toys=20",
        "methods=[]",
        cwd=tmp_path,
    )
    assert (tmp_path / "results" / "campaign" / "report.html").exists()
