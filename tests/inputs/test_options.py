"""What a user may say about a file."""

import json

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose
from workspaces import modifier

from mccover import check, from_arrays, read_analysis
from mccover.cli.main import main

SIGNAL, TOP, DATA = np.array([20.0, 90, 40]), np.array([900.0, 600, 300]), [1500, 1200, 560]
UP, DOWN = np.array([950.0, 600, 280]), np.array([880.0, 610, 330])


@pytest.fixture
def workspace(examples):
    return examples / "workspace.json"


@pytest.mark.parametrize(
    "options",
    [
        {"set": {"mu": 2}, "fix": {"lumi": 1.01, "top_shape": None}, "range": {"mu": (-3, np.inf)}},
        {"set": "mu=2", "fix": ["lumi=1.01", "top_shape"], "range": ["mu=-3,inf"]},
        {"set": ["mu = 2", "lumi=1.01"], "fix": ("lumi", "top_shape"), "range": {"mu": "-3, inf"}},
    ],
)
def test_set_fix_and_range(workspace, options):
    plain, model = read_analysis(workspace).model, read_analysis(workspace, **options).model
    assert model.parameter_names == ("mu", "efficiency", "top_norm")
    assert model.nominal.tolist() == [2, 0, 1]
    assert model.bounds.tolist() == [[-3, np.inf], [-5, 5], [0, 10]]
    values = {"mu": 2, "lumi": 1.01, "top_norm": 1}
    at = np.array([values.get(name, 0.0) for name in plain.parameter_names])
    assert_allclose(model.prediction(model.nominal), plain.prediction(at))


def test_setting_a_nuisance_leaves_its_measurement(workspace):
    analysis = read_analysis(workspace, set={"efficiency": 1})
    index = analysis.model.parameter_names.index("efficiency")
    assert (analysis.model.nominal[index], analysis.aux[index]) == (1, 0)


def test_the_mc_statistics_of_a_channel_or_a_bin_can_be_fixed(workspace):
    variances = read_analysis(workspace, fix=["staterror_CR", "staterror_SR[2]"]).model.variances
    assert np.flatnonzero(variances.sum(axis=0)).tolist() == [0, 1, 3, 4, 5, 6, 7, 8, 9]


def test_the_options_of_a_linear_model(examples):
    plain = read_analysis(examples / "mass.yaml").model
    options = {"fix": {"resolution": 0.5}, "set": {"mass": 80.42}, "range": {"mass": (80.4, 81)}}
    analysis = read_analysis(examples / "mass.yaml", **options)
    assert analysis.model.is_linear
    expected = plain.prediction(np.array([80.42, 1, 1, 0.5]))
    assert_allclose(analysis.model.prediction(analysis.model.nominal), expected)
    assert any("outside the bounds: mass" in warning for warning in check(analysis).warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"fix": "top_sorm"},
            "fix: there is no parameter 'top_sorm'. Did you mean 'top_norm'",
        ),
        ({"set": {"Mu": 1}}, "set: there is no parameter 'Mu'. Did you mean 'mu'?"),
        ({"range": "xyz=0,1"}, "range: there is no parameter 'xyz'. Choose from: mu, "),
        ({"measurement": "serach"}, "no measurement 'serach'. Did you mean 'search'?"),
        ({"variations": "independant"}, "Did you mean 'independent'?"),
        ({"effects": "add"}, "always multiply"),
        ({"fix": "mu"}, "would fix the POI"),
        ({"set": "staterror_SR=2"}, "can only be fixed"),
        ({"fix": "rgx{staterror.*}=1.1"}, "can only be fixed"),
        ({"set": "mu"}, "set mu: expected a number, as in NAME=1.5; got nothing"),
        ({"set": "mu=nan"}, "expected a number"),
        ({"set": ["mu=1", "mu=2"]}, "'mu' is given twice"),
        ({"set": "lumi=1", "fix": "lumi=2"}, "two values"),
        ({"set": "efficiency=1e9"}, "overflow"),
        ({"range": "mu=1"}, "expected two bounds"),
        ({"range": "mu=2,1"}, "the lower bound 2 is not below"),
        ({"fix": 3}, "expected NAME=VALUE"),
    ],
)
def test_a_bad_option_is_explained(workspace, refusal, options, message):
    assert message in refusal(read_analysis, workspace, **options)


def test_the_flags_are_the_keywords(workspace):
    flags = "--measurement=search --set=mu=2 --fix=lumi --fix=top_shape=1 --range=mu=0,0.8"
    arguments = ["check", str(workspace), *flags.split(), "--variations=reweighted", "--json"]
    options = {"set": "mu=2", "fix": ["lumi", "top_shape=1"], "range": "mu=0,0.8"}
    expected = check(read_analysis(workspace, **options, variations="reweighted")).as_dict()
    assert json.loads(CliRunner().invoke(main, arguments).output) == expected
    assert expected["intervals"]["native.plr"]["upper"] == 0.8


def test_effects_that_multiply_are_those_of_a_workspace(write):
    shapes = {"scale": {"up": UP, "down": DOWN}}
    processes = {
        "signal": {"nominal": (SIGNAL, SIGNAL / 4), "norm": {"mu": "free", "k": "free"}},
        "top": {"nominal": (TOP, TOP / 4), "norm": {"k": "free"}, "shapes": shapes},
    }
    described = from_arrays(processes, DATA, effects="multiply")

    def sample(name, yields, *modifiers):
        errors = modifier("stat", "staterror", list(np.sqrt(yields / 4)))
        modifiers = [*modifiers, modifier("k", "normfactor"), errors]
        return {"name": name, "data": list(yields), "modifiers": modifiers}

    morph = modifier("scale", "histosys", {"hi_data": list(UP), "lo_data": list(DOWN)})
    samples = [sample("signal", SIGNAL, modifier("mu", "normfactor")), sample("top", TOP, morph)]
    spec = {
        "channels": [{"name": "c", "samples": samples}],
        "observations": [{"name": "c", "data": DATA}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }
    theirs = check(write("w.json", json.dumps(spec))).intervals
    for name, ours in check(described).intervals.items():
        assert (ours.lower, ours.upper) == pytest.approx((theirs[name].lower, theirs[name].upper))


def test_a_yaml_takes_effects_and_variations(write):
    write("t.csv", "a,a_var,up,up_var,down,down_var\n100,100,130,130,90,90\n50,50,40,40,55,55\n")
    text = "file: t.csv\nprocesses: {a: {nominal: a, shapes: {s: {up: up, down: down}}}}\n"
    added, multiplied = write("a.yaml", text), write("m.yaml", text + "effects: multiply")
    at = np.array([2.0, 1.0])
    assert_allclose(read_analysis(added).model.prediction(at), [220, 92.5])
    assert_allclose(read_analysis(multiplied).model.prediction(at), [260, 80])
    assert_allclose(read_analysis(added, effects="multiply").model.prediction(at), [260, 80])
    independent = read_analysis(added, variations="independent")
    assert independent.variances_upper is None
    assert independent.model.variances[1].tolist() == [55, 23.75]
