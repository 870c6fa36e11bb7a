import numpy as np
import pytest
from scipy import stats

from mccover.sampling.poisson import empty_rates, fill_counts, set_rates


def counts_of(means, normals):
    rates, counts = empty_rates(len(means)), np.empty(len(means))
    set_rates(rates, means)
    fill_counts(rates, normals, counts)
    return counts


@pytest.mark.parametrize("mean", [0.1, 1, 3.9, 4.5, 12, 30, 63, 70, 300, 1e4, 1e6, 1e9])
def test_each_draw_is_scipys_quantile(mean):
    rng = np.random.default_rng(0)
    # For large means, scipy's upper tail is wrong beyond 4.5σ: by a factor of 3 at 1e9 and 6.5σ.
    highest = 6.8 if mean < 1e6 else 4.4
    normals = np.concatenate([rng.normal(size=20000), rng.uniform(-6.8, highest, 20000)])
    means = mean * rng.uniform(1, 1.1, len(normals))
    counts = counts_of(means, normals)

    # F(k − 1) < Φ(w) ≤ F(k), compared in the nearer tail.
    low, tail = normals < 0, stats.norm.sf(abs(normals))

    def reached(k):
        return np.where(
            low, stats.poisson.cdf(k, means) >= tail, stats.poisson.sf(k, means) <= tail
        )

    assert reached(counts).all()
    assert not reached(counts - 1).any()


def test_a_mean_that_is_not_positive_gives_no_events():
    assert not counts_of(np.array([0.0, -3.0] * 4), np.linspace(-6, 6, 8)).any()
