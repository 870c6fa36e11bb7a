import numba
import numpy as np
from numpy.testing import assert_allclose

from mccover.kernels.elementary import log, log1p_ratio, unit_circle
from mccover.kernels.simd import WIDTH, aligned_zeros, lanes, pointer


@numba.njit
def fill(table):
    rows, n = pointer(table.ctypes.data, lanes(0.0)), table.shape[1] // WIDTH
    for i in range(n):
        rows[i], rows[n + i] = log(rows[i]), log1p_ratio(rows[n + i])
        rows[2 * n + i], rows[3 * n + i] = unit_circle(rows[2 * n + i])


def evaluate(*arguments):
    table = aligned_zeros(4, len(arguments[0]))
    table[:3] = arguments
    fill(table)
    return table


def test_series_agree_with_numpy():
    positive, turns = np.geomspace(1e-300, 1e300, 4000), np.linspace(0, 1, 4000)
    x = np.concatenate([-np.geomspace(1e-18, 0.999, 2000), np.geomspace(1e-18, 1e6, 2000)])
    logs, ratios, cosines, sines = evaluate(positive, x, turns)
    assert_allclose(logs, np.log(positive), rtol=1e-15)
    assert_allclose(ratios, np.log1p(x) / x, rtol=1e-14)
    assert_allclose(cosines + 1j * sines, np.exp(2j * np.pi * (turns - 0.5)), atol=3e-11, rtol=0)
