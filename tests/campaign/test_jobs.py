"""The campaign's Snakemake jobs: one for each point, and within a user's own workflow."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
import xarray as xr
from campaigns import REPOSITORY, TABLE, Study, assert_same_results, damage, kinds

from mccover.campaign.planning import points
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.embedded import embedded_config
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.planning.units import GROUPS, Units
from mccover.errors import InputError

SMALL = {"toys": 10, "shifts": [0], "methods": ["gauss.hessian"]}


def snakemake(folder, *flags):
    command = [sys.executable, "-m", "snakemake", "--cores=1", *flags]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def jobs(output):
    return {rule: int(count) for rule, count in re.findall(r"(?m)^(\w+) +(\d+)$", output)}


@pytest.mark.slow
def test_jobs_follow_their_points(tmp_path):
    study = Study(tmp_path / "grown", **SMALL, models=[{"n_bins": [4]}])
    study.run(env=os.environ | {"HOME": "/dev/null", "XDG_CACHE_HOME": ""})

    study.edit(models=[{"n_bins": [4, 6, 8]}])
    planned = study.run("--dry-run")
    assert jobs(planned)["fits"] == 2
    six, eight = re.findall(r"(?m)^  (n_events.*)", planned)
    assert "n_bins_6" in six
    assert "n_bins_8" in eight
    study.run(f"results/my study/points/{six}/intervals.json", report=True)
    assert {store.split(",")[2] for store, _, _ in study.computed()} == {"n_bins=6"}

    # A bit decays, which changes neither the file's size nor its time.
    (decayed,) = study.stores.glob("*n_bins=4*/**/templates*/*.zip")
    before = decayed.stat()
    damage(decayed, "templates/c.0.0")
    os.utime(decayed, ns=(before.st_atime_ns, before.st_mtime_ns))
    study.run()
    assert kinds(work for work in study.computed() if "n_bins=8" not in work[0]) == {"templates"}
    clean = Study(tmp_path / "clean", **study.config)
    everything = clean.run_here()
    assert_same_results(study, clean)

    study.run("--forcerun", "fits")
    assert study.computed() == {w for w in everything if not kinds([w]) & {"templates", "data"}}
    assert_same_results(study, clean)


@pytest.mark.slow
def test_snakemakes_report_has_captions_and_its_cleaning_leaves_no_summary(tmp_path):
    study = Study(tmp_path, **SMALL | {"methods": []}, models=[{"n_bins": 4}])
    study.run(report=True)
    assert xr.open_zarr(study.folders.summary, consolidated=False).sizes["point"] == 1
    assert "Nothing to be done" in study.run(report=True)
    study.run("--report", "snakemake.html", report=True)
    page = (tmp_path / "snakemake.html").read_text()
    assert "around the true yields" in page
    assert "n_bins 4, mc_ratio 1" in page
    study.run("--delete-all-output", report=True)
    assert not [*study.results.glob("coverage.*"), *study.results.glob("report.html")]


@pytest.mark.slow
def test_the_example_workflow_makes_the_file_that_its_campaign_reads(tmp_path):
    folder = shutil.copytree(REPOSITORY / "config" / "examples" / "own_workflow", tmp_path / "own")
    snakemake(folder)
    assert len(pd.read_csv(folder / "worst_coverage.txt")) == 2
    assert "Nothing to be done" in snakemake(folder)
    table = folder / "results" / "closure" / "coverage.csv"
    before = pd.read_csv(table)["sigma_median"]
    config = folder / "config.yaml"
    config.write_text(config.read_text().replace("[500, 600]", "[5000, 600]"))
    snakemake(folder)
    assert (pd.read_csv(table)["sigma_median"] < before / 2).all()


@pytest.mark.slow
def test_an_including_snakefile_gives_its_own_configfile_and_needs_no_profile(tmp_path):
    Study(tmp_path, **SMALL, models=[{"n_bins": 4}], samples=["mine"])
    (tmp_path / "Snakefile").write_text(
        'import mccover\nconfigfile: "my study.yaml"\ninclude: mccover.snakefile()\n'
        "rule all:\n    input: rules.aggregate.output\n"
    )
    snakemake(tmp_path)
    assert pd.read_csv(tmp_path / "results/my study/coverage.csv")["toys"].tolist() == [10]


@pytest.mark.slow
def test_ctrl_c_ends_with_one_line(tmp_path):
    study = Study(
        tmp_path, toys=10**4, shifts=[0], methods=["gauss.plr@minuit"], models=[{"n_bins": 4}]
    )
    run = study.start(
        start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    try:
        while not study.finished_blocks("diagnostics"):
            assert run.poll() is None, run.communicate()[0]
            time.sleep(0.1)
    finally:
        os.killpg(run.pid, signal.SIGINT)
    output, _ = run.communicate()
    assert run.returncode != 0
    assert output.endswith("\nInterrupted. The same command resumes from the finished work.\n")
    assert "Traceback" not in output


def test_a_large_grid_has_few_jobs_and_a_new_point_changes_one(tmp_path):
    def groups(count):
        plan = Study(tmp_path, **SMALL, models=[{"mc_ratio": list(range(count, 0, -1))}]).plan()
        units = Units(plan).of_campaign
        return {(unit.name, *(plan.points[k].key for k in unit.points)) for unit in units}

    assert len(groups(100)) <= GROUPS
    assert len(groups(101) - groups(100)) == 1


def test_the_plan_of_a_dry_run_fits_nothing_and_is_the_same(tmp_path, monkeypatch):
    study = Study(tmp_path, models=[{"file": "table.csv", "set": {"signal": 3}}])
    (tmp_path / "table.csv").write_text(TABLE)
    plan = study.plan()
    assert "the data prefer" in plan.points[0].notes[-1]
    monkeypatch.delattr(points, "FitCache")
    assert make_plan(load_config([study.file]), may_fit=False).plan.digest == plan.digest


def test_a_snakefiles_config_never_gives_the_default_campaign_silently():
    found = embedded_config({"samples": [], "models": [{"generator": "a:b", "n": "2e4"}]}, [])
    assert found.config.models[0].axes["n"] == [20_000]
    for config, message in [
        ({"samples": []}, "describes no campaign"),
        ({"toy": 5, "seed": 2}, "did you mean 'toys'"),
        ({"mccover": {"samples": []}}, "unknown key 'samples'"),
    ]:
        with pytest.raises(InputError, match=message):
            embedded_config(config, [])
