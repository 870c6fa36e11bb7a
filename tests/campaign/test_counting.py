import numpy as np
import pytest
from scipy import special

from mccover.campaign.results.counting import count
from mccover.status import Status

OK, RECOVERED, FAILED = Status.OK, Status.RECOVERED, Status.NOT_CONVERGED


def counted(rows):
    lower, upper, estimate, left_out, status = map(np.array, zip(*rows, strict=True))
    fits = {"estimate": estimate, "left_out": left_out, "status": status}
    return count(
        {"lower": lower, "upper": upper, "status": status}, fits, 1.0, special.erf(0.5**0.5)
    )


def test_failed_toys_count_against_coverage_and_unbounded_ones_enter_only_the_median():
    counts = counted(
        [
            (0.0, 2.0, 1.0, 0, OK),
            (2.0, 6.0, 4.0, 3, RECOVERED),
            (-9.0, 9.0, 0.0, 0, OK),
            (0.5, np.inf, 3.0, 1, OK),
            (0.0, 2.0, 50.0, 0, FAILED),
        ]
    )
    assert counts._asdict() == pytest.approx(
        {
            "toys": 5,
            "failed": 1,
            "unbounded": 1,
            "coverage": 0.6,
            "coverage_error": (0.6 * 0.4 / 5) ** 0.5,
            "sigma_mean": 4.0,
            "sigma_median": 5.5,
            "bias": 1.0,
            "left_out": 2,
            "true_value": 1.0,
            "bias_error": np.std([0, 3, -1, 2], ddof=1) / 2,
            "pull_mean": np.mean([0, 3 / 2, -1 / 9, 2 / 2.5]),
            "pull_width": np.std([0, 3 / 2, -1 / 9, 2 / 2.5], ddof=1),
            "missed_below": 0,
            "missed_above": 1,
        }
    )


def test_where_every_toy_fails_there_is_no_width():
    counts = counted([(np.nan, np.nan, np.nan, 0, FAILED)] * 2)
    assert (counts.failed, counts.coverage) == (2, 0)
    assert np.isnan([counts.sigma_mean, counts.sigma_median, counts.bias]).all()
