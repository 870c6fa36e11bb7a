"""The linear model against pyhf's own predictions and fits."""

import json

import numpy as np
import pyhf
import pytest
from numpy.testing import assert_allclose

from mccover.fitting.fits import best_fits
from mccover.fitting.fitter import Fitter
from mccover.inputs.read import read_analysis
from mccover.inputs.workspace import best_fit
from mccover.likelihoods.table import LIKELIHOODS
from mccover.model.experiments import Experiments
from mccover.model.projection import project_asimov

FILE_ORDER = [3, 4, 5, 0, 1, 2]  # pyhf puts CR before SR


def pyhf_model(spec):
    parameters = spec["measurements"][0]["config"]["parameters"]
    content = {"channels": spec["channels"], "parameters": parameters}
    return pyhf.Model(content, poi_name=None, validate=False)


def pyhf_prediction(spec, names, values):
    reference = pyhf_model(spec)
    point = dict(zip(reference.config.par_names, reference.config.suggested_init(), strict=True))
    point.update(zip(names, values, strict=True))
    return reference.expected_actualdata(list(point.values()))[FILE_ORDER]


def minuit_fit(spec):
    reference = pyhf_model(spec)
    observed = {entry["name"]: entry["data"] for entry in spec["observations"]}
    data = [n for name in reference.config.channels for n in observed[name]]
    config = reference.config
    best = pyhf.optimize.minuit_optimizer(tolerance=1e-4, strategy=2).minimize(
        pyhf.infer.mle.twice_nll,
        data + config.auxdata,
        reference,
        config.suggested_init(),
        config.suggested_bounds(),
    )
    return dict(zip(config.par_names, best, strict=True))


def settings(spec):
    return spec["measurements"][0]["config"]["parameters"]


def row(analysis, name):
    return analysis.model.template_names.index(name)


@pytest.mark.parametrize(
    ("name", "sigma"),
    [
        ("agc_ttbar_workspace.json", 0.11167),
        ("pyhf_2bin_shapesys.json", 1.1324),
        ("pyhf_xmlimport_bkg.json", 0.59996),
    ],
)
def test_public_workspaces_give_pyhfs_fisher_error(public_data, name, sigma):
    model = read_analysis(public_data / name, asimov=True).model
    fit = best_fits(Fitter(LIKELIHOODS["poisson_bblite"]), Experiments.asimov(model, model.nominal))
    assert fit.sigma[0] == pytest.approx(sigma, rel=1e-3)


def test_the_factors_of_a_ttbar_sample_share_its_noise(public_data):
    model = read_analysis(public_data / "agc_ttbar_workspace.json", asimov=True).model
    fit = project_asimov(model, model.nominal)
    assert np.sum(~model.signed) == 2 * 5
    assert fit.noise[0] / fit.curvature[0] == pytest.approx(0.12, abs=0.01)


def test_the_ttbar_fit_agrees_with_minuit(public_data):
    path = public_data / "agc_ttbar_workspace.json"
    model, expected = read_analysis(path).model, minuit_fit(json.loads(path.read_text()))
    assert_allclose(model.nominal, [expected[name] for name in model.parameter_names], atol=5e-3)


@pytest.mark.parametrize("asimov", [True, False])
@pytest.mark.parametrize(
    "setting",
    [
        {"name": "mu", "inits": [0.0]},
        {"name": "jes", "inits": [1.4]},
        {"name": "jes", "inits": [-0.6], "fixed": True},
        {"name": "fakes", "inits": [1.2, 0.9, 1.1], "fixed": True},
        {"name": "stat_SR", "inits": [1.02, 0.97, 1.0], "fixed": True},
    ],
)
def test_the_model_is_the_tangent_to_pyhfs(spec, read, setting, asimov):
    settings(spec).append(setting)
    model = read(spec, asimov=asimov).model

    def full(values):
        return pyhf_prediction(spec, model.parameter_names, values)

    assert_allclose(model.prediction(model.nominal), full(model.nominal), rtol=1e-12)
    steps = 1e-4 * np.eye(model.n_parameters)
    slopes = [(full(model.nominal + step) - full(model.nominal - step)) / 2e-4 for step in steps]
    assert_allclose(model.mixing.T @ model.templates, slopes, atol=1e-5)
    floats = any(name.startswith(setting["name"]) for name in model.parameter_names)
    assert floats == ("fixed" not in setting)


@pytest.mark.parametrize("dense_up_to", [0, 400])
@pytest.mark.parametrize("observed", [[520, 470, 275], [520, 300, 200], [480, 0, 275]])
def test_the_best_fit_agrees_with_minuit(spec, read, monkeypatch, observed, dense_up_to):
    monkeypatch.setattr(best_fit, "DENSE_UP_TO", dense_up_to)
    spec["observations"][1]["data"] = observed
    analysis, expected = read(spec), minuit_fit(spec)
    names = analysis.model.parameter_names
    assert_allclose(analysis.model.nominal, [expected[name] for name in names], atol=2e-3)
    assert "linearised at the best fit" in analysis.notices[0]
    assert ("ends on a bound of mu" in " ".join(analysis.notices)) == (expected["mu"] < 1e-3)


def test_priors_stay_where_the_workspace_has_them(spec, read):
    analysis = read(spec)
    names = analysis.model.parameter_names
    priors = dict(
        zip(names, zip(analysis.aux, analysis.model.prior_width, strict=True), strict=True)
    )
    assert names[0] == "mu"
    assert (priors["lumi"], priors["jes"]) == ((1.01, 0.02), (0, 1))
    assert priors["mu"][1] == priors["fakes[2]"][1] == np.inf
    assert analysis.data.tolist() == [520, 470, 275, 640, 430, 360]


def test_bin_errors_become_variances_and_only_histosys_is_signed(spec, read):
    analysis = read(spec)
    model = analysis.model
    assert model.variances[row(analysis, "SR/top")].tolist() == [81, 49, 25, 0, 0, 0]
    assert model.variances[row(analysis, "CR/top")].tolist() == [0, 0, 0, 16, 9, 4]
    assert model.templates[row(analysis, "CR/fakes[1]")].tolist() == [0, 0, 0, 0, 400, 0]
    assert [":" in name for name in model.template_names] == model.signed.tolist()


def test_a_measurement_may_set_or_fix_the_bin_errors(spec, read):
    settings(spec).append({"name": "top_stat", "factors": [100, 100, 100], "auxdata": [100] * 3})
    settings(spec).append({"name": "stat_SR", "fixed": True})
    analysis = read(spec)
    assert_allclose(analysis.model.variances.sum(axis=0), [0, 0, 0, 64, 36, 16])
    assert "Fixed by the workspace: stat_SR." in analysis.notices


@pytest.mark.parametrize(
    ("down", "upper"), [([385, 300, 206], [81 / 2, 0, 25 / 2]), ([390, 300, 210], [162, 0, 50])]
)
def test_the_noise_of_a_histosys_is_bracketed(spec, read, down, upper):
    spec["channels"][0]["samples"][1]["modifiers"][3]["data"]["lo_data"] = down
    analysis = read(spec, asimov=True)
    variation, signed = row(analysis, "SR/top:jes"), analysis.model.signed
    assert not analysis.model.variances[variation].any()
    assert analysis.variances_upper[variation, :3].tolist() == upper
    assert_allclose(analysis.variances_upper[~signed], analysis.model.variances[~signed])


def test_a_negative_yield_keeps_the_error_that_pyhf_drops(spec, read):
    spec["channels"][1]["samples"][0]["data"][0] = -50
    analysis = read(spec)
    assert analysis.model.templates[row(analysis, "CR/top"), 3] == -50
    assert analysis.model.gaussian_variances[row(analysis, "CR/top"), 3] == 16


def test_a_model_that_bends_is_named(spec, read):
    assert read(spec, asimov=True).warnings == ()
    one_way = {"name": "tune", "type": "normsys", "data": {"hi": 1.3, "lo": 1.3}}
    spec["channels"][0]["samples"][0]["modifiers"].append(one_way)
    analysis = read(spec, asimov=True)
    (warning,) = analysis.warnings
    assert "bends within ±1σ of tune:" in warning
    # 30% more signal looks like mu + 0.3.
    sigma = best_fits(
        Fitter(LIKELIHOODS["poisson_bblite"]),
        Experiments.asimov(analysis.model, analysis.model.nominal),
    ).sigma[0]
    assert f"up to {0.3 / sigma:.2f} of its error" in warning


def test_a_failed_fit_is_reported(spec, read, monkeypatch):
    monkeypatch.setattr(best_fit, "MAX_EVALUATIONS", 1)
    analysis = read(spec)
    assert "fit of the workspace failed" in analysis.warnings[0]
    assert analysis.model.nominal[0] == 1
