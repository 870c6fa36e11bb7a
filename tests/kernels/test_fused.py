"""The fused kernel against the NumPy form."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import FOR_ANY_MODEL, derivatives, draw, general_model

from mccover.objectives.table import LIKELIHOODS


@pytest.mark.parametrize("events", [1.5, 40.0, 1e6])  # The first has bins without data or MC.
@pytest.mark.parametrize("name", FOR_ANY_MODEL)
def test_it_gives_the_values_and_derivatives_of_numpy(name, events):
    model, likelihood = general_model(events=events), LIKELIHOODS[name]
    toys = draw(model, 50)
    toys = toys[likelihood(toys).is_defined]
    at = model.nominal + np.random.default_rng(1).normal(0, 0.1, (len(toys), 3))
    fused = derivatives(likelihood, toys, at)
    plain = derivatives(likelihood, replace(toys, is_observation=True), at)
    possible = np.isfinite(plain.value)
    assert (np.isfinite(fused.value) == possible).all()
    assert possible.any() or (likelihood.is_gaussian and events < 10)
    for ours, theirs in zip(fused, plain, strict=True):
        scale = np.abs(theirs[possible]).max(initial=0)
        assert_allclose(ours[possible], theirs[possible], rtol=1e-6, atol=1e-7 * scale)
