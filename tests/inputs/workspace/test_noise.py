"""The MC variances that a workspace's modifiers stand for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from workspaces import modifier

from mccover import check


def by_name(model, sheet):
    return dict(zip((part.name for part in model.parts), model.unstacked(sheet), strict=True))


def test_bin_errors_become_variances_and_only_variations_are_signed(spec, read):
    model = read(spec).model
    variances = by_name(model, model.variances)
    assert variances["SR/top"].tolist() == [81, 49, 25, 0, 0, 0]
    assert variances["CR/top"].tolist() == [0, 0, 0, 16, 9, 4]
    assert by_name(model, model.templates)["CR/fakes[1]"].tolist() == [0, 0, 0, 0, 400, 0]
    assert all((":" in part.name) == model.signed[part.row] for part in model.parts)


def test_a_measurement_may_set_or_fix_the_bin_errors(spec, read):
    settings = spec["measurements"][0]["config"]["parameters"]
    settings.append({"name": "top_stat", "factors": [100, 100, 100], "auxdata": [100] * 3})
    settings.append({"name": "stat_SR", "fixed": True})
    analysis = read(spec)
    assert_allclose(analysis.model.variances.sum(axis=0), [0, 0, 0, 64, 36, 16])
    assert "Fixed by the workspace: stat_SR." in analysis.notices


def test_a_negative_yield_keeps_the_error_that_pyhf_drops(spec, read):
    spec["channels"][1]["samples"][0]["data"][0] = -50
    model = read(spec).model
    assert by_name(model, model.yield_noise.gaussian_variances)["CR/top"][3] == 16


def tilted(noise, mirrored=False, n_bins=400):
    """A measurement of a slope, whose up and down have this share of the nominal's error."""
    rng, nominal = np.random.default_rng(1), np.full(n_bins, 1000.0)
    tilt = 15 * np.linspace(-1, 1, n_bins)
    up, down = (nominal + side * tilt + noise * rng.normal(0, 10, n_bins) for side in (1, -1))
    sides = {"hi_data": list(up), "lo_data": list(2 * nominal - up if mirrored else down)}
    modifiers = [modifier("stat", "staterror", [10.0] * n_bins), modifier("a", "histosys", sides)]
    return {
        "channels": [
            {"name": "c", "samples": [{"name": "s", "data": list(nominal), "modifiers": modifiers}]}
        ],
        "observations": [{"name": "c", "data": rng.poisson(nominal).tolist()}],
        "measurements": [{"name": "m", "config": {"poi": "a", "parameters": []}}],
        "version": "1.0.0",
    }


@pytest.mark.parametrize(("noise", "verdict"), [(0, "unknown"), (0.1, "unknown"), (1, "at_risk")])
def test_scatter_shows_noise_but_smoothness_does_not_rule_it_out(read, noise, verdict):
    analysis = read(tilted(noise))
    model = analysis.model
    slopes = model.linearised(model.nominal[None], model.templates[None]).change(np.ones((1, 1)))
    assert model.noise.variance_of(slopes).mean() == pytest.approx(50 * noise**2, 0.25, abs=0.01)
    assert check(analysis).verdict == verdict


@pytest.mark.parametrize(("mirrored", "variance"), [(False, 50), (True, 200)])
def test_the_user_may_say_how_the_variations_were_made(read, mirrored, variance):
    spec = tilted(1, mirrored)
    reweighted, independent = (read(spec, variations=way) for way in ("reweighted", "independent"))
    assert check(reweighted).verdict == "at_risk"  # No declaration hides what the scatter shows.
    assert check(read(tilted(0, mirrored), variations="reweighted")).verdict == "safe"
    assert check(independent).verdict == "at_risk"
    assert mirrored or check(independent).warnings == ()
    model = independent.model
    at = np.array([0.7])
    assert_allclose(model.prediction(at), reweighted.model.prediction(at))
    slopes = model.linearised(model.nominal[None], model.templates[None]).change(np.ones((1, 1)))
    assert_allclose(np.sum(slopes[0] ** 2 * model.variances, axis=0), variance)


def test_smooth_variations_contradict_independent_samples(read):
    (warning,) = check(read(tilted(0), variations="independent")).warnings
    assert "smoother than independent samples" in warning
