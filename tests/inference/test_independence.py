"""A toy's numbers depend neither on its block, nor on the place of the POI among the parameters."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from toys import ONE_SIGMA, Study, draw, general_model, product_model

from mccover.assessment.diagnostics.measures import diagnose
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.toy import toy_model

MODELS = {
    "few events": toy_model(400, 1.6),
    "many templates": general_model(events=40.0, n_shapes=20),
    "factors": product_model(2, events=100),
    "exponents": product_model(3, events=100),
}


@pytest.mark.parametrize(
    "name", ["native.plr", "poisson_bblite.plr", "poisson_bb.score", "pairs.score"]
)
@pytest.mark.parametrize(
    "model", [pytest.param(one, marks=[pytest.mark.slow] * (one == "exponents")) for one in MODELS]
)
def test_every_bit_is_the_same_in_any_block(model, name):
    if name == "native.plr" and MODELS[model].native is None:
        name = "poisson.plr"
    toys = draw(MODELS[model], 7)

    def numbers(rows):
        fits = FitCache(toys[rows])
        found = METHODS[name].intervals(fits, ONE_SIGMA)
        measured = diagnose(fits.linearised_fit, 1, range(7)[rows])
        return np.column_stack([*found, *fits[METHODS[name].spec][:3], *measured.values()])

    blocks = [numbers(rows) for rows in (slice(0, 1), slice(1, 3), slice(3, 7))]
    assert_array_equal(np.vstack(blocks), numbers(slice(0, 7)))


@pytest.mark.parametrize(
    "name",
    [
        "poisson.plr@minuit",
        "gauss_bb.heuristic_estimated",
        "poisson_bb.sandwich",
        "poisson_bb.score",
        "pairs.score",
    ],
)
def test_any_parameter_may_be_the_poi(name):
    toys, order = draw(general_model(), 5), [2, 0, 1]
    model = toys.model
    moved = replace(
        model,
        mixing=model.mixing[:, order],
        nominal=model.nominal[order],
        prior_width=model.prior_width[order],
        parameter_names=tuple(model.parameter_names[k] for k in order),
    )
    here = FitCache(replace(toys, model=model.with_poi("shape0")))
    there = FitCache(replace(toys, model=moved, aux=toys.aux[:, order]))
    found, expected = (METHODS[name].intervals(fits, ONE_SIGMA) for fits in (here, there))
    assert_allclose(found[:2], expected[:2], atol=2e-3)
    found, expected = (diagnose(fits.linearised_fit, 1, range(5)) for fits in (here, there))
    assert_allclose(list(found.values()), list(expected.values()), rtol=1e-6, atol=1e-12)


def test_the_hot_loop_takes_any_parameter_for_the_poi():
    study = Study(general_model().with_more_mc(1e4).with_poi("shape0"), 20, ensemble_toys=2000)
    critical = study.intervals("gauss_bb.bootstrap_fc").critical
    assert critical.mean() == pytest.approx(1, abs=0.05)
