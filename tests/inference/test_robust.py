import numpy as np
import pytest
from toys import ONE_SIGMA, Study, binomial_error, general_model

from mccover.model.linearised_fit import linearised_asimov_fit
from mccover.model.toy import toy_model

TOYS = 4000


@pytest.fixture(scope="module")
def nominal():
    return Study(toy_model(), TOYS)


@pytest.mark.parametrize("cl", [ONE_SIGMA, 0.95])
@pytest.mark.parametrize("interval", ["sandwich", "score"])
@pytest.mark.parametrize("likelihood", ["gauss_bb", "poisson_bb"])
def test_robust_intervals_cover_where_plr_does_not(nominal, likelihood, interval, cl):
    assert abs(nominal.coverage(f"{likelihood}.{interval}", cl) - cl) < 3.5 * binomial_error(
        cl, TOYS
    )
    assert nominal.coverage(f"{likelihood}.plr", cl) < cl - 0.15


@pytest.mark.parametrize("interval", ["sandwich", "score", "heuristic_estimated"])
def test_widths_are_those_of_the_heuristic_that_knows_the_truth(nominal, interval):
    width, heuristic = (
        np.median(nominal.half_widths(f"gauss_bb.{name}")) for name in (interval, "heuristic")
    )
    assert width == pytest.approx(heuristic, rel=0.05)


@pytest.mark.parametrize("method", ["gauss_bb.score", "poisson_bb.score", "poisson_bb.sandwich"])
def test_they_cover_with_priors_and_signed_templates(method):
    coverage = Study(general_model(n_shapes=3), TOYS, shift=3).coverage(method)
    assert abs(coverage - ONE_SIGMA) < 3.5 * binomial_error(ONE_SIGMA, TOYS)


def test_the_heuristic_takes_the_mc_ratio_of_the_samples_at_any_true_value():
    model = toy_model(mc_ratio=4.0, poi="difference")
    assert linearised_asimov_fit(model, np.array([0.5, 1.0])).inverse_mc_ratio == pytest.approx(
        0.25
    )
