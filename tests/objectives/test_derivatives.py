import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from toys import FOR_ANY_MODEL, derivatives, draw, general_model, product_model

from mccover.model.batch import ToyBatch
from mccover.model.toy import toy_model
from mccover.objectives.table import LIKELIHOODS


def central_differences(likelihood, experiment, parameters, step):
    steps = step * np.eye(len(parameters))
    copies = experiment[np.zeros(len(parameters), dtype=int)]
    up, down = (derivatives(likelihood, copies, parameters + sign * steps) for sign in (1, -1))
    return (up.value - down.value) / (4 * step), (up.gradient - down.gradient) / (2 * step)


def corner_of(model, experiment, parameters):
    """The value of `a` at which the clipped sample of a third-tier model reaches its floor."""
    (floor,) = (part for part in model.parts if part.name.endswith(":floor"))

    def filling(a):
        at = np.where(np.arange(len(parameters)) == 2, a, parameters)
        return model.coefficients_at(at[None], experiment.templates)[0, floor.row, 0] - 1e-4

    return brentq(filling, 0, 1)


# One shape goes through the fused kernel, and nine through NumPy.
@pytest.mark.parametrize("n_shapes", [1, 9])
@pytest.mark.parametrize("events", [20.0, 1e5])
@pytest.mark.parametrize("name", FOR_ANY_MODEL)
def test_gradient_and_hessian_match_finite_differences(name, events, n_shapes):
    for seed in range(3):
        model = general_model(seed, events, n_shapes=n_shapes)
        experiment, likelihood = draw(model, key=seed), LIKELIHOODS[name]
        at = model.nominal + np.random.default_rng(seed).normal(0, 0.1, model.n_parameters)
        found = derivatives(likelihood, experiment, at[None])
        gradient, hessian = central_differences(likelihood, experiment, at, 1e-5)
        assert_allclose(found.gradient[0], gradient, atol=1e-6 * abs(gradient).max())
        assert_allclose(found.hessian[0], hessian, atol=1e-6 * abs(hessian).max())


@pytest.mark.parametrize("tier", [2, 3])
@pytest.mark.parametrize("events", [50.0, 1e5])
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_the_chain_rule_matches_finite_differences(name, events, tier):
    for seed, (mu, a) in enumerate(
        [(1.1, 0.6), (0.0, 0.1), (0.8, -1.4), (1.0, 1.3), (1, 0)][: 2 + tier]
    ):
        model = product_model(tier, seed, events)
        experiment, likelihood = draw(model, key=seed), LIKELIHOODS[name]
        at = model.nominal + np.random.default_rng(seed).normal(0, 0.1, model.n_parameters)
        at[[0, 2]] = mu, a
        if seed == 4:
            at[2] = corner_of(model, experiment, at)
        found = derivatives(likelihood, experiment, at[None])
        gradient, hessian = central_differences(likelihood, experiment, at, 1e-6)
        assert np.isfinite(found.value[0])
        assert_allclose(found.gradient[0], gradient, atol=1e-6 * abs(gradient).max())
        assert_allclose(found.hessian[0], hessian, atol=1e-6 * abs(hessian).max())


@pytest.mark.parametrize("name", ["gauss_bb", "poisson_bb"])
def test_information_is_the_variance_of_the_gradient(name):
    model, count = toy_model(), 4000
    found = derivatives(LIKELIHOODS[name], draw(model, count), np.tile(model.nominal, (count, 1)))
    shape_only = model.templates[::-1].sum(axis=1) * [1, -1]  # the direction that noise dominates

    def along(matrices):
        return np.mean(shape_only @ matrices @ shape_only)

    variance = np.var(found.gradient @ shape_only)
    assert along(found.information) == pytest.approx(variance, rel=4 * np.sqrt(2 / count))
    assert along(found.hessian) < 0.6 * variance


@pytest.mark.parametrize("name", FOR_ANY_MODEL)
def test_no_digits_are_lost_at_high_counts(name):
    model = toy_model(n_events=2e12, mc_ratio=1e12)
    sigma = 1 / np.sqrt(2e12)
    at = model.nominal[None] * (1 + sigma)
    value = derivatives(LIKELIHOODS[name], ToyBatch.asimov(model, model.nominal), at).value[0]
    assert value == pytest.approx(1.0, rel=1e-5)
