"""Combine's published results, and one model in three formats."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from campaigns import Study
from toys import conditional_point
from workspaces import modifier

from mccover import check, from_arrays, read_analysis
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.batch import ToyBatch

NATIVE = METHODS["native.plr"]
WIDE = {"range": "r=-5,5"}


def published(public_data, file, command=""):
    table = pd.read_csv(public_data / "references.csv")
    rows = table[(table["file"] == file) & table["command"].str.endswith(command)]
    return dict(zip(rows["quantity"], rows["value"], strict=True))


def fitted(path, **options):
    analysis = read_analysis(path, **options)
    return FitCache(ToyBatch.observed(analysis.model, analysis.data, analysis.aux))


@pytest.mark.parametrize(
    ("file", "command", "options"),
    [
        ("myanalysis.dc.txt", "dc.txt", {}),
        ("myanalysis.dc.txt", "exp,theo", {"fix": ["exp", "theo"]}),
        ("myanalysis.dc.txt", "MultiDimFit", None),
        ("htt_multiple_regions.txt", "", {"mass": 125, "mask": "htt_tt_2_8TeV", **WIDE}),
        ("template-analysis_shapeInterp.txt", "", {"mass": 200, **WIDE}),
        ("template-analysis_shapeNInterp.txt", "", {"mass": 200, **WIDE}),
    ],
)
def test_combines_intervals(public_data, file, command, options):
    path, theirs = public_data / "combine" / file, published(public_data, file, command)
    if options is None:  # the group is frozen at its best fit
        free, others = fitted(path), read_analysis(path, fix="theo").model.parameter_names
        best = zip(free.toys.model.parameter_names, free[NATIVE.spec].parameters[0], strict=True)
        options = {"fix": {name: value for name, value in best if name not in others}}
    fits = fitted(path, **options)
    ours = NATIVE.intervals(fits, 0.682689)
    ends = theirs["r_hat"] + np.array([theirs["r_err_down"], theirs["r_err_up"]])
    assert [ours.lower[0], ours.upper[0]] == pytest.approx(ends, abs=0.01 * np.ptp(ends))


@pytest.mark.parametrize(
    "file", ["realistic-counting-experiment.txt", "counting-B5p5-Obs20-Syst1040B.txt"]
)
def test_combines_significances(public_data, file):
    fits = fitted(public_data / "combine" / file)
    assert conditional_point(fits, NATIVE.spec, 0).level[0] == pytest.approx(
        published(public_data, file)["significance"], abs=0.01
    )


def test_one_model_in_three_formats(cards, write):
    """A variation that keeps the sum morphs alike in all three."""
    signal, top, data = cards["sig"], cards["top"], cards["data_obs"]
    up, down = top + np.array([4, -1, -3]), top + np.array([-3, 2, 1])
    cards.histograms |= {"top_jesUp": (up, None), "top_jesDown": (down, None)}
    cards.header = cards.header.replace("90 3.8", "90 0")
    card = check(cards.templates("jes shape - 1 -\nk rateParam SR top 1\nk param 1 0.1"))

    shapes = {"jes": {"up": up, "down": down}}
    processes = {
        "sig": {"nominal": (signal, signal / 2), "norm": {"r": "free"}},
        "top": {"nominal": (top, top / 2), "norm": {"k": "10%"}, "shapes": shapes},
    }
    described = check(from_arrays(processes, data, effects="multiply"))

    def sample(name, yields, *modifiers):
        errors = modifier("stat", "staterror", list(np.sqrt(yields / 2)))
        return {"name": name, "data": list(yields), "modifiers": [*modifiers, errors]}

    morph = modifier("jes", "histosys", {"hi_data": list(up), "lo_data": list(down)})
    samples = [
        sample("sig", signal, modifier("r", "normfactor")),
        sample("top", top, morph, modifier("lumi", "lumi")),
    ]
    lumi = {"name": "lumi", "inits": [1], "auxdata": [1], "sigmas": [0.1]}
    spec = {
        "channels": [{"name": "SR", "samples": samples}],
        "observations": [{"name": "SR", "data": list(data)}],
        "measurements": [{"name": "m", "config": {"poi": "r", "parameters": [lumi]}}],
        "version": "1.0.0",
    }
    workspace = check(write("w.json", json.dumps(spec)))
    for name, expected in described.intervals.items():
        for found in (card.intervals[name], workspace.intervals[name]):
            assert math.isclose(found.lower, expected.lower, abs_tol=1e-5), name
            assert math.isclose(found.upper, expected.upper, abs_tol=1e-5), name


def test_editing_a_file_that_a_card_names_reruns_its_points(cards):
    cards.templates("jes shape 1 1 -\n* autoMCStats 30")
    model = {"file": "card.txt", "mass": 125, "mask": []}
    study = Study(cards.path.parent, toys=5, shifts=[0], methods=["native.plr"], models=[model])
    first = study.run_here()
    assert study.run_here() == set()
    cards.histograms["rare"] = np.array([2.0, 1.8, 0.0]), np.array([1.0, 1.0, 0.0])
    cards.templates("jes shape 1 1 -\n* autoMCStats 30")
    assert len(study.run_here() - first) == len(first)
    assert study.table()["failed"].tolist() == [0]


def test_toys_of_a_real_card_are_fitted(public_data, tmp_path):
    model = {"file": str(public_data / "combine" / "htt_multiple_regions.txt"), "mass": 125}
    methods = ["native.plr", "poisson_bb.score"]
    study = Study(tmp_path, toys=20, shifts=[0], methods=methods, models=[model])
    study.run_here()
    assert study.table()["failed"].tolist() == [0, 0]


def test_a_campaign_takes_the_keywords_of_a_card(cards):
    cards.write(cards.header.replace("$CHANNEL/", "$REGION/"))
    model = {"file": "card.txt", "keyword": {"REGION": "SR"}}
    study = Study(cards.path.parent, toys=5, shifts=[0], methods=["native.plr"], models=[model])
    study.run_here()
    assert study.table()[["keyword", "failed"]].to_numpy().tolist() == [["REGION=SR", 0]]
