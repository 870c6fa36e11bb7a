from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose
from toys import draw, general_model

COUNT = 20000


def assert_moments(drawn, mean, variance):
    assert (abs(drawn.mean(axis=0) - mean) < 4.5 * np.sqrt(variance / COUNT)).all()
    assert_allclose(drawn.var(axis=0), variance, rtol=4.5 * np.sqrt(2 / COUNT))


def test_toys_scatter_as_the_model_says():
    model = general_model()
    toys = draw(model, COUNT)
    expected = model.prediction(model.nominal)
    assert_moments(toys.templates, model.templates, model.variances)
    assert_moments(toys.data, expected, expected)
    assert_moments(toys.aux[:, 1:], model.nominal[1:], model.prior_width[1:] ** 2)


def test_counted_gaussian_and_exact_yields():
    model = general_model(events=3.0)
    templates, variances = model.templates.copy(), model.variances.copy()
    templates[1, 0], variances[1, 0], variances[2] = -0.5, 0.25, 0.0
    toys = draw(replace(model, templates=templates, variances=variances), 100)

    events = toys.templates[:, 0] * templates[0] / variances[0]
    assert_allclose(events, events.round(), atol=1e-9)
    assert_allclose(toys.variances[:, 0], toys.templates[:, 0] * variances[0] / templates[0])
    assert (toys.variances[:, 1, 0] == 0.25).all()
    assert (toys.templates[:, 1, 0] < 0).mean() > 0.6
    assert (toys.templates[:, 2] == templates[2]).all()
