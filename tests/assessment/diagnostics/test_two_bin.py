import numpy as np
import pytest

from mccover.assessment.diagnostics.two_bin import two_bin_bias


@pytest.mark.parametrize("noise", [0.001, 0.05, 0.5])
@pytest.mark.parametrize("rho_squared", [0.1, 0.9, 0.99])
def test_the_closed_form_matches_sampling(rho_squared, noise):
    count = 400000
    column = np.sqrt([rho_squared, 1 - rho_squared])
    noisy = column + np.sqrt(noise) * np.random.default_rng(0).normal(size=(count, 2))
    # The POI's column is (1, 0); the curvature is what projecting out the noisy column leaves.
    ratio = (1 - noisy[:, 0] ** 2 / np.sum(noisy**2, axis=1)) / (1 - rho_squared)
    expected = two_bin_bias(np.array(rho_squared), noise)
    assert abs(ratio.mean() - expected) < 4 * ratio.std() / np.sqrt(count)
