import numpy as np
import pytest
from scipy import stats

from mccover.report.campaign.grading import Grade, band, grades, worst


@pytest.mark.parametrize("toys", [1, 50, 2000, 10_000])
@pytest.mark.parametrize("cl", [0.6827, 0.95])
def test_grades_follow_scipys_exact_interval(toys, cl):
    hits = np.unique(np.linspace(0, toys, 60).round().astype(int))
    found = grades(hits / toys, np.full(len(hits), toys), np.full(len(hits), cl))
    low, high = band(cl)
    for count, grade in zip(hits, found, strict=True):
        least, most = stats.binomtest(count, toys).proportion_ci()
        assert (grade == Grade.LOW) == (most < low)
        assert (grade == Grade.HIGH) == (least > high)
        assert (grade == Grade.COVERS) == (least >= low and most <= high)


def test_the_band_allows_the_same_error_in_sigma_at_every_level():
    one_sigma = stats.chi2.cdf(1, 1)
    assert band(one_sigma) == pytest.approx((0.95 * one_sigma, 1.05 * one_sigma))
    ratios = [stats.chi2.ppf(band(cl), 1) / stats.chi2.ppf(cl, 1) for cl in (one_sigma, 0.95)]
    assert ratios[0] == pytest.approx(ratios[1])
    assert grades(np.array([0.905]), np.array([1e4]), np.array([0.95])) == [Grade.LOW]


def test_a_method_is_as_good_as_its_worst_shift():
    assert worst([Grade.COVERS, Grade.UNDECIDED]) == Grade.UNDECIDED
    assert worst([Grade.UNDECIDED, Grade.HIGH, Grade.LOW]) == Grade.LOW
