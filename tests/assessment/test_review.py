"""Pulls, impacts, the breakdown and the goodness of fit, against pyhf, closed forms and toys."""

import json

import numpy as np
import pyhf
import pytest
from campaigns import REPOSITORY
from iminuit import Minuit
from review_rates import rates
from scipy import stats

from mccover import check, from_arrays, read_analysis
from mccover.assessment.review.denoising import NoiseEffects
from mccover.assessment.review.yields import channels_of, post_fit_yields, yields_at
from mccover.inference.fit_cache import FitCache
from mccover.model.batch import ToyBatch

EXAMPLES = REPOSITORY / "config" / "examples"


def minuit_of(path):
    workspace = pyhf.Workspace(json.loads(path.read_text()))
    model = workspace.model()
    data, config = workspace.data(model), model.config
    minuit = Minuit(
        lambda p: -2 * model.logpdf(p, data)[0], config.suggested_init(), name=config.par_names
    )
    minuit.fixed, minuit.errors, minuit.tol = config.suggested_fixed(), 0.01, 1e-3
    return minuit.migrad().hesse(), config.poi_name


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:jsonschema.RefResolver")
def test_pulls_and_refit_impacts_are_those_of_pyhf_with_minuit():
    minuit, poi = minuit_of(EXAMPLES / "workspace.json")
    values, errors = minuit.values.to_dict(), minuit.errors.to_dict()
    found = check(EXAMPLES / "workspace.json", refit_impacts=True)
    assert len(found.parameters) >= 3
    for one in found.parameters:
        expected = values[one.name], errors[one.name]
        assert one.native == pytest.approx(expected, abs=0.02 * errors[one.name])
    one = found.parameters[0]
    for side, impact in ((1, one.refits.up), (-1, one.refits.down)):
        minuit.fixto(one.name, values[one.name] + side * errors[one.name]).migrad()
        assert impact == pytest.approx(minuit.values[poi] - values[poi], abs=0.02 * errors[poi])


def one_count(**options):
    """``μ = (y − b − Σ θ Δ)/s``, whose errors can be written down."""
    shapes = {
        name: {"up": [10_000 + size], "samples": "exact"}
        for name, size in (("jes", 300), ("jer", 40))
    }
    background = {"nominal": ([10_000], [2500]), "norm": "1%", "shapes": shapes}
    return check(from_arrays({"s": ([1000], [0]), "b": background}, [11_000]), **options)


def test_the_breakdown_and_the_impacts_of_one_count():
    found = one_count(groups=["jets=je?", "b"])
    parts = np.array([11_000**0.5, 50, np.linalg.norm([300, 40, 100])]) / 1000
    assert found.breakdown[:4] == pytest.approx((np.linalg.norm(parts), *parts), rel=0.01)
    assert found.breakdown.groups == pytest.approx(
        {"jets": np.hypot(0.3, 0.04), "b": 0.1}, rel=0.01
    )
    impacts = {one.name: one.impact for one in found.parameters}
    assert list(impacts) == ["jes", "b", "jer"]
    assert impacts == pytest.approx({"jes": -0.3, "b": -0.1, "jer": -0.04}, rel=1e-3)
    refitted = {one.name: one.impact for one in one_count(refit_impacts=True).parameters}
    assert refitted == pytest.approx(impacts, rel=1e-3)
    assert list(one_count(groups={"jets": "jes"}).breakdown.groups) == ["jets", "ungrouped"]
    assert found.as_dict()["goodness_of_fit"]["p_value"] is None


def test_a_cards_groups_make_the_breakdown(tmp_path):
    (card := tmp_path / "card.txt").write_text(
        "observation 1100\nbin x x\nprocess s b\nprocess 0 1\nrate 100 1000\n"
        "one lnN - 1.03\ntwo lnN - 1.04\nthree lnN 1.1 -\ntheory group = one two"
    )
    groups = check(card).breakdown.groups
    assert groups == pytest.approx({"theory": 0.4912, "ungrouped": np.log(1.1)}, rel=1e-3)


@pytest.mark.parametrize("file", ["mass.yaml", "datacard.txt"])
def test_a_nuisance_has_the_noise_share_that_it_would_have_as_the_poi(file):
    analysis = read_analysis(EXAMPLES / file)

    def lite(model):
        return FitCache(ToyBatch.observed(model, analysis.data, analysis.aux)).linearised_fit.lite

    shares = NoiseEffects.of(lite(analysis.model), is_asimov=False).share
    for name, share in zip(analysis.model.parameter_names, shares, strict=True):
        alone = lite(analysis.model.with_poi(name))
        assert share == pytest.approx(alone.noise_curvature[0] / alone.curvature[0], rel=1e-3)


def test_without_noise_there_is_nothing_to_remove():
    x = np.linspace(-1, 1, 12)
    tilt = {"up": 1000 + 50 * x, "samples": "exact"}
    processes = {
        "s": 300 * (1 - x**2) + 1,
        "b": {"nominal": 1000 + 0 * x, "shapes": {"tilt": tilt}},
    }
    data = np.random.default_rng(1).poisson(processes["s"] + 1000 + 30 * x)
    found = check(from_arrays(processes, data, mc_ratio=np.inf))
    for one in found.parameters:
        assert one.quoted == pytest.approx(one.native)
        assert not one.spurious
    goodness = found.goodness_of_fit
    fitted = post_fit_yields(found.review.usual, found.experiment).total
    assert goodness.native_statistic > 2 * np.sum(data * np.log(data / fitted) - data + fitted) > 0
    assert goodness.ndof == 10
    assert goodness.p_value == pytest.approx(stats.chi2.sf(goodness.statistic, 10))
    assert goodness.p_value == pytest.approx(goodness.native_p_value, abs=0.03)


@pytest.mark.slow
def test_constraints_from_noise_are_marked_and_real_ones_are_not():
    noise, real = (rates(case, 100) for case in ("noise, 20 bins", "real, 20 bins"))
    assert noise["marked"] >= 0.9
    assert real["marked"] <= 0.1
    assert noise["native covers"] < 0.4
    assert noise["quoted covers"] > 0.6827 - 3 * 0.047


@pytest.mark.slow
def test_the_goodness_of_fit_allows_for_noise_and_still_sees_a_missing_process():
    found = rates("two_point", 100)
    assert found["p < 0.05"] <= 0.1 < found["native p < 0.05"]
    flat = np.full(20, 1000.0)
    data = flat + 180 * (np.arange(20) == 7)
    assert check(from_arrays({"b": flat}, data, mc_ratio=100)).goodness_of_fit.p_value < 0.05
    assert check(from_arrays({"b": flat}, data, mc_ratio=1)).goodness_of_fit.p_value > 0.5


@pytest.mark.parametrize("file", ["mass.yaml", "workspace.json", "datacard.txt", "tensors.hdf5"])
def test_the_processes_add_up_to_the_prediction(file):
    analysis = read_analysis(EXAMPLES / file)
    model = analysis.model
    point = model.nominal + 0.5 * np.minimum(model.prior_width, 0.01)
    yields = yields_at(ToyBatch.observed(model, analysis.data), point)
    np.testing.assert_allclose(yields.total, model.prediction(point))
    assert not any(":" in name or "/" in name for name in yields.processes)


def test_channels_have_the_names_of_the_file():
    analysis = read_analysis(EXAMPLES / "workspace.json")
    names = [
        one["name"] for one in json.loads((EXAMPLES / "workspace.json").read_text())["channels"]
    ]
    assert [name for name, _ in channels_of(analysis.model, analysis.bin_places)] == names
