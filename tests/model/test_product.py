"""Product models against their formulas, written out."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import draw, product_model

from mccover.inputs.build import build
from mccover.inputs.draft import Draft, Parameter
from mccover.inputs.options import Options
from mccover.model.constraints import Constraint
from mccover.model.interpolation import line, log_normal, smooth_abs
from mccover.model.linearisation import combined
from mccover.model.product.linearisation import CORNER
from mccover.model.samples import Exponents, Sample, Template
from mccover.model.serialised import Serialised, deserialised, model_digest, serialised

YIELDS, SHIFT = np.array([10.0, 40.0, 5.0]), np.array([3.0, -1.0, -8.0])
LOGS = np.array([[0.1, 0.02], [-0.2, 0.0], [0.05, -0.03]])


def smooth_step(u):
    return (15 * u - 10 * u**3 + 3 * u**5) / 8 if abs(u) < 1 else np.sign(u)


@pytest.mark.parametrize("t", [-2.0, -0.3, 0.0, 0.4, 0.9, 1.7])
def test_exponents_floors_and_normalising(t):
    templates = [
        Template("s", YIELDS, YIELDS),
        Template("s:t", SHIFT, 0 * SHIFT, 0.0, {line("t"): 1.0}, signed=True),
    ]
    exponents = Exponents((line("t"), smooth_abs("t", step=0.5)), LOGS)
    factors = [line("mu"), log_normal("t", 0.8, 1.1)]
    sample = Sample("s", range(3), templates, factors, exponents, clipped=True, normalised=True)
    parameters = {"mu": Parameter(1.0), "t": Parameter(0.0, Constraint.gaussian(0, 1))}
    model = build(Draft("", list("abc"), None, [sample], parameters, poi="mu"), Options()).model

    shape = np.maximum(YIELDS + t * SHIFT, 0) * np.exp(LOGS @ [t, 2 * t * smooth_step(2 * t)])
    factor = np.exp(t * (np.log(1.1 / 0.8) + smooth_step(2 * t) * np.log(1.1 * 0.8)) / 2)
    expected = 1.5 * factor * shape * YIELDS.sum() / shape.sum()
    assert_allclose(model.prediction(np.array([1.5, t])), expected, atol=1e-8)


@pytest.mark.parametrize("tier", [2, 3])
def test_the_linearisation_touches_the_model(tier):
    model, rng = product_model(tier), np.random.default_rng(1)
    templates = draw(model, 3).templates
    points = model.nominal + rng.normal(0, 0.1, (3, model.n_parameters))
    points[:, 2] = [0.6, -0.2, 1.2]
    tangent, steps = model.linearised(points, templates), rng.normal(size=points.shape)
    up, down = (model.coefficients_at(points + h * steps, templates) for h in (1e-6, -1e-6))
    change = (up - down) / 2e-6
    assert_allclose(tangent.change(steps), change, atol=1e-7 * abs(change).max())
    along = np.vecmat(steps, tangent.jacobian(templates))
    assert_allclose(along, combined(change, templates), atol=1e-7 * abs(along).max())


def test_the_corner_of_a_floor_is_rounded_a_little():
    shift = Template("s:t", -YIELDS, 0 * YIELDS, 0.0, {line("t"): 1.0}, signed=True)
    sample = Sample("s", range(3), [Template("s", YIELDS, YIELDS), shift], clipped=True)
    draft = Draft("", list("abc"), None, [sample], {"t": Parameter(0.0)})
    t = np.linspace(0.9, 1.1, 201)[:, None]
    excess = build(replace(draft, poi="t"), Options()).model.prediction(t) / YIELDS - np.maximum(
        1 - t, 0
    )
    assert excess.max() == pytest.approx(np.sqrt(2) * CORNER / 4, rel=1e-5)
    assert (excess > -1e-15).all()
    assert (excess[abs(t[:, 0] - 1) > 1.5 * CORNER] < 1e-9).all()


def test_each_kind_of_constraint_is_measured_anew():
    model = product_model(2)
    aux = dict(zip(model.parameter_names, draw(model, 20_000).aux.T, strict=True))
    assert (aux["mu"] == 1).all()
    assert (aux["n"] == np.round(aux["n"])).all()
    assert (aux["n"].mean(), aux["n"].var()) == pytest.approx((20, 20), rel=0.04)
    # A measurement above the parameter leaves the parameter below it, where the width is 0.8.
    assert_allclose(np.quantile(aux["c"], [0.1587, 0.8413]), [-1.2, 0.8], atol=0.04)


def test_a_model_survives_being_stored():
    model = product_model(3)
    arrays, description = serialised(model)
    again = deserialised(Serialised(arrays, json.loads(json.dumps(description, allow_nan=False))))
    assert model_digest(again) == model_digest(model) != model_digest(product_model(3, seed=1))
    assert (again.prediction(model.nominal + 0.3) == model.prediction(model.nominal + 0.3)).all()
