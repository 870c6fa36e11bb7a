"""The Snakefile, as Snakemake's own command meets it."""

import re
import subprocess
import sys

import pandas as pd
import pytest
from campaigns import NO_REPORT, REPOSITORY, TABLE, Study

from mccover.campaign.planning.budget import require_time
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.datasets import datasets
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.planning.units import share
from mccover.campaign.storage.folders import Folders
from mccover.errors import InputError


def snakemake(*flags, status=0):
    command = [sys.executable, "-m", "snakemake", *flags]
    done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_lint_is_clean(tmp_path):
    assert "good condition" in snakemake("--lint", "--directory", tmp_path)


def test_a_config_file_replaces_the_default_and_its_paths_are_its_own(tmp_path):
    study = Study(tmp_path / "configs", methods=[], models=[{"file": "table.csv"}])
    (study.folder / "table.csv").write_text(TABLE)
    flags = "--configfile", study.file, "--directory", tmp_path / "out", "--config", "toys=1e1"
    snakemake("--cores=1", *flags, *NO_REPORT)
    results = tmp_path / "out" / "results" / "my study"
    assert pd.read_csv(results / "diagnostics.csv")["toys"].tolist() == [10]
    assert pd.read_csv(results / "coverage.csv").empty


@pytest.mark.slow
def test_a_campaign_that_cannot_fit_is_refused_with_the_figure(tmp_path):
    study = Study(tmp_path, toys=10**9)
    assert re.search(r"needs about [\d.]+ TB of memory", study.run(status=2, cores=100_000))
    study.edit(toys=10**6, models=[{"n_bins": 200_000, "mc_ratio": list(range(1, 20))}])
    output = study.run(status=2)
    # For each point and toy: two templates and three sets of data, at 8 bytes a bin.
    terabytes = 19 * 10**6 * 5 * 200_000 * 8 / 1e12
    assert terabytes <= float(re.search(r"needs up to ([\d.]+) TB", output)[1]) < 1.1 * terabytes
    assert not study.stores.exists()


def test_a_toy_that_outlasts_the_walltime_is_refused_with_the_figures(tmp_path):
    slow = {"ensemble_toys": 10**7, "methods": ["gauss_bb.profiled_fc@minuit"]}
    study = Study(tmp_path, **slow, cluster={"kind": "pbs", "walltime": "10min"})
    with pytest.raises(InputError, match=r"one toy of ensembles.* 0\d:\d\d:\d\d.* 00:07:00 of"):
        require_time(study.plan(), study.folders)
    study.edit(cluster={"kind": "pbs", "walltime": "10h"})
    require_time(study.plan(), study.folders)


def test_the_snakefile_imports_nothing_heavy():
    code = "import sys; from mccover.campaign.execution import job, run; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "mccover.campaign.planning.from_config" in loaded
    assert not {"numba", "dask", "distributed", "xarray", "zarr", "pandas"} & set(loaded)


def test_jobs_share_a_stage_evenly(tmp_path):
    wanted = datasets(make_plan(load_config([])).plan, Folders(tmp_path), "ensembles")
    for parts in (1, 3, 1000):
        assert [own for part in range(parts) for own in share(wanted, part, parts)] == wanted
    assert [len(share(wanted, part, 3)) for part in range(3)] == [12, 12, 12]
