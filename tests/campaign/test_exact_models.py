"""Campaigns on models that are not linear."""

import json
from dataclasses import replace

import numpy as np
import pytest
from campaigns import REPOSITORY, TABLE, Study
from workspaces import modifier

from mccover import InputError, check, open_results
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.results import opening
from mccover.inputs import read

WORKSPACE = REPOSITORY / "config" / "examples" / "workspace.json"
METHODS = ["native.plr", "native.hessian", "poisson_bblite.plr", "poisson_bb.score"]


def stored(study, kind, shift=0.0):
    plan = study.plan()
    return Setting.of(plan, study.folders, plan.points[0], shift).store(Recipe(kind))


def as_workspace(toy, aux):
    """The example, with a toy's templates, MC errors, data and auxiliary measurements."""
    spec = json.loads(WORKSPACE.read_text())
    for channel, observation in zip(spec["channels"], spec["observations"], strict=True):
        bins = toy["bin"].str.startswith(channel["name"]).values
        observation["data"] = toy["data"].values[bins].tolist()
        for sample in channel["samples"]:
            own = toy.sel(template=f"{channel['name']}/{sample['name']}").isel(bin=bins)
            yields, weights = own["templates"].values, own["true_variances"] / own["true_templates"]
            for found in sample["modifiers"]:
                if found["type"] == "staterror":
                    found["data"] = np.sqrt(yields * weights.values).tolist()
                elif found["type"] == "histosys":
                    name = f"{channel['name']}/{sample['name']}:{found['name']}"
                    parts = toy["templates"].isel(bin=bins).to_pandas()
                    odd, even = parts.loc[name], parts.T.get(f"{name}:even", 0)
                    sides = yields + even + odd, yields + even - odd
                    found["data"] = dict(zip(("hi_data", "lo_data"), map(list, sides), strict=True))
            sample["data"] = yields.tolist()
    settings = spec["measurements"][0]["config"]["parameters"]
    settings[0]["auxdata"] = [aux["lumi"]]
    settings += [{"name": name, "auxdata": [aux[name]]} for name in ("efficiency", "top_shape")]
    return spec


def test_a_campaign_and_check_agree_on_the_same_toy(tmp_path):
    model = {"file": str(WORKSPACE), "range": {"mu": [0.9, 10]}}
    study = Study(tmp_path, toys=4, shifts=[0], methods=METHODS, models=[model])
    study.run_here()
    toys = open_results(study.results, 0).squeeze("cl").load()
    names, measured = stored(study, "truth").attributes["parameter_names"], stored(study, "data")
    assert (toys["lower"].sel({"method": "native.plr"}) == 0.9).any()
    for index, aux in enumerate(measured.read(range(4))["aux"]):
        toy, file = toys.isel(toy=index), tmp_path / "toy.json"
        spec = as_workspace(toy, dict(zip(names, aux, strict=True)))
        spec["measurements"][0]["config"]["parameters"].append(
            {"name": "mu", "bounds": [[0.9, 10]]}
        )
        file.write_text(json.dumps(spec))
        result = check(file)
        for name in METHODS:
            ours, theirs = result.intervals[name], toy.sel({"method": name})
            edges = float(theirs["lower"]), float(theirs["upper"])
            assert (ours.lower, ours.upper) == pytest.approx(edges, abs=1e-6), name
        assert result.diagnostics["noise_share"] == pytest.approx(float(toy["noise_share"]))


def test_only_the_yields_with_noise_are_stored(tmp_path):
    rng, n_bins = np.random.default_rng(1), 30

    def sample(name, channel):
        yields = rng.uniform(100, 200, n_bins)
        modifiers = [modifier(name, "normfactor")]
        modifiers += [modifier(channel, "staterror", [3.0] * n_bins)] * (name == "a")
        for k in range(20):
            up, down = (list(yields + rng.normal(0, 1, n_bins)) for _ in range(2))
            modifiers.append(modifier(f"shape{k}", "histosys", {"hi_data": up, "lo_data": down}))
        return {"name": name, "data": list(yields), "modifiers": modifiers}

    spec = {
        "channels": [{"name": c, "samples": [sample(s, c) for s in "ab"]} for c in "xyz"],
        "measurements": [{"name": "m", "config": {"poi": "a", "parameters": []}}],
        "version": "1.0.0",
    }
    (tmp_path / "w.json").write_text(json.dumps(spec))
    study = Study(tmp_path, toys=3, methods=[], models=[{"file": "w.json"}])
    study.run_here()
    assert stored(study, "templates").read(range(3))["templates"].shape == (3, 41 * 3 * n_bins)
    toys = open_results(study.results, 0)
    assert toys["templates"].shape == (3, 2 * 3 * 41, 3 * n_bins)
    drawn = (toys["templates"] != toys["true_templates"]).any(["toy", "bin"]).to_pandas()
    assert drawn.tolist() == ["/a" in name for name in drawn.index]


def test_a_model_without_noise_stores_no_yield(tmp_path):
    model = {"file": str(WORKSPACE), "fix": ["staterror_SR", "staterror_CR"]}
    study = Study(tmp_path, toys=3, shifts=[0], methods=["native.plr"], models=[model])
    study.run_here()
    toys = open_results(study.results, 0)
    assert (toys["templates"] == toys["true_templates"]).all()
    assert study.table()["failed"].tolist() == [0]


def test_another_reader_gives_another_point_with_the_same_random_numbers(tmp_path, monkeypatch):
    study = Study(tmp_path, methods=[], models=[{"file": str(WORKSPACE)}])
    (before,), build = study.plan().points, read.build

    def better(*arguments):
        analysis = build(*arguments)
        return replace(analysis, model=analysis.model.with_more_mc(1.01))

    monkeypatch.setattr(read, "build", better)
    (after,) = study.plan().points
    assert before.key != after.key
    assert before.stream == after.stream


def test_the_true_value_is_the_stored_one(tmp_path, monkeypatch):
    study = Study(tmp_path, toys=3, shifts=[2], methods=["gauss.plr"], models=[{"n_bins": 4}])
    study.run_here()
    monkeypatch.delattr(opening, "shifted_parameters")
    true_value = open_results(study.results, 0, 2)["true_value"]
    assert (stored(study, "data", 2.0).read(range(3))["aux"][:, 0] == float(true_value)).all()


def test_the_options_are_keys_and_labels(tmp_path):
    model = {"file": str(WORKSPACE), "measurement": "search", "variations": "reweighted"}
    model |= {"set": [{"mu": 2}, {"mu": 3}], "fix": ["lumi", "top_shape"], "range": "mu=0,inf"}
    study = Study(tmp_path / "first", toys=2, shifts=[0], methods=["gauss.plr"], models=[model])
    study.run_here()
    table = study.table()
    assert table["set"].tolist() == ["mu=2", "mu=3"]
    assert table["fix"].tolist() == ["lumi top_shape"] * 2
    assert open_results(study.results, 1)["true_value"] == 3
    again = Study(tmp_path / "again", **open_results(study.results).attrs["config"])
    assert again.plan().points == study.plan().points


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({}, "the toy has none"),
        ({"file": "table.csv"}, "the toy has none"),
        ({"file": str(WORKSPACE), "range": {"mu": [0, 1.1]}}, "at shift 3, mu is 1.*outside"),
        (
            {"file": str(WORKSPACE), "set": {"mu": "x"}},
            r"models\[0\].set: set mu: expected a number",
        ),
        ({"file": str(WORKSPACE), "fix": "lumy"}, "Did you mean 'lumi'"),
        ({"fix": "signal"}, "applies to a model with a `file`"),
    ],
)
def test_what_cannot_be_run_is_refused(tmp_path, model, message):
    (tmp_path / "table.csv").write_text(TABLE)
    with pytest.raises(InputError, match=message):
        Study(tmp_path, shifts=[3], methods=["native.plr"], models=[model]).plan()
