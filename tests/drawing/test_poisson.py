import numba
import numpy as np
import pytest
from scipy import stats

from mccover.kernels.sampler import counts_around
from mccover.kernels.simd import WIDTH, aligned_zeros, lanes, pointer
from mccover.toys.poisson import poisson_counts


@numba.njit(error_model="numpy")
def fill(table):
    rows, n = pointer(table.ctypes.data, lanes(0.0)), table.shape[1] // WIDTH
    for i in range(n):
        rows[i] = counts_around(rows[i], rows[n + i])


def kernels_counts(means, normals):
    table = aligned_zeros(2, len(means))
    table[:] = means, normals
    fill(table)
    return table[0]


@pytest.fixture(params=[poisson_counts, kernels_counts])
def counts_of(request):
    return request.param


@pytest.mark.parametrize("mean", [0.1, 1, 3.9, 4.5, 12, 30, 63, 70, 300, 1e4, 1e6, 1e9])
def test_each_draw_is_scipys_quantile(counts_of, mean):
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


def test_a_mean_that_is_not_positive_gives_no_events(counts_of):
    assert not counts_of(np.array([0.0, -3.0] * 4), np.linspace(-6, 6, 8)).any()
