"""A user's method, bias studies, a file's grid axes, pooled seeds, `open_toys` and `clean`."""

import json
import os
import re
import shutil
import subprocess
import unicodedata

import numpy as np
import pytest
import xarray as xr
from campaigns import MCCOVER, REPOSITORY, TABLE, Study, assert_same_results, kinds

from mccover import open_results, open_toys, read_analysis
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.errors import InputError

EXAMPLES = REPOSITORY / "config" / "examples"
PLR = "poisson_bblite.plr"
METHOD = """
from mccover import check

def usual(analysis, cl):
    found = check(analysis, cl=cl).intervals["poisson_bblite.plr"]
    analysis.data[:] = 0
    return found.estimate, found.lower, found.upper

def fussy(analysis, cl):
    if analysis.data[0] % 2:
        raise RuntimeError("an odd count")
    return 1, 0, 2
"""


def study_in(folder, *models, **config):
    defaults = {"toys": 20, "shifts": [0], "methods": [PLR]}
    study = Study(folder, **defaults | config, models=[{"file": "table.csv"} | m for m in models])
    (folder / "table.csv").write_text(TABLE)
    (folder / "fitter.py").write_text(METHOD)
    return study


def models_of(study):
    plan, truths = make_plan(load_config([study.file]))
    return [truths[point.key] for point in plan.points]


def test_a_users_method_gets_the_same_toys_and_is_rerun_when_edited(tmp_path):
    study = study_in(tmp_path, {}, toys=4, cl=[0.68, 0.9], methods=["fitter.py:usual", PLR])
    study.run_here()
    toys = open_results(study.results, 0)
    for name in ("estimate", "lower", "upper"):
        np.testing.assert_allclose(*toys[name].values, rtol=1e-6)
    assert not study.run_here()
    (tmp_path / "fitter.py").write_text(METHOD.replace("found.upper", "9.0"))
    assert kinds(study.run_here()) == {"intervals"}
    assert (open_results(study.results, 0)["upper"][0] == 9).all()


def test_a_toy_on_which_it_raises_has_failed_and_the_first_traceback_is_kept(tmp_path):
    study = study_in(tmp_path, {}, methods=["fitter.py:fussy"])
    study.run_here()
    odd = np.flatnonzero(open_results(study.results, 0)["data"].values[:, 0] % 2)
    assert study.table()[["failed", "coverage"]].values.tolist() == [
        [len(odd), (20 - len(odd)) / 20]
    ]
    shown = study.folders.tracebacks.read_text()
    assert re.search(rf"(?s)on toy {odd[0]} of point 0.*fitter.py.*an odd count\n$", shown)


@pytest.mark.filterwarnings("ignore:jsonschema.RefResolver")  # in pyhf
def test_the_example_wraps_pyhf(tmp_path):
    shutil.copy(EXAMPLES / "study.py", tmp_path)
    methods = ["study.py:pyhf_hessian", "poisson_bblite.hessian"]
    study = Study(tmp_path, toys=2, methods=methods, models=[{"generator": "study.py:peak"}])
    study.run_here()
    toys = open_results(study.results, 0)
    for name in ("lower", "upper"):
        np.testing.assert_allclose(*toys[name].values, atol=0.005)  # a twentieth of the error


def test_data_from_another_file_show_its_bias_and_from_the_same_one_none(tmp_path):
    drawn = {"file": ["table.csv", "more.csv"]}
    study = study_in(tmp_path, {"mc_scale": 1e4}, {"mc_scale": 1e4, "generate": drawn}, toys=400)
    rows = [line.split(",") for line in TABLE.splitlines()]
    for row in rows[1:]:
        row[2] = str(1.2 * float(row[2]))
    (tmp_path / "more.csv").write_text("\n".join(map(",".join, rows)))
    study.run_here()
    plain, same, more = study.table().itertuples()
    assert (same.bias, same.coverage) == (plain.bias, plain.coverage)
    assert more.bias == pytest.approx(0.2, abs=3 * more.bias_error)
    assert more.missed_above > 5 * more.missed_below
    assert plain.pull_width == pytest.approx(1, abs=3 / np.sqrt(2 * 400))


def test_lists_inside_set_are_numeric_axes_of_one_lazy_dataset(tmp_path):
    entry = {"set": {"signal": [1, 2]}, "generate": {"set": {"signal": [1.5, 3]}}}
    study = study_in(tmp_path, entry, {"toys": 5, "methods": ["fitter.py:fussy"], "shifts": [1]})
    study.run_here()
    toys = open_toys(study.results)
    assert all(variable.chunks for variable in toys.data_vars.values())
    assert toys["set_signal"].values[:4].tolist() == [1, 1, 2, 2]
    np.testing.assert_array_equal(toys["true_value"][:4, 0, 0], toys["generate_set_signal"][:4])
    one, own = open_results(study.results, 3), toys.sel({"point": 3, "shift": 0, "method": PLR})
    for name in ("estimate", "lower", "status"):
        np.testing.assert_array_equal(own[name], one[name][0])
    np.testing.assert_array_equal(own["parameters"].sel(parameter="signal"), own["estimate"])
    assert own["parameters"].sel(parameter="background").mean().values == pytest.approx(1, abs=0.1)
    np.testing.assert_array_equal(
        (toys["status"] > 0).sum("toy"), open_results(study.results)["toys"]
    )
    for results in (open_results(study.results), toys, one):
        results.to_netcdf(tmp_path / "saved.nc")
        with xr.open_dataset(tmp_path / "saved.nc") as saved:
            assert json.loads(saved.attrs["config"]) == results.attrs["config"]
            for name in results.data_vars:
                np.testing.assert_array_equal(saved[name], results[name])


@pytest.mark.parametrize("file", ["toy.csv", "workspace.json", "datacard.txt"])
def test_luminosity_and_merged_bins_scale_and_add_the_prediction(tmp_path, file):
    entry = {"file": str(EXAMPLES / file), "truth": "observed"}
    methods = [PLR if file == "toy.csv" else "native.plr"]
    study = study_in(
        tmp_path, entry | {"lumi_scale": [1, 3], "merge_bins": [1, 2]}, toys=3, methods=methods
    )
    plain, merged, brighter, _ = models_of(study)
    point = plain.nominal + 0.1
    np.testing.assert_allclose(brighter.prediction(point), 3 * plain.prediction(point))
    np.testing.assert_allclose(brighter.variances, 9 * plain.variances)
    _, groups = np.unique(
        read_analysis(EXAMPLES / file).bin_places // [1, 2], axis=0, return_inverse=True
    )
    np.testing.assert_allclose(
        merged.prediction(point), np.bincount(groups, plain.prediction(point))
    )
    assert merged.variances.sum() == pytest.approx(plain.variances.sum())
    study.run_here()
    table = study.table()
    assert table[["lumi_scale", "merge_bins"]].values.tolist() == [[1, 1], [1, 2], [3, 1], [3, 2]]
    assert not table["failed"].any()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"generate": {"mc_scale": 2}}, "`generate` takes the keys file, "),
        ({"generate": {"epsilon": 0.1}}, "'epsilon' applies to the toy model"),
        ({"generate": {"file": str(EXAMPLES / "toy.csv")}}, "need the same bins"),
        ({"set": {"signal": []}}, "the list is empty"),
        ({"methods": ["fitter.py:usal"]}, "Did you mean 'usual'?"),
        ({"file": str(EXAMPLES / "tensors.hdf5"), "merge_bins": 2}, "do not add up"),
        ({"shifts": [1e300]}, "a shift counts errors"),
    ],
)
def test_a_bad_study_is_refused(tmp_path, entry, message):
    with pytest.raises(InputError, match=re.escape(message)):
        study_in(tmp_path, entry).plan()


def test_seeds_from_two_machines_are_pooled_by_copying_their_stores(tmp_path):
    here, there = (study_in(tmp_path / str(seed), {}, seed=seed) for seed in (1, 2))
    estimates = []
    for study in (here, there):
        study.run_here()
        estimates.append(open_results(study.results, 0)["estimate"].values[0])
    coverage = (here.table()["coverage"] + there.table()["coverage"]) / 2
    shutil.copytree(there.stores, here.stores, dirs_exist_ok=True)
    here.edit(seed=[1, 2])
    assert not here.run_here()
    assert here.table()["toys"].item() == 40
    assert here.table()["coverage"].item() == pytest.approx(coverage.item())
    toys = open_results(here.results, 0)
    np.testing.assert_array_equal(toys["estimate"][0], np.ravel(estimates, order="F"))
    np.testing.assert_array_equal(toys["data"][1::2], open_results(there.results, 0)["data"])


def test_clean_lists_and_then_deletes_what_no_campaign_uses(tmp_path):
    def clean(*flags):
        return subprocess.check_output([MCCOVER, "clean", *flags], cwd=study.folder, text=True)

    entry = {"generate": {"lumi_scale": 1.1}}
    study, fresh = study_in(tmp_path / "a", entry, {}), study_in(tmp_path / "b", entry)
    study.run_here()
    study.edit(**fresh.config)
    for one in (study, fresh):
        one.run_here()
    before = study.segments()
    assert "these 6 store(s)" in clean()
    assert study.segments() == before
    clean("--yes")
    names = [{path.relative_to(s.stores) for path in s.stores.rglob("*")} for s in (study, fresh)]
    assert names[0] == names[1]
    assert_same_results(study, fresh)


@pytest.mark.slow
def test_an_accented_name_works_in_any_spelling_and_locale(tmp_path):
    study = study_in(tmp_path, {}, methods=[])
    study.file = study.file.rename(tmp_path / unicodedata.normalize("NFD", "étude.yaml"))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    study.run(env=os.environ | ascii_only)
    assert (tmp_path / "results" / "étude" / "coverage.csv").exists()
    status = [MCCOVER, "status", study.file]
    printed = subprocess.check_output(status, cwd=tmp_path, env=os.environ | ascii_only).decode()
    assert "Campaign étude" in printed
    assert "Every toy is computed" in printed


@pytest.mark.slow
def test_the_worked_study_runs_as_written(tmp_path):
    page = (REPOSITORY / "docs" / "study.md").read_text()
    config, commands, code = re.findall(r"(?s)```\w+\n(.*?)```", page)
    (tmp_path / "peak.yaml").write_text(config)
    (tmp_path / "config").symlink_to(REPOSITORY / "config")
    environment = os.environ | {"PATH": f"{MCCOVER.parent}:{os.environ['PATH']}"}
    for command in (["bash", "-ec", commands], [MCCOVER.with_name("python"), "-c", code]):
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert (tmp_path / "bias.png").exists()
    summary = open_results(tmp_path / "results" / "peak")
    right, wide = (summary["bias"] / summary["bias_error"]).values
    assert (abs(right) < 3).all()
    assert (wide < -3).all()
    assert not summary["failed"].any()
