"""Norms and shape variations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from mccover.inputs.in_memory import from_arrays
from mccover.toys.draws import draw_templates

NOMINAL = np.array([400.0, 900.0, 100.0])
UP, DOWN = np.array([361.0, 900.0, 144.0]), np.array([441.0, 900.0, 64.0])


def with_shape(data=None, poi=None, parameters=None, **shape):
    process = {"nominal": (NOMINAL, NOMINAL), "shapes": {"mass": shape}}
    return from_arrays({"peak": process}, data, poi=poi, parameters=parameters)


@pytest.mark.parametrize(
    ("norm", "widths"),
    [("free", [np.inf]), ("Fixed", []), ("10%", [0.1]), ("2.5 %", [0.025]), (0.2, [0.2])],
)
def test_norms(norm, widths):
    model = from_arrays({"s": UP, "b": {"nominal": DOWN, "norm": norm}}, mc_ratio=1).model
    assert model.prior_width[1:].tolist() == widths
    assert_allclose(model.prediction(model.nominal), UP + DOWN)


@pytest.mark.parametrize("norm", [1, 1.1, 0, -0.1, "loose", "1.2.3", None, True])
def test_a_norm_with_two_meanings_or_none_is_refused(refusal, norm):
    message = refusal(from_arrays, {"s": {"nominal": UP, "norm": norm}}, mc_ratio=1)
    assert "processes.s.norm: a norm is free, fixed" in message


def test_processes_share_a_named_norm(refusal):
    processes = {
        "s": {"nominal": UP, "norm": {"mu": "free", "lumi": "2%"}},
        "b": {"nominal": DOWN, "norm": {"lumi": 0.02}},
    }
    model = from_arrays(processes, mc_ratio=1).model
    assert model.parameter_names == ("mu", "lumi")
    assert_allclose(model.prediction(np.array([1, 1.1])), 1.1 * (UP + DOWN))
    processes["b"]["norm"] = {"lumi": "3%"}
    assert "'lumi' another prior" in refusal(from_arrays, processes, mc_ratio=1)


def test_a_shape_is_constrained_unless_it_is_the_poi():
    assert with_shape(up=UP, down=DOWN).model.prior_width.tolist() == [np.inf, 1]
    units = {"mass": {"nominal": 91.2, "step": 0.1}}
    model = with_shape(up=UP, down=DOWN, poi="mass", parameters=units).model
    assert model.parameter_names == ("mass", "peak")
    assert np.isinf(model.prior_width).all()
    assert_allclose(model.prediction(np.array([91.3, 1])), NOMINAL + (UP - DOWN) / 2)


@pytest.mark.parametrize("samples", [None, "reweighted", "independent"])
def test_a_one_sided_shape_reaches_its_histogram(samples):
    model = with_shape(up=(UP, UP), samples=samples).model
    assert_allclose(model.prediction(np.array([1, 0])), NOMINAL)
    assert_allclose(model.prediction(np.array([1, 1])), UP)


def test_an_independent_one_sided_shape_shares_the_noise_of_the_nominal():
    model = with_shape(up=(UP, UP), samples="independent").model
    drawn = draw_templates(model, 1, range(20_000))[:, :, 0]
    at_nominal, at_up = (drawn @ model.coefficients(np.array([1, mass])) for mass in (0, 1))
    assert_allclose(np.cov(at_nominal, at_up), np.diag([400, 361]), atol=15)


@pytest.mark.parametrize(
    ("shape", "lower", "upper"),
    [
        ({"up": (UP, UP), "down": (DOWN, DOWN)}, [1, 0, 4], (UP + DOWN) / 4),
        ({"up": (UP, UP), "down": (DOWN, DOWN), "samples": "reweighted"}, [1, 0, 4], None),
        ({"up": (UP, UP), "down": (DOWN, DOWN), "samples": "independent"}, (UP + DOWN) / 4, None),
        ({"up": UP, "down": DOWN}, [0, 0, 0], NOMINAL / 2),
        ({"up": UP, "down": DOWN, "difference_variance": [4, 8, 12]}, [1, 2, 3], None),
        ({"up": (UP, UP)}, [1, 0, 4], UP + NOMINAL),
        ({"up": UP, "difference_variance": [4, 8, 12]}, [4, 8, 12], None),
    ],
)
def test_the_variance_of_a_shape(shape, lower, upper):
    analysis = with_shape(**shape)
    assert analysis.model.signed.tolist() == [False, True]
    assert_allclose(analysis.model.variances, [NOMINAL, lower])
    if upper is None:
        assert analysis.variances_upper is None
    else:
        assert_allclose(analysis.variances_upper, [NOMINAL, upper])


def test_a_shape_poi_on_a_badly_scaled_process_is_flagged():
    assert with_shape(NOMINAL, "mass", up=UP, down=DOWN).warnings == ()
    (warning,) = with_shape(2 * NOMINAL, "mass", up=UP, down=DOWN).warnings
    assert "The data scale peak by 2.00" in warning


def test_contradictions_are_refused(refusal):
    assert "not both" in refusal(with_shape, up=UP, samples="independent", difference_variance=UP)
    assert "Did you mean 'mass'?" in refusal(with_shape, up=UP, parameters={"mas": {}})
    assert "2 bins against 3" in refusal(with_shape, up=UP[:2])
    process = {"nominal": UP, "shapes": {"s": {"up": DOWN}}}
    assert "both a norm and a shape" in refusal(from_arrays, {"s": process}, mc_ratio=1)
    fixed = {"s": {"nominal": UP, "norm": "fixed"}}
    assert "every parameter is fixed" in refusal(from_arrays, fixed, mc_ratio=1)
