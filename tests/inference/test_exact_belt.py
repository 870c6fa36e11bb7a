"""Every ensemble method on one Poisson count, where many toys tie with the observed statistic."""

import numpy as np
import pytest
from one_count import COUNTS, STATISTICS, counting, exact_belt, means_near, p_value
from scipy import stats
from toys import ONE_SIGMA, Study, binomial_error

from mccover import check
from mccover.inference.methods import METHODS

WITH_TOYS = [one for one in METHODS.values() if one.ensemble and not one.spec.minuit]
BY_QUANTILE = [one for one in WITH_TOYS if not one.uses_mean]
SIZE = 10000


def likelihood_of(name):
    return "pairs" if name == "quoted" else name.partition(".")[0]


def case(name, *values):
    marks = () if name == "poisson_bb.profiled_fc" else pytest.mark.slow
    return pytest.param(name, *values, marks=marks)


def belt(name, count):
    """The least and the largest mean that `check` accepts."""
    analysis = counting(count, background=1.0)
    found = check(analysis, methods=[name], ensemble_toys=SIZE).intervals[name]
    return np.array([found.lower, found.upper]) + 1, np.array(found.toy_errors)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        case(one.name, count)
        for one in BY_QUANTILE
        if not one.needs_truth and one.name != "quoted"
        for count in ((25,) if one.name.startswith("gauss") else (9, 12))
    ],
)
def test_check_gives_the_hull_of_the_exact_belt(name, count):
    # The edges jump with the level, which the toys know only to its binomial error.
    error, drawn_at = 3 * binomial_error(ONE_SIGMA, SIZE), count if "simplified" in name else None
    inner, outer = (
        exact_belt(likelihood_of(name), count, ONE_SIGMA + x, drawn_at) for x in (-error, error)
    )
    (lower, upper), _ = belt(name, count)
    step = 0.01 * np.sqrt(count)  # of the search
    assert outer[0] - step < lower < inner[0] + step
    assert inner[1] - step < upper < outer[1] + step


@pytest.mark.slow
@pytest.mark.parametrize(("likelihood", "count"), [("poisson_bb", 9), ("gauss_bb", 40)])
def test_bartlett_scales_by_the_exact_mean(likelihood, count):
    statistic, means, counts = STATISTICS[likelihood], means_near(count), COUNTS[1:, None]
    expected = np.sum(stats.poisson.pmf(counts, means) * statistic(counts, means), axis=0)
    if likelihood == "poisson_bb":  # The Gaussian one is undefined without events.
        expected += np.exp(-means) * statistic(0, means)
    accepted = means[statistic(count, means) < stats.chi2.ppf(ONE_SIGMA, 1) * expected]
    edges, errors = belt(f"{likelihood}.bartlett", count)
    assert (abs(edges - accepted[[0, -1]]) < 3.5 * errors).all()


@pytest.mark.parametrize("name", [case(one.name) for one in BY_QUANTILE])
def test_a_campaign_accepts_the_counts_that_the_exact_belt_accepts(name):
    mean, size, likelihood = 19.6, 2000, likelihood_of(name)
    study = Study(counting(1, signal=mean - 1, background=1.0).model, 60, ensemble_toys=size)
    counts, found = study.toys.data[:, 0], study.intervals(name)
    drawn_at = counts if "simplified" in name else None
    margin = p_value(likelihood, counts, mean, drawn_at) - (1 - ONE_SIGMA)
    is_clear = abs(margin) > 3.5 * binomial_error(ONE_SIGMA, size)
    covers = (found.lower <= 1) & (found.upper >= 1)
    assert covers[is_clear].tolist() == (margin[is_clear] > 0).tolist()
    if drawn_at is None:  # Some of them are accepted only through their tie.
        assert (is_clear & (margin > 0) & (margin < stats.poisson.pmf(counts, mean))).any()
