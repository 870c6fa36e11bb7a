from dataclasses import replace

import numpy as np
import pytest
from toys import best_fits, draw, general_model

from mccover.assessment.diagnostics.measures import diagnose, summarise
from mccover.inference.methods import METHODS
from mccover.model.linearised_fit import linearised_asimov_fit, linearised_fit
from mccover.model.toy import toy_model

GAUSS = METHODS["gauss.hessian"].spec


def per_toy(model, count):
    return diagnose(linearised_fit(draw(model, count)), 5, range(count))


def test_the_nominal_toy_gives_the_papers_figures():
    found = per_toy(toy_model(), 2000)
    mean = summarise(found)
    assert mean["noise_share"] == pytest.approx(0.64, abs=0.01)
    assert mean["lite_ratio"] == pytest.approx(1.51, abs=0.02)
    assert mean["sigma_hessian"] == pytest.approx(0.0572, rel=0.01)
    assert mean["sigma_thinned"] == pytest.approx(0.0447, rel=0.01)
    for name in ("sigma_infinite_mc", "sigma_subsample"):
        assert mean[name] == pytest.approx(0.095, rel=0.025)
    assert mean["sigma_subsample_lite"] == pytest.approx(0.095, rel=0.05)
    assert mean["curvature_error"] == pytest.approx(found["curvature_infinite_mc"].std(), rel=0.1)


def test_removing_the_noise_gives_the_exact_mc_curvature_with_priors():
    model = replace(toy_model(), prior_width=np.array([np.inf, 0.1]))
    found = per_toy(model, 4000)
    exact = linearised_asimov_fit(model, model.nominal).curvature[0]
    raw, corrected = np.mean(found["sigma_hessian"] ** -2), found["curvature_infinite_mc"].mean()
    assert abs(corrected - exact) < 0.03 * (raw - exact)


def test_the_columns_share_all_of_the_noise():
    for poi in ("signal", "difference"):
        found = per_toy(toy_model(poi=poi, mc_ratio=(1.0, 4.0)), 5)
        parts = sum(found[f"noise_share_{part}"] for part in ("poi", "nuisances", "cross"))
        assert parts == pytest.approx(found["noise_share"])
    signal = per_toy(toy_model(mc_ratio=(1.0, np.inf)), 5)
    assert signal["noise_share_poi"] == pytest.approx(signal["noise_share"])


def test_rho_is_the_nuisances_impact_over_sigma():
    toy = draw(general_model())
    frozen = replace(toy.model, prior_width=np.array([np.inf, 1e-9, 1e-9]))
    total, alone = (best_fits(GAUSS, one).sigma[0] for one in (toy, replace(toy, model=frozen)))
    impact = np.sqrt(total**2 - alone**2)
    assert diagnose(linearised_fit(toy), 5, range(1))["rho"][0] == pytest.approx(impact / total)


def test_sigma_mc_matches_finite_differences():
    toy = draw(general_model())
    size, step = toy.templates.size, 1e-2
    copies = toy[np.zeros(size, dtype=int)]
    nudges = step * np.eye(size).reshape(copies.templates.shape)
    up, down = (
        best_fits(GAUSS, replace(copies, templates=copies.templates + sign * nudges)).parameters
        for sign in (1, -1)
    )
    slopes = (up - down)[:, 0] / (2 * step)
    expected = np.sqrt(slopes**2 @ toy.variances.ravel())
    assert diagnose(linearised_fit(toy), 5, range(1))["sigma_mc"][0] == pytest.approx(
        expected, rel=1e-5
    )


def test_emulated_thinning_matches_a_real_subsample():
    full, half = (summarise(per_toy(toy_model(mc_ratio=k), 1000)) for k in (1.0, 0.5))
    assert full["sigma_thinned"] == pytest.approx(half["sigma_hessian"], rel=0.01)
    assert full["sigma_lite_thinned"] == pytest.approx(half["sigma_lite"], rel=0.01)
