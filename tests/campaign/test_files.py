"""Campaigns on a user's file."""

import numpy as np
import pandas as pd
import pytest
from campaigns import REPOSITORY, TABLE, Study, assert_same_results

from mccover.campaign.results.opening import open_results
from mccover.campaign.results.printout import print_results
from mccover.errors import InputError
from mccover.model.toy import toy_model

SMALL = {"toys": 20, "shifts": [0], "methods": ["gauss_bb.plr"]}


def test_a_point_is_keyed_by_the_content_of_every_file_read(tmp_path):
    study = Study(tmp_path / "edited", **SMALL, models=[{"file": "mass.yaml", "methods": []}])
    clean = Study(tmp_path / "clean", **study.config)
    for folder in (study.folder, clean.folder):
        for name in ("mass.yaml", "mass.csv"):
            (folder / name).write_bytes((REPOSITORY / "config/examples" / name).read_bytes())
    first = study.run_here()

    (study.folder / "mass.yaml").rename(study.folder / "renamed.yaml")
    study.edit(models=[{"file": "renamed.yaml", "methods": []}])
    assert study.run_here() == set()

    (study.folder / "renamed.yaml").rename(study.folder / "mass.yaml")
    study.edit(**clean.config)
    for folder in (study.folder, clean.folder):
        table = pd.read_csv(folder / "mass.csv")
        table.assign(background=table["background"] + 1).to_csv(folder / "mass.csv", index=False)
    second = study.run_here()
    assert second == clean.run_here()
    assert first.isdisjoint(second)
    assert_same_results(study, clean)


def test_options_of_a_file(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    (tmp_path / "bare.csv").write_text("signal,background\n100,900\n300,800\n500,600\n")
    models = [
        {"file": "table.csv", "mc_scale": [1, 4], "truth": "observed"},
        {"file": "table.csv", "poi": "background"},
        {"file": "bare.csv", "mc_ratio": [5, 10], "truth": "observed"},
    ]
    study = Study(tmp_path, **SMALL, models=models)
    study.run_here()
    plain, more_mc, other, fifth, tenth = (open_results(study.results, at) for at in range(5))
    np.testing.assert_array_equal(plain["true_templates"][0], [100, 300, 500, 200])
    np.testing.assert_array_equal(more_mc["true_variances"][0], [25, 75, 125, 50])
    np.testing.assert_allclose(fifth["true_variances"][0], [20, 60, 100])
    np.testing.assert_allclose(tenth["true_variances"][0], [10, 30, 50])
    assert (other["poi"], other["truth"]) == ("background", "denoised")
    assert not np.array_equal(other["true_templates"], plain["true_templates"])


def test_names_stay_text(tmp_path, capsys):
    name = "=[b]<i>&$x"
    (tmp_path / "table.csv").write_text(TABLE.replace("signal", name))
    study = Study(tmp_path, **SMALL, models=[{"file": "table.csv"}, {"n_bins": 4}])
    study.run_here()
    print_results(study.plan(), study.folders)
    assert name in capsys.readouterr().out
    assert list(open_results(study.results)["poi"].values) == [name, "signal"]
    assert list(study.table()["poi"]) == [f"'{name}", "signal"]


def test_bins_without_mc_are_counted_and_reported(tmp_path, capsys):
    models = [{"n_events": 1000, "epsilon": 1, "n_bins": 20, "mc_ratio": 0.07}]
    study = Study(tmp_path, **SMALL | {"toys": 100, "methods": ["gauss.plr"]}, models=models)
    study.run_here()
    without_mc = int(
        (open_results(study.results, 0)["templates"].sum("template") == 0).any("bin").sum()
    )
    assert 0 < without_mc < 100
    assert open_results(study.results)["left_out"].item() == without_mc
    print_results(study.plan(), study.folders)
    assert f"{without_mc} of 100 toys (gauss.plr, shift 0) had a bin" in capsys.readouterr().out


def test_a_denoised_truth_predicts_the_coverage_of_the_toy(tmp_path):
    random, files = np.random.default_rng(1), [f"draw{index}.csv" for index in range(10)]
    for file in files:
        signal, background = random.poisson(toy_model().templates)
        table = {"s": signal, "s_var": signal, "b": background, "b_var": background}
        pd.DataFrame(table).to_csv(tmp_path / file, index=False)
    models = [{"file": files, "truth": ["denoised", "observed"]}]
    study = Study(tmp_path, **SMALL | {"toys": 500}, models=models)
    study.run_here()
    coverage = study.table().groupby("truth")["coverage"].mean()
    assert coverage["denoised"] == pytest.approx(0.455, abs=0.05)
    assert coverage["observed"] > 0.455 + 0.05


def test_the_poisson_family_fits_toys_of_the_ttbar_workspace(tmp_path, public_data):
    workspace = public_data / "agc_ttbar_workspace.json"
    methods = ["poisson.hessian", "poisson_bblite.hessian", "poisson_bb.hessian"]
    study = Study(
        tmp_path, toys=200, shifts=[0], methods=methods, models=[{"file": str(workspace)}]
    )
    study.run_here()
    summary = open_results(study.results)
    assert (summary["failed"] < 0.01 * summary["toys"]).all()


def test_an_mc_ratio_that_changes_nothing_is_refused(tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    with pytest.raises(InputError, match="use mc_scale"):
        Study(tmp_path, models=[{"file": "table.csv", "mc_ratio": [1, 10]}]).plan()
