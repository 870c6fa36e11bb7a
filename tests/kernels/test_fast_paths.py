"""Each fast path is taken. A slower one stands behind each, so right numbers do not show that."""

from unittest.mock import Mock

import numpy as np
import pytest
from toys import Study, draw, general_model

from mccover.inference import calibration
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.kernels import ensembles, fused
from mccover.model.toy import toy_model
from mccover.status import Status

SIZE = 320
MODELS = {
    "toy": toy_model(),
    "general": general_model(),
    "many templates": general_model(n_shapes=9),
}


def inner_ratios(name, model):
    method, toy = METHODS[name], draw(model)
    fitter = FitCache(toy).fitter(method.spec)
    recipe = method.ensemble, fitter, toy.rows, fitter.conditional(model.nominal).parameters
    return calibration.inner_statistics(*recipe, 9, np.array([4]), SIZE)[0]


def watch(monkeypatch, module, name):
    monkeypatch.setattr(module, name, watched := Mock(wraps=getattr(module, name)))
    return watched


def forbid_single_precision(monkeypatch):
    monkeypatch.setattr(ensembles, "_FEWEST_QUICK", np.inf)


@pytest.mark.parametrize("interval", ["profiled_fc", "cousins_highland", "bootstrap_fc"])
@pytest.mark.parametrize(
    ("likelihood", "model"),
    [("gauss_bb", "toy"), ("gauss_bb", "general"), ("poisson_bb", "general")],
)
def test_the_hot_loop_leaves_few_inner_toys_to_be_refitted(
    monkeypatch, likelihood, model, interval
):
    forbid_single_precision(monkeypatch)
    refits = watch(monkeypatch, calibration, "_statistics")
    assert np.isfinite(inner_ratios(f"{likelihood}.{interval}", MODELS[model])).all()
    assert sum(len(call.args[1]) for call in refits.call_args_list) <= 0.02 * SIZE


def test_refits_are_counted_where_there_is_no_hot_loop(monkeypatch):
    refits = watch(monkeypatch, calibration, "_statistics")
    inner_ratios("gauss_bb.profiled_fc@minuit", MODELS["toy"])
    assert sum(len(call.args[1]) for call in refits.call_args_list) == SIZE


@pytest.mark.parametrize("name", ["gauss_bb.profiled_fc", "poisson_bb.cousins_highland"])
def test_single_precision_gives_most_of_a_small_models_ensemble(monkeypatch, name):
    usual = inner_ratios(name, MODELS["toy"])
    forbid_single_precision(monkeypatch)
    double = inner_ratios(name, MODELS["toy"])
    # A ratio that was left to double precision is the same to the last bit.
    assert np.mean(usual != double) > 0.9
    assert np.mean(abs(usual - double)) < 0.01


@pytest.mark.parametrize(
    ("model", "is_fused"), [("toy", True), ("general", True), ("many templates", False)]
)
def test_only_a_small_linear_model_is_fitted_by_the_fused_evaluator(monkeypatch, model, is_fused):
    kernel = watch(monkeypatch, fused, "compiled")
    fits = Study(MODELS[model], 5).fits(METHODS["poisson_bb.plr"].spec)
    assert kernel.called == is_fused
    assert (fits.status == Status.OK).all()  # Minuit rescued none.


@pytest.mark.parametrize("name", ["gauss_bb.profiled_fc", "poisson_bb.cousins_highland"])
def test_the_width_of_the_vectors_changes_no_number(monkeypatch, name):
    found = []
    for width in (8, 16):
        monkeypatch.setattr(ensembles, "single_lanes", lambda width=width: width)
        found.append(inner_ratios(name, toy_model(2e4, epsilon=0.3)))
    assert (found[0] == found[1]).all()
