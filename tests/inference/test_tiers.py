"""Every method on models that are not linear."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import ONE_SIGMA, Study, binomial_error, product_model

from mccover.assessment.diagnostics.measures import diagnose
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.objectives.table import LIKELIHOODS
from mccover.status import succeeded


@pytest.fixture(scope="module", params=[2, 3])
def study(request):
    return Study(product_model(request.param).with_more_mc(20), 4, shift=1, ensemble_toys=100)


@pytest.mark.parametrize("name", [name for name in METHODS if "@" not in name])
def test_with_plenty_of_mc_the_methods_agree_roughly(study, name):
    found, usual = study.intervals(name), study.half_widths("poisson_bb.plr")
    assert succeeded(found.status).all()
    ensemble = METHODS[name].ensemble
    if ensemble is None or ensemble.redraws_mc:  # the others hold the priors' measurements fixed
        assert np.median(study.half_widths(name) / usual) == pytest.approx(1, abs=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("name", LIKELIHOODS)
def test_newton_finds_what_minuit_finds_or_better(study, name):
    newton, minuit = (study.fits(METHODS[f"{name}.plr{way}"].spec) for way in ("", "@minuit"))
    assert (newton.value < minuit.value + 1e-4).all()
    same = newton.value > minuit.value - 1e-3
    assert same.any()
    assert (abs(newton.estimate - minuit.estimate) < 0.02 * newton.sigma)[same].all()
    assert_allclose(newton.sigma[same], minuit.sigma[same], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("tier", [2, 3])
def test_with_plenty_of_mc_the_profile_likelihood_covers(tier):
    study = Study(product_model(tier).with_more_mc(20), 600, shift=2)
    for name in ("native.plr", "poisson_bb.score"):
        assert abs(study.coverage(name) - ONE_SIGMA) < 3.5 * binomial_error(ONE_SIGMA, 600)


def test_the_diagnostics_describe_the_fit(study):
    fits = FitCache(study.toys)
    found = diagnose(fits.linearised_fit, 1, range(4))
    plain = fits[METHODS["gauss.hessian"].spec].sigma
    assert np.median(found["sigma_hessian"] / plain) == pytest.approx(1, abs=0.1)
    parts = sum(found[f"noise_share_{part}"] for part in ("poi", "nuisances", "cross"))
    assert parts == pytest.approx(found["noise_share"])
