"""A campaign that grows, shrinks and is damaged computes only what it must."""

import os
import re
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest
import xarray as xr
from campaigns import TABLE, Study, assert_same_results, damage, kinds

from mccover.campaign.planning import costs, plan
from mccover.campaign.results.opening import open_results

SMALL = {
    "toys": 30,
    "ensemble_toys": 20,
    "shifts": [0],
    "methods": ["gauss_bb.plr", "gauss_bb.profiled_fc"],
    "models": [{"n_bins": 10}],
}
EVERY_KIND = {"templates", "data", "diagnostics", "fits", "ensembles", "intervals"}


@pytest.fixture
def scratch(tmp_path):
    """A folder on another file system, where this machine has one."""
    memory = Path("/dev/shm")
    with TemporaryDirectory(dir=memory if os.access(memory, os.W_OK) else tmp_path) as folder:
        yield Path(folder)


def link_stores(study, folder):
    study.folders.results.mkdir()
    study.folders.stores.symlink_to(folder)


def state(study):
    files = [*study.results.rglob("*"), *study.stores.rglob("*")]
    return {path: path.stat().st_mtime_ns for path in files if "logs" not in path.parts}


@pytest.mark.slow
def test_the_life_of_a_campaign(tmp_path, scratch):
    study = Study(tmp_path / "a folder", **SMALL | {"toys": 1900})
    link_stores(study, scratch)
    # Snakemake would take either for the workflow's profile.
    (study.folder / "default").mkdir()
    (study.folder / "profiles" / "default").mkdir(parents=True)
    (study.folder / "profiles" / "default" / "config.yaml").write_text("dry-run: true")
    output = study.run(report=True)
    first = study.computed()
    assert kinds(first) == EVERY_KIND
    assert {work[1:] for work in first} == {(0, 1900)}
    coverage = open_results(study.results)["coverage"].sel({"method": "gauss_bb.plr"}).item()
    assert re.search(rf"gauss_bb\.plr +{coverage:.3f}", output)
    assert str(study.results) in output

    before = study.segments()
    assert "Nothing to be done" in study.run(report=True)
    figure = min(study.folders.figures.glob("*.pdf"))
    figure.unlink()
    study.run(report=True)
    assert figure.exists()
    assert study.segments() == before

    # Everything grows at once: an old store gets only the new toys, a new one all of them.
    (study.folder / "table.csv").write_text(TABLE)
    study.edit(
        toys=2100,
        shifts=[0, 2],
        cl=[0.6827, 0.9],
        methods=[*SMALL["methods"], "gauss_bb.bartlett"],
        models=[{"n_bins": 10}, {"file": "table.csv", "toys": 50}],
    )
    study.run()
    clean = Study(tmp_path / "clean", **study.config, jobs_per_stage=2)
    (clean.folder / "table.csv").write_text(TABLE)
    clean.run(cores=1)
    old = {store for store, _, _ in first}
    assert study.computed() == {
        (store, max(start, 1900) if store in old else start, stop)
        for store, start, stop in clean.computed()
    }
    assert_same_results(study, clean)

    # One store is deleted, and one chunk of another is changed in place.
    (lost,) = study.stores.glob("file*/seed=1/shift=2/ensembles*/0-50.zarr.zip")
    (bent,) = study.stores.glob("n_events*/seed=1/shift=0/intervals*plr,cl=0.9*/0-2100.zarr.zip")
    lost.unlink()
    damage(bent, "upper/c.0")
    before = state(study)
    planned = study.run("--dry-run")
    jobs = dict(re.findall(r"(?m)^(\w+) +(\d)$", planned))
    assert jobs == {"ensembles": "1", "intervals": "2", "aggregate": "1", "total": "4"}
    assert state(study) == before
    study.run()
    assert study.computed() == {
        (str(lost.parent.relative_to(study.stores)), 0, 50),
        (str(bent.parent.relative_to(study.stores)), 0, 2000),
    }
    assert len(study.segments()) == len({segment.parent for segment in study.segments()})
    assert_same_results(study, clean)

    # A second campaign, with fewer toys, finds all of them stored.
    before = study.segments()
    study.edit(name="second", toys=70, models=[{"n_bins": 10, "n_events": "2e6"}])
    study.run_here()
    assert study.segments() == before
    fewer, more = open_results(study.results, 0, 2), open_results(clean.results, 0, 2)
    xr.testing.assert_equal(fewer, more.isel(toy=slice(70)))
    assert (open_results(study.results)["toys"] == 70).all()


@pytest.mark.slow
def test_two_runs_that_no_lock_keeps_apart_share_their_stores(tmp_path, scratch):
    config = SMALL | {"shifts": [0, 1], "methods": ["gauss_bb.plr"]}
    studies = [Study(tmp_path / str(toys), **config | {"toys": toys}) for toys in (4100, 2500)]
    for study in studies:
        link_stores(study, scratch)
    for run in [study.start(cores=1) for study in studies]:
        output, _ = run.communicate()
        assert run.returncode == 0, output
    for study in studies:
        clean = Study(study.folder / "clean", **study.config)
        clean.run_here()
        assert_same_results(study, clean)


def test_results_open_where_the_campaigns_folder_is_a_link(tmp_path, scratch):
    study = Study(tmp_path, **SMALL)
    study.folders.results.mkdir()
    study.results.symlink_to(scratch)
    study.run_here()
    assert open_results(study.results, 0).sizes["toy"] == 30


@pytest.mark.parametrize(
    ("change", "expected", "mark"),
    [
        ({"cl": [0.6827, 0.9]}, {"intervals"}, "cl=0.9,"),
        ({"methods": ["gauss_bb.bartlett"]}, {"intervals"}, "bartlett"),
        ({"methods": ["gauss.hessian"]}, {"fits", "intervals"}, "=gauss"),
        ({"ensemble_toys": 25}, {"ensembles", "intervals"}, "ensemble_toys=25"),
        ({"shifts": [0, 1]}, EVERY_KIND - {"templates", "diagnostics"}, "shift=1/"),
        ({"models": [{"n_bins": [10, 12]}]}, EVERY_KIND, "n_bins=12"),
        ({"seed": 2}, EVERY_KIND, "seed=2/"),
        ({"toys": 12}, set(), ""),
    ],
)
def test_a_change_computes_only_itself(tmp_path, change, expected, mark):
    study = Study(tmp_path / "grown", **SMALL)
    study.run_here()
    study.edit(**change)
    work = study.run_here()
    assert kinds(work) == expected
    assert all(mark in store for store, _, _ in work)
    clean = Study(tmp_path / "clean", **study.config)
    clean.run_here()
    assert_same_results(study, clean)


@pytest.mark.parametrize(
    ("algorithm", "expected"),
    [
        ("truth", EVERY_KIND),
        ("templates", EVERY_KIND - {"data"}),
        ("data", EVERY_KIND - {"templates"}),
        ("diagnostics", {"diagnostics"}),
        ("fits", {"fits", "ensembles", "intervals"}),
        ("ensembles", {"ensembles", "intervals"}),
        ("intervals", {"intervals"}),
    ],
)
def test_a_new_algorithm_version_reuses_nothing_that_follows_from_it(
    tmp_path, monkeypatch, algorithm, expected
):
    study = Study(tmp_path, **SMALL)
    study.run_here()
    monkeypatch.setitem(plan.ALGORITHM_VERSIONS, algorithm, 99)
    assert kinds(study.run_here()) == expected


def test_seeds_and_shifts_have_draws_of_their_own_and_shifts_share_templates(tmp_path):
    study = Study(tmp_path, **SMALL | {"shifts": [0, 1e-9]})
    study.run_here()
    first, shifted = (open_results(study.results, 0, shift).load() for shift in (0, 1e-9))
    study.edit(seed=2)
    study.run_here()
    reseeded = open_results(study.results, 0)
    np.testing.assert_array_equal(first["templates"], shifted["templates"])
    assert np.mean(first["data"].values == shifted["data"].values) < 0.05
    assert np.mean(first["data"].values == reseeded["data"].values) < 0.05
    assert np.mean(first["templates"].values == reseeded["templates"].values) < 0.05


def test_results_do_not_depend_on_blocks(tmp_path, monkeypatch):
    methods = ["gauss_bb.bootstrap_fc", "gauss_bb.heuristic", "poisson_bb.score"]
    whole = Study(tmp_path / "whole", **SMALL | {"methods": methods})
    whole.run_here()
    cut = Study(tmp_path / "cut", **whole.config | {"toys": 10})
    monkeypatch.setattr(costs, "BLOCK_SIZES", (7,))
    cut.run_here()
    # A store keeps the blocks that it was created with.
    monkeypatch.setattr(costs, "BLOCK_SIZES", (4,))
    cut.edit(toys=30)
    assert {work[1:] for work in cut.run_here()} == {(10, 14), (14, 21), (21, 28), (28, 30)}
    assert_same_results(cut, whole)


def test_a_store_without_its_metadata_is_made_anew(tmp_path):
    study, clean = Study(tmp_path / "damaged", **SMALL), Study(tmp_path / "clean", **SMALL)
    study.run_here()
    clean.run_here()
    damage(next(study.stores.glob("**/fits*/*.zip")), "sigma/zarr.json")
    damage(next(study.stores.glob("*/truth*/*.zip")), "variances/c.0.0.0")
    assert [Path(store).name[:5] for store, _, _ in study.run_here()] == ["fits,"]
    assert_same_results(study, clean)
