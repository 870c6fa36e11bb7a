"""The model and the native likelihood of a workspace, against pyhf's own."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import conditional_point, derivatives
from workspaces import Oracle, random_workspace

from mccover import check, read_analysis
from mccover.assessment.observed import observed_intervals
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.batch import ToyBatch

NATIVE = METHODS["native.plr"]
PUBLIC = {
    "agc_ttbar_workspace.json": 0.11167,
    "pyhf_2bin_shapesys.json": 1.1324,
    "pyhf_xmlimport_bkg.json": 0.59996,
}


def fitted(analysis):
    return FitCache(ToyBatch.observed(analysis.model, analysis.data, analysis.aux))


def native_interval(fits):
    found = observed_intervals([NATIVE], 0.682689492, fits, 0, 0)["native.plr"]
    return np.array([found.estimate, found.lower, found.upper])


def assert_same_likelihood(analysis, oracle, seed=0):
    """At random parameters, each side with its own fit of the per-bin ones. Gives the constant."""
    model, fits, rng = analysis.model, fitted(analysis), np.random.default_rng(seed)
    steps = rng.normal(size=(3, model.n_parameters)) * np.minimum(model.prior_width, 1.0)
    steps[:, np.isinf(model.prior_width)] *= 0.1
    points = np.clip(fits[NATIVE.spec].parameters + steps, *model.bounds.T)
    ours = derivatives(NATIVE.spec.likelihood, fits.toys[[0, 0, 0]], points).value
    differences = [oracle.profiled(model.parameter_names, point) for point in points] - ours
    assert np.ptp(differences) < 1e-8
    return differences[0]


def assert_same_interval(analysis, oracle):
    theirs = np.array(oracle.interval()[:3])
    assert_allclose(native_interval(fitted(analysis)), theirs, atol=0.01 * (theirs[2] - theirs[1]))


@pytest.mark.parametrize("seed", range(50))
def test_random_workspaces(read, seed):
    """MINOS follows one minimum. Where we differ, pyhf's likelihood must side with us."""
    spec = random_workspace(seed)
    analysis, oracle = read(spec), Oracle(spec)
    constant, fits = assert_same_likelihood(analysis, oracle, seed), fitted(analysis)
    ours, (*theirs, their_minimum) = native_interval(fits), oracle.interval()
    fit, names = fits[NATIVE.spec], analysis.model.parameter_names
    minimum = fit.value[0] + constant
    assert minimum < their_minimum + 1e-4
    if np.allclose(ours, theirs, rtol=0, atol=0.01 * (theirs[2] - theirs[1])):
        return
    assert minimum < their_minimum - 1e-2 or (
        ours[1] <= theirs[1] + 1e-3 and ours[2] >= theirs[2] - 1e-3
    )
    for edge in (edge for edge in ours[1:] if edge not in analysis.model.bounds[0]):
        at_edge = conditional_point(fits, NATIVE.spec, edge).parameters[0]
        starts = oracle.point(names, at_edge), oracle.point(["mu"], [edge])
        lowest = min(oracle.minuit(start, ["mu"]).fval for start in starts)
        assert lowest - minimum == pytest.approx(1, abs=0.01)


def test_a_second_minimum_is_named(read):
    result = check(read(random_workspace(27)))
    (warning,) = (warning for warning in result.warnings if "second minimum" in warning)
    estimate, *_ = Oracle(random_workspace(27)).interval()
    assert f"mu = {estimate:.3g}" in warning


@pytest.mark.parametrize("name", PUBLIC)
def test_public_workspaces(public_data, name):
    analysis = read_analysis(public_data / name)
    oracle = Oracle(json.loads((public_data / name).read_text()))
    assert_same_likelihood(analysis, oracle)
    assert_same_interval(analysis, oracle)
    model = analysis.model
    asimov = FitCache(ToyBatch.asimov(model, model.nominal))
    assert asimov[NATIVE.spec].sigma[0] == pytest.approx(PUBLIC[name], rel=1e-3)


def test_the_ttbar_workspace(public_data):
    result = check(public_data / "agc_ttbar_workspace.json")
    found = result.intervals["native.plr"]
    assert_allclose([found.estimate, found.lower, found.upper], [0.970, 0.872, 1.083], atol=2e-3)
    assert 0.1 < result.diagnostics["noise_share"] < result.diagnostics["noise_share_upper"] <= 1


@pytest.mark.parametrize(
    "setting",
    [
        {"name": "mu", "inits": [0.0]},
        {"name": "mu", "bounds": [[1.3, 4]], "inits": [2]},
        {"name": "jes", "inits": [1.4], "auxdata": [0.3]},
        {"name": "jes", "inits": [-0.6], "fixed": True},
        {"name": "jes", "bounds": [[-0.1, 0.1]]},
        {"name": "fakes", "inits": [1.2, 0.9, 1.1], "fixed": True},
        {"name": "stat_SR", "inits": [1.02, 0.97, 1.0], "fixed": True},
        {"name": "stat_SR", "sigmas": [0.1, 0.02, 0.2], "auxdata": [1.1, 1.0, 0.9]},
        {"name": "stat_SR", "bounds": [[0.999, 1.001]] * 3},
        {"name": "top_stat", "factors": [100, 50, 20], "auxdata": [90, 50, 30]},
        {"name": "top_stat", "factors": [380, 410, 400]},
    ],
)
def test_the_settings_of_a_measurement(spec, read, setting):
    spec["measurements"][0]["config"]["parameters"].append(setting)
    analysis, oracle = read(spec), Oracle(spec)
    assert_same_likelihood(analysis, oracle)
    assert_same_interval(analysis, oracle)


def test_a_staterror_that_spans_channels_and_an_empty_bin(spec, read):
    for channel in spec["channels"]:
        fakes = channel["samples"][-1]
        fakes["modifiers"].append({"name": "both", "type": "staterror", "data": [5.0, 0.0, 3.0]})
    sigmas = {"name": "both", "sigmas": [0.01, 0.02, 0.03, 0.1, 0.2, 0.3]}
    spec["measurements"][0]["config"]["parameters"].append(sigmas)
    spec["observations"][1]["data"][0] = 0
    assert_same_likelihood(read(spec), Oracle(spec))


def test_the_prediction_is_pyhfs_far_from_the_start(spec, read):
    model, oracle = read(spec).model, Oracle(spec)
    for values in np.random.default_rng(1).normal(0, 2, (20, model.n_parameters)):
        expected = oracle.expected(oracle.point(model.parameter_names, values))
        assert_allclose(model.prediction(values), [*expected["SR"], *expected["CR"]], rtol=1e-11)


def test_four_regions_with_products_of_norm_factors(read):
    def channel(name, signal, *factors):
        def sample(label, count, names):
            modifiers = [{"name": one, "type": "normfactor", "data": None} for one in names]
            return {"name": label, "data": [count], "modifiers": modifiers}

        samples = [sample("signal", signal, ["mu"]), sample("fakes", 1.0, ["n", *factors])]
        return {"name": name, "samples": samples}

    counts = {"A": 85.0, "B": 310.0, "C": 820.0, "D": 4100.0}
    wide = [{"name": name, "bounds": [[0, 1e4]]} for name in ("n", "b", "c")]
    spec = {
        "channels": [
            channel("A", 20.0),
            channel("B", 0.0, "b"),
            channel("C", 0.0, "c"),
            channel("D", 0.0, "b", "c"),
        ],
        "observations": [{"name": name, "data": [count]} for name, count in counts.items()],
        "measurements": [{"name": "abcd", "config": {"poi": "mu", "parameters": wide}}],
        "version": "1.0.0",
    }
    for name, interval in check(read(spec)).intervals.items():
        assert interval.estimate == pytest.approx((85 - 310 * 820 / 4100) / 20, abs=1e-4), name
