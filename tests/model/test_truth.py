from dataclasses import replace

import numpy as np
import pytest
from toys import Study, draw

from mccover.errors import InputError
from mccover.model.projection import project_asimov
from mccover.model.toy import toy_model
from mccover.model.truth import OnlyNoiseError, denoised, shifted_parameters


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
    sigma = project_asimov(model, shifted_parameters(model, shift)).sigma[0]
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
