import numpy as np
import pytest
from scipy import stats

from mccover.report.campaign.grading import Grade, grades, worst


@pytest.mark.parametrize("toys", [1, 50, 2000, 10_000])
@pytest.mark.parametrize("cl", [0.6827, 0.95])
def test_grades_follow_scipys_exact_interval(toys, cl):
    hits = np.unique(np.linspace(0, toys, 60).round().astype(int))
    found = grades(hits / toys, np.full(len(hits), toys), np.full(len(hits), cl))
    for count, grade in zip(hits, found, strict=True):
        least, most = stats.binomtest(count, toys).proportion_ci()
        assert (grade == Grade.LOW) == (most < 0.95 * cl)
        assert (grade == Grade.HIGH) == (least > 1.05 * cl)
        assert (grade == Grade.COVERS) == (least >= 0.95 * cl and most <= 1.05 * cl)


def test_a_method_is_as_good_as_its_worst_shift():
    assert worst([Grade.COVERS, Grade.UNDECIDED]) == Grade.UNDECIDED
    assert worst([Grade.UNDECIDED, Grade.HIGH, Grade.LOW]) == Grade.LOW
