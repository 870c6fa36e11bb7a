from dataclasses import replace

import numpy as np
import pytest
from toys import Study, draw

from mccover.errors import InputError
from mccover.inputs.in_memory import from_arrays
from mccover.model.batch import ToyBatch
from mccover.model.linearised_fit import linearised_asimov_fit, linearised_fit
from mccover.model.toy import toy_model
from mccover.model.truth import OnlyNoiseError, denoised, shifted_parameters, truth_warnings


@pytest.mark.parametrize(
    ("poi", "shift", "published"),
    [
        ("signal", 0, 0.0950),
        ("signal", 5, 0.1056),
        ("signal", -5, 0.0830),
        ("difference", 0, 0.0943),
    ],
)
def test_exact_mc_error_of_the_toy(poi, shift, published):
    model = toy_model(poi=poi)
    sigma = linearised_asimov_fit(model, shifted_parameters(model, shift)).sigma[0]
    assert sigma == pytest.approx(published, abs=6e-5)


def test_a_shift_may_not_make_a_yield_negative():
    with pytest.raises(InputError, match="yield of signal negative"):
        shifted_parameters(toy_model(), -11)


def test_denoised_draws_predict_the_true_coverage():
    toys = draw(toy_model(), 10)
    observed = [
        replace(toys.model, templates=templates, variances=variances)
        for templates, variances in zip(toys.templates, toys.variances, strict=True)
    ]

    def predicted(models):
        return np.mean([Study(model, 1000).coverage("gauss_bb.plr") for model in models])

    assert predicted(map(denoised, observed)) == pytest.approx(0.455, abs=0.05)
    assert predicted(observed) > 0.52


def test_templates_smoother_than_their_errors_have_no_denoised_truth():
    with pytest.raises(OnlyNoiseError, match="truth: observed"):
        denoised(toy_model())


def test_priors_can_carry_a_measurement_whose_shape_is_all_noise():
    background = {"nominal": np.full(10, 1e4), "norm": "10%"}
    model = from_arrays({"signal": np.full(10, 5e3), "b": background}, mc_ratio=1).model
    truth = denoised(model)
    signal, background = truth.templates.sum(axis=1)
    variance = (0.1 * background) ** 2 + signal + background
    assert linearised_asimov_fit(truth, truth.nominal).sigma[0] == pytest.approx(
        variance**0.5 / signal
    )
    assert signal == pytest.approx(5e4, rel=0.01)


@pytest.mark.parametrize(("scale", "warnings"), [(1.01, 0), (2, 1)])
def test_data_far_from_the_nominal_truth_are_reported(scale, warnings):
    signal, background = np.array([1e4, 5e4, 1e4]), np.array([3e5, 2e5, 1e5])
    data = signal + scale * background
    model = from_arrays({"s": signal, "b": background}, mc_ratio=10).model
    found = list(truth_warnings(linearised_fit(ToyBatch.observed(model, data))))
    assert len(found) == warnings
    assert all("prefer b = 2." in warning for warning in found)
