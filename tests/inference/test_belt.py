import numpy as np
import pytest
from toys import ONE_SIGMA, best_fits, conditional_fits, draw

from mccover.inference.belt import belt_edges
from mccover.inference.calibration import inner_statistics
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.toy import toy_model

BELTS = ["simplified_fc", "profiled_fc", "bartlett", "cousins_highland", "bootstrap_fc"]


def belt(name, toy, key=1, size=4000, cl=ONE_SIGMA):
    return belt_edges(METHODS[name], FitCache(toy), cl, key, size, has_few_events=False)


@pytest.mark.parametrize("interval", BELTS)
@pytest.mark.parametrize("likelihood", ["gauss_bb", "poisson_bb"])
def test_with_exact_mc_the_belt_is_the_likelihood_ratio_interval(likelihood, interval):
    toy, plr = draw(toy_model(mc_ratio=np.inf)), METHODS[f"{likelihood}.plr"]
    expected = plr.intervals(FitCache(toy), ONE_SIGMA)
    for edge, position in zip(belt(f"{likelihood}.{interval}", toy), expected[:2], strict=True):
        assert 0 < edge.toy_error < 0.003
        assert abs(edge.position - position[0]) < 3.5 * edge.toy_error


def test_at_an_edge_the_ratio_is_its_own_ensembles_quantile():
    toy, method, size = draw(toy_model()), METHODS["gauss_bb.bootstrap_fc"], 20000
    best = best_fits(method.spec, toy)
    for edge in belt(method.name, toy, size=size):
        fit = conditional_fits(method.spec, toy, np.array([edge.position, 2 - edge.position]))
        recipe = method.ensemble, FitCache(toy).fitter(method.spec), toy.rows, fit.parameters
        independent = inner_statistics(*recipe, 99, toy.rows, size)
        assert np.mean(independent < fit.value - best.value) == pytest.approx(ONE_SIGMA, abs=0.016)


@pytest.mark.parametrize("interval", ["profiled_fc", "bartlett"])
def test_the_toy_error_is_the_scatter_over_seeds(interval):
    toy = draw(toy_model())
    edges = np.array([belt(f"gauss_bb.{interval}", toy, key, 500) for key in range(60)])
    assert edges[:, :, 0].std(axis=0) == pytest.approx(edges[:, :, 1].mean(axis=0), rel=0.3)
