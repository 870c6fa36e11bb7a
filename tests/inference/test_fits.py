from dataclasses import replace

import numpy as np
import pytest
from iminuit import Minuit
from numpy.testing import assert_allclose
from toys import (
    FOR_ANY_MODEL,
    Study,
    best_fits,
    conditional_fits,
    draw,
    general_model,
    product_model,
)

from mccover import newton
from mccover.inference.estimates import FitSpec
from mccover.inference.fit import fit as one_fit
from mccover.model.batch import ToyBatch
from mccover.model.toy import toy_model
from mccover.objectives.table import LIKELIHOODS
from mccover.status import Status

GAUSS, GAUSS_BB, POISSON, POISSON_BB = (
    FitSpec(LIKELIHOODS[name]) for name in ("gauss", "gauss_bb", "poisson", "poisson_bb")
)
STUDIES = {
    "toy": lambda: Study(toy_model(), 20, shift=5),
    "general": lambda: Study(general_model(), 10),
    "many templates": lambda: Study(general_model(events=40.0, n_shapes=9), 3),
}


@pytest.mark.parametrize("make_study", STUDIES.values(), ids=STUDIES)
@pytest.mark.parametrize("name", FOR_ANY_MODEL)
def test_newton_and_minuit_agree_to_a_hundredth_of_sigma(name, make_study):
    study = make_study()
    own, minuit = (study.fits(FitSpec(LIKELIHOODS[name], minuit)) for minuit in (False, True))
    assert (own.status == Status.OK).all()
    assert (minuit.status == Status.OK).all()
    assert (abs(own.estimate - minuit.estimate) < 0.01 * own.sigma).all()
    assert_allclose(own.sigma, minuit.sigma, rtol=0.01)
    assert_allclose(own.t_true, minuit.t_true, atol=1e-3)
    ours, minos = study.intervals(f"{name}.plr"), study.intervals(f"{name}.plr@minuit")
    assert (abs(np.subtract(ours[:2], minos[:2])) < 0.01 * own.sigma).all()


def test_gauss_is_weighted_least_squares():
    toy = draw(toy_model())
    design = toy.templates[0].T / np.sqrt(toy.data[0])[:, None]
    solution, chi2, *_ = np.linalg.lstsq(design, np.sqrt(toy.data[0]))
    fit = best_fits(GAUSS, toy)
    assert_allclose(fit.parameters[0], solution, rtol=1e-9)
    assert fit.value[0] == pytest.approx(chi2[0])
    assert fit.sigma[0] == pytest.approx(np.sqrt(np.linalg.inv(design.T @ design)[0, 0]))


def test_a_conditional_fit_keeps_the_poi():
    toys = draw(general_model(), 5)
    fit = conditional_fits(GAUSS_BB, toys, np.array([1.3, 1.0, 0.0]))
    assert (fit.parameters[:, 0] == 1.3).all()
    assert (fit.value > best_fits(GAUSS_BB, toys).value).all()


def test_a_fit_from_beyond_the_profiles_maximum_finds_the_minimum():
    toys = draw(toy_model(), 50)
    near, far = (best_fits(GAUSS_BB, toys, np.array([mu, 2.0 - mu])) for mu in (1.0, 30.0))
    assert_allclose(far.parameters, near.parameters, atol=1e-5)


def test_minuit_recovers_what_newton_leaves(monkeypatch):
    toys = draw(toy_model(), 3)
    expected = best_fits(GAUSS_BB, toys)
    monkeypatch.setattr(newton.Function, "most_evaluations", 0)
    recovered = best_fits(GAUSS_BB, toys)
    assert (recovered.status == Status.RECOVERED).all()
    assert_allclose(recovered.parameters, expected.parameters, atol=1e-3)


def test_an_empty_bin_is_a_status_of_the_gaussian_family():
    toy = draw(toy_model())
    toy.data[0, 7] = 0
    assert best_fits(GAUSS, toy).status[0] == Status.EMPTY_BIN
    assert best_fits(POISSON, toy).status[0] == Status.OK


def test_degenerate_templates_fail_with_a_status():
    model = toy_model()
    model = replace(model, templates=model.templates[[0, 0]])
    fit = best_fits(GAUSS, ToyBatch.asimov(model, model.nominal))
    assert fit.status[0] == Status.NOT_CONVERGED
    assert np.isnan(fit.parameters).all()


def test_data_in_a_bin_without_mc_fail_no_toy():
    toys = draw(toy_model(n_events=1000, epsilon=1.0), 200)
    without_mc = (toys.templates.sum(axis=1) == 0).sum(axis=1)
    assert (without_mc > 0).mean() > 0.5
    plain, full = best_fits(POISSON, toys), best_fits(POISSON_BB, toys)
    assert (plain.status == Status.OK).all()
    assert (full.status == Status.OK).all()
    assert np.array_equal(plain.left_out, without_mc)
    assert not full.left_out.any()


@pytest.mark.parametrize("names", [(), ("k",), ("mu", "b"), ("a", "c", "n")])
def test_any_set_of_parameters_may_be_fixed_and_the_covariance_is_minuits(names):
    model = product_model(2).with_more_mc(20)
    objective, fixed = LIKELIHOODS["poisson_bblite"](draw(model)), model.mask_of(names)
    start = model.nominal + 0.05
    found = one_fit(objective, np.zeros(1, int), start, fixed)

    minuit = Minuit(objective.value_along(0, 0 * start, np.eye(len(start))), found.parameters[0])
    minuit.fixed, minuit.errors, minuit.tol = fixed.tolist(), 1e-3, 1e-4
    errors = np.array(minuit.migrad().hesse().errors) * ~fixed
    assert (found.parameters[0, fixed] == start[fixed]).all()
    assert (abs(found.parameters[0] - minuit.values) <= 0.01 * errors).all()
    assert (abs(found.covariance[0] - minuit.covariance) <= 0.02 * np.outer(errors, errors)).all()


def test_minuit_prints_nothing(capfd):
    model = toy_model()
    hopeless = replace(model, templates=model.templates[[0, 0]])
    for spec, toys in (
        (GAUSS, ToyBatch.asimov(hopeless, model.nominal)),
        (GAUSS_BB, draw(toy_model(mc_ratio=0.01), 40)),
    ):
        assert (best_fits(replace(spec, minuit=True), toys).status != Status.OK).any()
    assert capfd.readouterr() == ("", "")
