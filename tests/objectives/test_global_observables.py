"""The tools' likelihoods, once the constraints of their per-bin parameters have moved."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import general_model, product_model

from mccover.inference.limits.native import tool_likelihood
from mccover.model.batch import ToyBatch
from mccover.model.native import NativeModel, Shift
from mccover.toys.draws import draw_observations
from mccover.toys.streams import Places

FIRST = np.zeros(1, dtype=int)


def with_shifts(threshold):
    """Below the threshold each sample has a Gaussian of its own, and above it they share one."""
    shifts = [Shift(k, k, threshold, decides=True) for k in range(4)]
    return replace(product_model(2, events=40.0), native=NativeModel("a tool", [], shifts))


def without_counts(threshold):
    model = with_shifts(threshold)
    return replace(model, variances=np.where(model.positive_yields, 2 * model.templates**2, 0.0))


MODELS = {
    "factors": lambda: product_model(2, events=40.0),
    "a Gaussian for each bin": lambda: with_shifts(0.0),
    "a Gaussian for each sample": lambda: without_counts(1e3),
    "lite": lambda: general_model(events=40.0),
}


@pytest.fixture(params=MODELS)
def observed(request):
    model = MODELS[request.param]()
    data, aux = draw_observations(model, model.nominal, 1, range(1))
    return tool_likelihood(ToyBatch.observed(model, data[0], aux[0]))


def elsewhere(model, seed):
    return model.nominal[None] + np.random.default_rng(seed).normal(0, 0.1, model.n_parameters)


def test_an_asimov_set_is_fitted_perfectly_where_it_was_made(observed):
    at = elsewhere(observed.model, 0)
    asimov = observed.asimov(FIRST, at)
    value, gradient, _ = asimov.evaluate(FIRST, at)
    assert_allclose([value[0], *gradient[0]], 0, atol=1e-5)
    assert_allclose(asimov.precisions, observed.precisions)
    assert np.abs(asimov.centres - observed.centres).max() > 0.01


def test_the_derivatives_of_a_toy_match_finite_differences(observed):
    model, size = observed.model, observed.model.n_parameters
    toy = observed.drawn(FIRST, model.nominal[None], FIRST, Places(1, FIRST))
    at, steps = elsewhere(model, 1), 1e-6 * np.eye(size)
    up, down = (toy.evaluate(FIRST.repeat(size), at + sign * steps) for sign in (1, -1))
    _, gradient, hessian = toy.evaluate(FIRST, at)
    assert_allclose(gradient[0], (up.value - down.value) / 4e-6, atol=1e-6 * abs(gradient).max())
    assert_allclose(
        hessian[0], (up.gradient - down.gradient) / 2e-6, atol=1e-6 * abs(hessian).max()
    )


@pytest.mark.parametrize("name", ["factors", "a Gaussian for each bin", "lite"])
def test_toys_scatter_as_the_likelihood_expects(name):
    """Wilks: at the truth, each bin and each constraint adds 1 to the mean of −2 ln L."""
    model, count = MODELS[name](), 2000
    exact = tool_likelihood(ToyBatch.asimov(model, model.nominal))
    rows = FIRST.repeat(count)
    toys = exact.drawn(FIRST, model.nominal[None], rows, Places(1, rows, np.arange(count)))
    values = toys.evaluate(np.arange(count), np.tile(model.nominal, (count, 1))).value
    ndof = model.n_bins + np.isfinite(model.prior_width).sum()
    assert values.mean() == pytest.approx(ndof, abs=4 * np.sqrt(2 * ndof / count))
