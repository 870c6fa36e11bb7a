import numpy as np
import pytest
from scipy import stats

from mccover.errors import InputError
from mccover.inference.quantiles import (
    KNOTS,
    quantile_from_sketch,
    ranked_quantiles,
    require_resolvable,
)


@pytest.mark.parametrize("cl", [0.02, 0.5, 0.6827, 0.8, 0.95, 0.9973])
def test_a_sketch_serves_any_level(cl):
    skewed = stats.gamma(0.5, scale=3.0)
    sketch = skewed.ppf(KNOTS)[None].astype(np.float32)
    assert quantile_from_sketch(sketch, cl)[0] == pytest.approx(skewed.ppf(cl), rel=1e-5)


def test_a_small_ensemble_still_gives_the_level_on_average():
    ordered = np.sort(np.random.default_rng(0).uniform(size=(100000, 19)))
    levels = np.array([0.6827, 0.9])
    assert ranked_quantiles(ordered, levels).mean(axis=0) == pytest.approx(levels, abs=2e-3)


def test_a_level_beyond_the_ensemble_is_refused():
    require_resolvable(0.95, 19)
    with pytest.raises(InputError, match="at least 19"):
        require_resolvable(0.95, 18)
