import numba
import numpy as np
from numpy.testing import assert_allclose

from mccover.compiled.elementary import log, log1p_ratio, unit_circle
from mccover.compiled.lanes import WIDTH, load, store


@numba.njit
def evaluate(positive, above_minus_one, turns):
    out = np.empty((4, len(turns)))
    for i in range(0, len(turns), WIDTH):
        store(out[0], i, log(load(positive, i)))
        store(out[1], i, log1p_ratio(load(above_minus_one, i)))
        cosine, sine = unit_circle(load(turns, i))
        store(out[2], i, cosine)
        store(out[3], i, sine)
    return out


def test_series_agree_with_numpy():
    positive, turns = np.geomspace(1e-300, 1e300, 4000), np.linspace(0, 1, 4000)
    x = np.concatenate([-np.geomspace(1e-18, 0.999, 2000), np.geomspace(1e-18, 1e6, 2000)])
    logs, ratios, cosines, sines = evaluate(positive, x, turns)
    assert_allclose(logs, np.log(positive), rtol=1e-15)
    assert_allclose(ratios, np.log1p(x) / x, rtol=1e-14)
    assert_allclose(cosines + 1j * sines, np.exp(2j * np.pi * (turns - 0.5)), atol=3e-11, rtol=0)
