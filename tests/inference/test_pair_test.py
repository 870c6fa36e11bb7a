"""The pair test's intervals, and the toys that calibrate them."""

import numpy as np
import pytest
from one_count import counting, exact_belt
from scipy import stats
from toys import ONE_SIGMA, Study, binomial_error, draw, product_model

import mccover
from mccover.inference.pair_test import pair_estimates, pair_hulls, pair_profile
from mccover.model.toy import toy_model
from mccover.objectives.pairs.objective import PairObjective
from mccover.toys.draws import draw_toys


def test_at_high_counts_it_is_the_score_interval():
    study = Study(toy_model(), 50)
    pairs, score = (study.intervals(name) for name in ("pairs.score", "gauss_bb.score"))
    widths = score.upper - score.lower
    assert np.median(abs(pairs.lower - score.lower) / widths) < 0.03
    assert np.median((pairs.upper - pairs.lower) / widths) == pytest.approx(1, abs=0.03)


def test_the_hull_holds_every_accepted_value_of_a_dense_scan():
    count = 60
    objective = PairObjective(draw(toy_model(mc_ratio=0.25), count))
    best, profile = pair_estimates(objective, None)[0].parameters, pair_profile(objective)
    hull = pair_hulls(objective, np.arange(count), best, np.ones(count))
    poi = 1 + np.tan(np.linspace(-1.565, 1.565, 201))
    for row, (lower, upper) in enumerate(hull.edges):
        scan = profile.at(np.full(len(poi), row), np.column_stack([poi, 2 - poi]))
        accepted = poi[scan.level**2 < 0.98]
        assert lower <= accepted.min() <= accepted.max() <= upper
        if np.isfinite(upper):
            at_edge = profile.at(np.array([row]), np.array([[upper, 2 - upper]]))
            assert at_edge.level[0] ** 2 == pytest.approx(1, abs=0.01)
    assert hull.in_pieces.any()
    assert 0 < np.isinf(hull.edges).any(axis=1).mean() < 0.6


def test_a_fit_to_a_hundred_million_events_finds_its_estimate_far_from_the_nominal_one():
    model = toy_model(n_events=1e8, epsilon=0.3, n_bins=1440)
    toys = draw_toys(model, np.array([3.0, 0.2]), 1, range(20))
    found, sigma = pair_estimates(PairObjective(toys), None)
    assert found.ok.all()
    assert (abs(found.parameters[:, 0] - 3) < 4 * sigma).all()


def test_it_covers_a_model_that_is_not_linear():
    count = 400
    coverage = Study(product_model(2, events=100, smooth=True), count, shift=2).coverage("quoted")
    assert abs(coverage - ONE_SIGMA) < 3.5 * binomial_error(ONE_SIGMA, count)


@pytest.mark.parametrize(("count", "cl"), [(0, 0.95), (3, ONE_SIGMA), (8, 0.9)])
def test_toys_give_the_neyman_construction_of_one_count(count, cl):
    result = mccover.check(counting(count), cl=cl, ensemble_toys=10000)
    assert result.quote == "pairs.toys"
    assert any("too few for χ²" in notice for notice in result.notices)
    # The edges jump with the level, which the toys know only to its binomial error.
    found, error = result.intervals[result.quote], 3 * binomial_error(cl, 10000)
    inner, outer = (exact_belt("pairs", count, cl + x) - 0.5 for x in (-error, error))
    assert outer[0] - 0.05 < found.lower < inner[0] + 0.05
    assert inner[1] - 0.05 < found.upper < outer[1] + 0.05


def test_toys_mend_what_chi_squared_loses_on_one_count():
    # At a mean of 0.9, χ²₁ accepts the counts 0 and 1; at 1.1, only 1 and 2.
    count, chance = 400, stats.poisson.pmf([1, 2], 1.1).sum()
    study = Study(counting(1, signal=0.6).model, count, ensemble_toys=99)
    assert study.coverage("pairs.score") == pytest.approx(
        chance, abs=3.5 * binomial_error(chance, count)
    )
    assert study.coverage("quoted") > ONE_SIGMA


def test_too_few_toys_for_the_level_leave_nothing_to_quote():
    result = mccover.check(counting(3), cl=0.999, ensemble_toys=100)
    assert result.quote is None
    assert any("at least 999 toys" in warning for warning in result.warnings)


def test_no_data_over_a_noisy_background_give_an_estimate_near_a_yield_of_zero():
    processes = {"s": ([3.2, 0.0], [0.09, 0.0]), "b": ([1.0, 55.0], [0.12, 9.0])}
    result = mccover.check(mccover.from_arrays(processes, [0, 55]))
    quoted = result.intervals[result.quote]
    assert quoted.estimate == pytest.approx(-1 / 3.2, abs=0.5 * np.sqrt(0.12) / 3.2)
    assert quoted.lower < -1 / 3.2 < quoted.upper


def test_no_data_are_few_events_whatever_the_priors():
    background = {"nominal": ([3.0], [0.0]), "norm": "30%"}
    analysis = mccover.from_arrays({"s": ([2.0], [0.0]), "b": background}, [0])
    assert mccover.check(analysis, ensemble_toys=50).quote == "pairs.toys"
