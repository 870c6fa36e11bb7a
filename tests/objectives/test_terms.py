"""Each likelihood against its definition, with per-bin nuisances fitted explicitly by Minuit."""

from dataclasses import replace

import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import xlogy
from toys import FOR_ANY_MODEL, derivatives, draw, general_model

from mccover.model.batch import ToyBatch
from mccover.objectives.table import LIKELIHOODS

AT = np.array([1.2, 0.9, 0.4])


def deviance(count, mean):
    return 2 * (mean - count + xlogy(count, count) - xlogy(count, np.maximum(mean, 1e-300)))


def neyman(count, mean):
    return (count - mean) ** 2 / count


def minimum(cost, start, errors, limits=None):
    minuit = Minuit(cost, start)
    minuit.errors, minuit.tol, minuit.strategy = errors, 1e-5, 2
    if limits:
        minuit.limits = limits
    return minuit.migrad().migrad().fval


def explicit_bin(name, y, templates, variances, weights, c, nominal):
    """−2 ln L of one bin."""
    data_term = neyman if name.startswith("gauss") else deviance
    f, nominal_variance = c @ templates, nominal**2 @ variances
    if name.endswith("_bb"):
        counted = (weights > 0) & (name == "poisson_bb")
        w = np.where(counted, weights, 1.0)
        widths = np.sqrt(np.where(counted, np.maximum(variances, w**2), variances + 1e-20))

        def cost(theta):
            gaussian = ((theta - templates) / widths) ** 2
            constraints = np.where(counted, deviance(abs(templates) / w, theta / w), gaussian)
            mean = c @ theta
            wall = 1e5 * min(mean, 0.0) ** 2  # smooth, since Minuit stalls at a kink
            return data_term(y, mean) + wall + constraints.sum()

        limits = [(0, None) if one else (None, None) for one in counted]
        return minimum(cost, templates + 0.3 * widths, widths, limits)
    if name.endswith("_bblite"):
        m = (nominal @ templates) ** 2 / nominal_variance
        return minimum(
            lambda beta: data_term(y, beta * f) + data_term(m, beta * m), 1.0, m**-0.5, [(0, None)]
        )
    return (y - f) ** 2 / (y + nominal_variance) if name == "gauss_mcstat" else data_term(y, f)


def explicit(name, experiment):
    model = experiment.model
    c, nominal = model.coefficients(AT), model.coefficients(model.nominal)
    columns = experiment.data[0], experiment.templates[0].T, experiment.variances[0].T
    # A count of 0 floats only where no process has an event.
    counts = experiment.templates[0]
    weights = model.yield_noise.event_weights * ((counts > 0) | ~counts[~model.signed].any(axis=0))
    bins = zip(*columns, weights.T, strict=True)
    priors = np.sum(((AT - experiment.aux[0]) / model.prior_width) ** 2)
    return priors + sum(explicit_bin(name, *one, c, nominal) for one in bins)


def profiled(name, experiment):
    return derivatives(LIKELIHOODS[name], experiment, AT[None]).value[0]


@pytest.mark.parametrize("events", [8.0, 3000.0])
@pytest.mark.parametrize("name", [name for name in FOR_ANY_MODEL if name != "exact_mc"])
def test_profiled_value_equals_an_explicit_fit(name, events):
    experiment = draw(general_model(events=events))
    assert profiled(name, experiment) == pytest.approx(explicit(name, experiment), abs=1e-4)


@pytest.mark.parametrize("key", range(4))
def test_poisson_bb_with_zero_counts_in_data_and_mc(key):
    experiment = draw(general_model(events=0.6, n_bins=30), key=key)
    assert (experiment.data == 0).any()
    empty = experiment.templates[0, :3] == 0
    assert 0 < empty.all(axis=0).sum() < empty.any(axis=0).sum()
    expected = explicit("poisson_bb", experiment)
    assert profiled("poisson_bb", experiment) == pytest.approx(expected, abs=2e-3)


def test_a_toy_with_empty_templates_is_fitted_as_its_file_would_be():
    toy = draw(general_model(events=4.0, n_bins=30))
    assert (toy.templates == 0).any()
    assert toy.templates[0, :3].any(axis=0).all()
    saved = replace(toy.model, templates=toy.templates[0], variances=toy.variances[0])
    from_file = ToyBatch.observed(saved, toy.data[0], toy.aux[0])
    assert profiled("poisson_bb", toy) == pytest.approx(profiled("poisson_bb", from_file))


@pytest.mark.parametrize("name", ["gauss_bb", "poisson", "poisson_bblite"])
def test_a_bin_with_only_a_shape_variation_is_left_out(name):
    toy = draw(general_model())
    toy.templates[0, :3, 5] = 0
    model, others = toy.model, np.arange(toy.model.n_bins) != 5
    shorter = replace(
        model,
        templates=model.templates[:, others],
        variances=model.variances[:, others],
        bin_labels=model.bin_labels[1:],
    )
    without = ToyBatch(shorter, toy.templates[..., others], toy.data[:, others], toy.aux)
    assert profiled(name, toy) == pytest.approx(profiled(name, without))


def test_poisson_bb_keeps_a_negative_yield():
    model = general_model(events=500.0)
    templates, variances = model.templates.copy(), model.variances.copy()
    templates[2, 3], variances[2, 3] = -50.0, 100.0
    experiment = draw(replace(model, templates=templates, variances=variances))
    expected = explicit("poisson_bb", experiment)
    assert profiled("poisson_bb", experiment) == pytest.approx(expected, abs=1e-4)


def test_exact_mc_is_gauss_with_the_true_templates():
    toy = draw(general_model())
    exact = ToyBatch.observed(toy.model, toy.data[0], toy.aux[0])
    assert profiled("exact_mc", toy) == pytest.approx(explicit("gauss", exact))
