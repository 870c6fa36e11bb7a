"""The pair test's score, Hessian and event weights."""

import numpy as np
import pytest
from events import fill, two_slopes
from numpy.testing import assert_allclose
from toys import draw, general_model, product_model

from mccover import from_arrays
from mccover.inference.pair_test import pair_profile
from mccover.model.batch import ToyBatch
from mccover.model.toy import toy_model
from mccover.objectives.pairs.objective import PairObjective

ONE = np.zeros(1, dtype=np.int64)


@pytest.mark.parametrize("tier", [1, 2, 3])
def test_derivatives_agree_with_finite_differences(tier):
    model = general_model(events=30) if tier == 1 else product_model(tier, events=30)
    objective, size = PairObjective(draw(model)), model.n_parameters
    weighing = objective.point(ONE, model.nominal[None]).weighing

    def evaluate(parameters):
        at = objective.point(ONE, parameters[None], weighing)
        return weighing.scale[0, 0] * at.pairs.sum() / 2, at.gradients[0].sum(axis=1), at.hessian[0]

    point, step = model.nominal + 0.13, 1e-5
    _, gradient, hessian = evaluate(point)
    for a, axis in enumerate(step * np.eye(size)):
        above, below = evaluate(point + axis), evaluate(point - axis)
        assert (above[0] - below[0]) / (2 * step) == pytest.approx(gradient[a], rel=1e-5, abs=1e-6)
        assert_allclose((above[1] - below[1]) / (2 * step), hessian[a], rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("data", "mc", "weights"),
    [(4, 2, {}), (120, 3, {}), (10, 6, {"spread": 0.8}), (10, 10, {"negative": 0.3})],
)
def test_the_score_has_mean_zero_and_the_variance_that_it_claims(data, mc, weights):
    rng, count, truth = np.random.default_rng(1), 1000, np.array([2.0, 1.0])
    drawn = [two_slopes(rng, data, mc, truth[0], 200, **weights) for _ in range(count)]
    sums = np.array([list(processes.values()) for processes, _ in drawn])
    counts, aux = np.array([one for _, one in drawn], dtype=float), np.ones((count, 2))
    objective = PairObjective(ToyBatch(toy_model(), sums[:, :, 0], counts, aux, sums[:, :, 1]))
    toys = np.arange(count)
    found = pair_profile(objective).at(toys, np.tile(truth, (count, 1)))
    gradient = objective.evaluate(toys, found.parameters).gradient
    pulls = np.sign(np.vecdot(found.tangent, gradient)) * found.level
    # A bias of 0.2σ costs 0.01 of coverage.
    assert abs(np.mean(pulls)) < 0.2
    assert np.std(pulls) == pytest.approx(1, abs=3.5 / np.sqrt(2 * count))


def test_with_exact_templates_one_bin_gives_pearsons_statistic():
    analysis = from_arrays({"s": ([4.0], [0.0]), "b": {"nominal": ([3.0], [0.0]), "norm": "fixed"}})
    objective = PairObjective(ToyBatch.observed(analysis.model, np.array([10.0])))
    found = objective.measures(ONE, np.ones((1, 1)))
    assert found.statistic[0] == pytest.approx((10 - 7) ** 2 / 7, rel=0.03)


def weights_of(sums):
    analysis = from_arrays({"all": sums}, np.ones(len(sums[0])))
    return PairObjective(ToyBatch.observed(analysis.model, analysis.data)).bins.weights[0, 0]


def test_a_bins_weight_does_not_follow_its_own_negative_events():
    sums = fill(np.random.default_rng(1), np.full(400, 10.0), 400 * 20, negative=0.15)
    weights, true = weights_of(sums), 10 / 20 / 0.7**2
    assert np.median(weights) == pytest.approx(true, rel=0.05)
    assert np.corrcoef(sums[0], sums[1] / np.maximum(sums[0], 1))[0, 1] < -0.4
    assert abs(np.corrcoef(sums[0], weights)[0, 1]) < 3.5 / np.sqrt(400)


@pytest.mark.parametrize("shuffled", [False, True])
def test_weights_that_change_between_bins_are_followed(shuffled):
    rng, true = np.random.default_rng(1), np.geomspace(10, 0.01, 100)
    true = rng.permutation(true) if shuffled else true
    counts = rng.poisson(40, 100)
    assert_allclose(weights_of((counts * true, counts * true**2)), true, rtol=0.15)
