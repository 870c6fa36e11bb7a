"""Edges against a brute-force scan of formulas written in plain NumPy."""

import numpy as np
import pytest
from toys import Study

from mccover.inference.methods import METHODS
from mccover.model.toy import toy_model
from mccover.status import Status


def statistics(templates, variances, data, pois):
    """−2 ln L and the score statistic of the toy's `gauss_bb`, along the profile."""
    c = np.stack([pois, (data.sum() - pois * templates[0].sum()) / templates[1].sum()], axis=1)
    for _ in range(12):
        weight = 1 / (data + c**2 @ variances)
        pull = (data - c @ templates) * weight
        theta = templates + c[:, :, None] * variances * pull[:, None]
        gradient = -np.matvec(theta, pull)
        information = (theta * weight[:, None]) @ theta.mT
        c[:, 1] -= gradient[:, 1] / information[:, 1, 1]
    score = gradient[:, 0] ** 2 * np.linalg.inv(information)[:, 0, 0]
    return np.sum(pull**2 / weight, axis=1), score


@pytest.mark.parametrize("interval", ["plr", "score"])
def test_an_edge_is_the_first_crossing_or_infinite(interval):
    # So little MC that a good share of the intervals is unbounded.
    study = Study(toy_model(n_events=4e5, n_bins=40, mc_ratio=0.1), 60)
    fits = study.fits(METHODS["gauss_bb.plr"].spec)
    found = study.intervals(f"gauss_bb.{interval}", 0.95)
    assert (found.status == Status.OK).all()
    edges = np.array([found.lower, found.upper])
    assert 0.1 < np.isinf(edges).mean() < 0.9

    distances = np.geomspace(1e-2, 1e4, 1500)
    for toy, (templates, variances) in enumerate(
        zip(study.toys.templates, study.toys.variances, strict=True)
    ):
        for side, edge in zip((-1, 1), edges[:, toy], strict=True):
            pois = fits.estimate[toy] + side * distances
            value, score = statistics(templates, variances, study.toys.data[toy], pois)
            statistic = score if interval == "score" else value - fits.value[toy]
            beyond = distances[statistic > found.critical[toy]]
            expected = beyond[0] if beyond.size else np.inf
            assert side * (edge - fits.estimate[toy]) == pytest.approx(expected, rel=0.01)
