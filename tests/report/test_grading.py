import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mccover.report.campaign.answer import answer
from mccover.report.campaign.grading import Grade, band, grades, rate_grade, worst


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


def test_an_undecided_method_is_not_said_to_cover_and_the_toys_that_it_names_decide():
    def cells(toys):
        coverage = np.array([0.67, 0.95])
        found = grades(coverage, np.full(2, toys), np.full(2, 0.6827))
        columns = {"method": "native.plr", "cl": 0.6827, "coverage": coverage, "toys": toys}
        return pd.DataFrame(columns | {"grade": found})

    (sentence,) = answer(cells(100), 0.6827)
    assert "is undecided" in sentence
    more = int(re.search(r"about ([\d,]+) more toys", sentence)[1].replace(",", ""))
    assert Grade.UNDECIDED not in set(cells(100 + 1.1 * more)["grade"])
    assert Grade.UNDECIDED in set(cells(100 + 0.8 * more)["grade"])


@pytest.mark.parametrize(
    ("hits", "failed", "grade"),
    [
        (500, 0, Grade.COVERS),
        (0, 0, Grade.COVERS),
        (500, 150, Grade.UNDECIDED),
        (700, 0, Grade.LOW),
    ],
)
def test_a_rate_of_false_claims_is_judged_on_one_side_and_with_its_failures(hits, failed, grade):
    assert rate_grade(hits, failed, 10_000, 0.05) == grade
