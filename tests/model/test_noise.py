"""The covariance of the templates, against events that are drawn with none of mccover's code."""

import numpy as np
import pytest
from cells import EventCell, ModelCell
from experiments import experiment
from numpy.testing import assert_allclose
from stress_suites import line, quoted
from toys import product_model

from mccover import check
from mccover.campaign.planning.rescaling import with_luminosity, with_merged_bins
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS, PAIR_SCORE
from mccover.model.alike import alike, batch_of
from mccover.model.serialised import deserialised, serialised
from mccover.model.truth import denoised
from mccover.objectives.pairs.objective import PairObjective
from mccover.toys.draws import draw_templates, draw_toys


def drawn(setting, count, **options):
    analyses = [experiment(np.random.default_rng(k), setting, **options)[0] for k in range(count)]
    return [analyses[k] for k in max(alike(analyses), key=len)]


def dense(noise, shape):
    """V of each toy: (toy, template, template, bin)."""
    units = np.eye(shape[1])[:, None, :, None] * np.ones(shape)
    return np.stack([noise.times(unit) for unit in units], axis=1)


def scattered(templates):
    deviations = templates - templates.mean(axis=0)
    return np.einsum("tji,tki->jki", deviations, deviations) / (len(templates) - 1)


def in_errors(covariance, model):
    """Averaged over the bins, for the last process and its variations, in units of its variance."""
    host = model.variations.layout.families[-1].hosts[0]
    rows = [host, *np.flatnonzero(model.signed)]
    return (covariance[np.ix_(rows, rows)] / covariance[host, host]).mean(axis=-1)


@pytest.mark.parametrize(
    ("setting", "folds", "tolerance"),
    [("two_point", 1, 0.5), ("shifted_peak", 1, 0.1), ("jet_scale_5", 4, 0.1)],
)
def test_the_covariance_is_that_of_the_events(setting, folds, tolerance):
    batch = batch_of(drawn(setting, 100, folds=folds))
    found = dense(batch.noise, batch.templates.shape).mean(axis=0)
    true = in_errors(scattered(batch.templates), batch.model)
    assert np.abs(true - np.diag(np.diag(true))).max() > 3 * min(tolerance, 0.25)
    # Real shape that is too faint to be told from noise can only add to the variances.
    excess = in_errors(found, batch.model) - true
    assert (excess > -tolerance).all()
    assert (excess < tolerance + 0.2 * np.abs(true)).all()


@pytest.mark.parametrize("folds", [1, 3])
def test_products_information_and_toys_all_follow_one_covariance(folds):
    model = drawn("jet_scale_10_bins", 1, folds=folds)[0].model
    noise, shape, rng = model.noise, (1, *model.templates.shape), np.random.default_rng(1)
    matrix, (a, b) = dense(noise, shape)[0], rng.normal(size=(2, *shape[:2], 1))
    assert_allclose(matrix, matrix.swapaxes(0, 1), atol=1e-9)
    assert_allclose(
        noise.covariance_of(a, b)[0], np.einsum("j,jki,k", a[0, :, 0], matrix, b[0, :, 0])
    )

    at = model.linearised(model.nominal[None] + 0.3, model.templates[None])
    slopes = np.array([at.change(step[None])[0] for step in np.eye(model.n_parameters)])
    expected = np.einsum("pji,jki,qki->pq", slopes, matrix, slopes)
    assert_allclose(noise.information(at, np.ones(shape))[0], expected, atol=1e-7)

    errors = np.sqrt(np.einsum("jji->ji", matrix))
    missed = scattered(draw_templates(model, 1, range(4000))) - matrix
    assert (np.abs(missed) <= 5 * np.sqrt(2 / 4000) * errors * errors[:, None] + 1e-9).all()


@pytest.mark.parametrize("options", [{}, {"folds": 3}, {"variations": "independent"}])
@pytest.mark.parametrize("setting", ["jet_scale_10_bins", "two_point_3_bins_each"])
def test_the_pair_objective_has_the_derivatives_of_its_value(setting, options):
    objective, toy = PairObjective(batch_of(drawn(setting, 1, **options))), np.zeros(1, dtype=int)
    start = objective.model.nominal[None] + 0.2
    here = objective.point(toy, start)
    for k, step in enumerate(1e-5 * np.eye(start.size)):
        up, down = (objective.point(toy, start + side * step, here.weighing) for side in (1, -1))
        slope = here.weighing.scale[0] * (up.pairs - down.pairs).sum() / 4e-5
        assert here.gradients[0, k].sum() == pytest.approx(slope[0], rel=1e-4, abs=1e-6)
        change = (up.gradients - down.gradients)[0].sum(axis=1) / 2e-5
        assert_allclose(here.hessian[0, k], change, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("folds", [1, 3])
def test_a_toy_has_the_same_interval_alone_and_in_a_batch(folds):
    analyses = drawn("two_point", 5, folds=folds)
    together, alone = (
        PAIR_SCORE.intervals(FitCache(batch_of(some)), 0.68) for some in (analyses, analyses[-1:])
    )
    assert (together.lower[-1], together.upper[-1]) == (alone.lower[0], alone.upper[0])


@pytest.mark.parametrize("folds", [1, 3])
def test_a_true_model_keeps_its_noise_when_stored_scaled_or_merged(folds):
    (analysis,) = drawn("two_point", 1, folds=folds)
    truth = denoised(analysis.model)
    toys = draw_templates(truth, 1, range(3))
    assert_allclose(draw_templates(deserialised(serialised(truth)), 1, range(3)), toys)
    assert_allclose(draw_templates(with_luminosity(truth, 3.0), 1, range(3)), 3 * toys)
    merged = with_merged_bins(analysis, 2)
    whole, halved = (
        dense(m.noise, (1, *m.templates.shape))[0].sum(axis=-1) for m in (truth, merged)
    )
    assert np.trace(halved) == pytest.approx(np.trace(whole), rel=0.5)


def test_toys_of_a_file_fall_short_where_its_events_do():
    truth = denoised(drawn("shifted_peak", 1)[0].model)
    true = np.array([0.4, 1.0])
    fits = FitCache(draw_toys(truth, true, 1, range(200)))
    usual, quoted = (
        one.intervals(fits, 0.6827) for one in (METHODS["poisson_bblite.plr"], PAIR_SCORE)
    )
    assert np.mean((usual.lower < 0.4) & (usual.upper > 0.4)) < 0.3
    assert np.mean((quoted.lower < 0.4) & (quoted.upper > 0.4)) > 0.6827 - 3 * 0.033


def test_a_variation_that_is_declared_exact_has_only_the_noise_of_its_nominal():
    (analysis,) = drawn("structured", 1, variations="exact")
    assert not analysis.model.noise.shared.modes.any()
    assert product_model(2).noise.shared.modes.any()


@pytest.mark.parametrize("setting", ["two_point", "two_point_smoothed"])
def test_check_warns_where_independent_samples_have_been_smoothed(setting):
    for analysis in drawn(setting, 2, variations="true"):
        result = check(analysis)
        assert result.verdict == "at_risk"
        assert any("far smoother" in one for one in result.warnings) == ("smoothed" in setting)


@pytest.mark.parametrize(
    ("setting", "folds", "cause"),
    [
        ("jet_scale_30", 10, "There are 30 noisy variations"),
        ("jet_scale_few_events", 10, "Most bins have few MC events"),
        ("jet_scale_30", 1, None),
        ("jet_scale_5", 10, None),
    ],
)
def test_check_warns_where_folds_cover_too_seldom(setting, folds, cause):
    (analysis,) = drawn(setting, 1, folds=folds)
    found = [one for one in check(analysis).warnings if "interval from folds" in one]
    assert [one[: len(cause)] for one in found] == [cause] if cause else not found


@pytest.mark.parametrize("cell", [ModelCell(12, 0), EventCell("two_point", "file")])
def test_a_search_that_stops_at_the_truth_finds_the_coverage_of_the_whole_hull(cell):
    [(batch, numbers, truth, _)] = cell.drawn(1, range(80))
    whole, short = (quoted(FitCache(batch), truth, 1, numbers, full) for full in (True, False))
    assert 0 < whole[0]["68%"].mean() < 1
    np.testing.assert_array_equal(short[0]["68%"], whole[0]["68%"])
    np.testing.assert_array_equal(short[1], whole[1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "route"),
    [
        ("two_point", "file"),
        ("two_point_3_bins_each", "file"),
        ("shifted_peak", "declared"),
        ("reused", "folds"),
        ("helicity", "folds"),
    ],
)
def test_the_quote_covers_events_where_the_usual_interval_is_not_called_safe(setting, route):
    toys = 600
    found = line(EventCell(setting, route), seed=2, toys=toys, full_toys=100)
    narrow, wide, failed, safe = (found[name] for name in ("68%", "95%", "failed", "safe"))
    assert narrow > 0.6827 - 3 * np.sqrt(0.68 * 0.32 / toys)
    assert wide > 0.95 - 3 * np.sqrt(0.95 * 0.05 / toys)
    assert failed < 0.03
    assert safe <= 0.1
