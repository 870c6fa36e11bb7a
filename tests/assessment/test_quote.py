"""What `check` says to quote, on experiments that are drawn event by event."""

import math

import numpy as np
import pytest
from campaigns import REPOSITORY
from events import two_slopes
from toys import ONE_SIGMA, Study, analysis_of, best_fits, binomial_error, derivatives, draw

import mccover
from mccover.inference.methods import METHODS
from mccover.model.toy import toy_model
from mccover.report.check.plot import save_check_plot
from mccover.report.check.text import print_assessment
from mccover.status import Status
from mccover.toys.weight_law import WeightLaw

SPARSE = {"signal": ([5, 0, 9, 20], [5, 0, 9, 20]), "top": ([50, 0, 20, 4], [50, 0, 20, 4])}


@pytest.mark.parametrize(
    ("data", "mc", "weights"),
    [(4, 4, {}), (120, 6, {}), (20, 20, {"negative": 0.15}), (15, 15, {"spread": 0.8})],
)
@pytest.mark.slow
def test_the_quote_covers_with_few_mc_events(data, mc, weights):
    rng, count, covered = np.random.default_rng(1), 120, 0
    for _ in range(count):
        result = mccover.check(mccover.from_arrays(*two_slopes(rng, data, mc, 2.0, **weights)))
        quoted = result.intervals[result.quote]
        covered += quoted.lower <= 2 <= quoted.upper
    assert abs(covered / count - ONE_SIGMA) < 3 * binomial_error(ONE_SIGMA, count)


@pytest.mark.parametrize("law", [WeightLaw(), WeightLaw(0.5, 0.15)])
def test_a_campaign_measures_the_interval_that_check_quotes(law):
    study = Study(toy_model(500, 1.6, 200, 1.5), 4, law=law)
    toys, found = study.toys, study.intervals("quoted")
    assert (toys.data + toys.variances.sum(axis=1) == 0).any()  # which `check` leaves out
    for k in range(len(toys)):
        result = mccover.check(analysis_of(toys, k))
        quoted = result.intervals[result.quote]
        assert (quoted.lower, quoted.upper) == pytest.approx(
            (found.lower[k], found.upper[k]), abs=1e-3
        )


def test_a_campaign_quotes_nothing_where_check_would_not():
    study = Study(toy_model(mc_ratio=100), 2)
    study.toys.data[1, 7] *= 10
    assert study.intervals("quoted").status.tolist() == [Status.OK, Status.MISFIT]
    assert study.intervals("pairs.score").status.tolist() == [Status.OK, Status.OK]


def test_data_without_mc_leave_only_the_likelihoods_undefined(capsys, tmp_path):
    result = mccover.check(mccover.from_arrays(SPARSE, [60, 1, 30, 22]))
    assert any("data but no MC yield in bin 1" in warning for warning in result.warnings)
    assert not any("converge" in warning for warning in result.warnings)
    assert math.isfinite(result.intervals[result.quote].half_width)
    assert result.as_dict()["quote"] == result.quote
    assert result.as_dict()["intervals"]["poisson_bb.plr"]["sigma"] is None
    print_assessment(result)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["poisson_bb", "undefined"] in rows
    save_check_plot(result, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").stat().st_size


def test_one_negative_event_may_be_all_that_a_bin_has():
    processes = SPARSE | {"top": ([50, -1, 20, 4], [50, 1, 20, 4])}
    result = mccover.check(mccover.from_arrays(processes, [60, 1, 30, 22]))
    assert any("negative in bin 1" in warning for warning in result.warnings)
    quoted = result.intervals[result.quote]
    assert quoted.lower < 1 < quoted.upper < 2


@pytest.mark.slow
def test_an_interval_in_pieces_has_a_notice():
    study = Study(toy_model(mc_ratio=0.25), 60)
    whole_axis = np.isinf(study.intervals("quoted").lower) & np.isinf(
        study.intervals("quoted").upper
    )
    notices = []
    for k in np.flatnonzero(whole_axis):
        analysis = analysis_of(study.toys, k)
        notices += mccover.check(analysis).notices
    assert any("several pieces" in notice for notice in notices)


@pytest.mark.parametrize(("scatter", "warned"), [(0.0, False), (1.0, True)])
def test_weights_that_jump_between_sparse_bins_get_a_warning(scatter, warned):
    rng, x = np.random.default_rng(1), np.arange(200.0)
    weights, top = rng.lognormal(0, scatter, 200), 300 * np.exp(-x / 35)
    counts, signal = rng.poisson(top / weights), 3 * np.exp(-0.5 * ((x - 130) / 25) ** 2)
    processes = {"signal": (signal, signal / 100), "top": (counts * weights, counts * weights**2)}
    result = mccover.check(mccover.from_arrays(processes, rng.poisson(signal + top)))
    assert any("weights of top jump" in warning for warning in result.warnings) == warned


def test_the_kinds_of_model_that_cover_too_often_get_a_warning():
    peaks = mccover.read_analysis(REPOSITORY / "config" / "stress" / "peaks.csv").model
    cautious = toy_model(100, 1.6, mc_ratio=50), peaks.with_more_mc(0.1)
    for model in (*cautious, toy_model(), peaks):
        warnings = mccover.check(analysis_of(draw(model)), ensemble_toys=20).warnings
        assert any("wider than it needs" in warning for warning in warnings) == (model in cautious)


def test_quoted_is_no_method_of_check():
    with pytest.raises(mccover.InputError, match="method of campaigns"):
        mccover.check(mccover.from_arrays(SPARSE), methods="quoted")


@pytest.mark.slow
def test_a_local_minimum_of_poisson_bb_is_reported():
    toys, fitter = draw(toy_model(96, 1.6, 12), 200), METHODS["poisson_bb.plr"].spec
    fits = best_fits(fitter, toys)
    lowest = fits.value.copy()
    for signal in np.linspace(-6, 8, 29):
        for background in np.linspace(0.4, 1.8, 15):
            grid = np.tile([signal, background], (len(toys), 1))
            lowest = np.fmin(lowest, derivatives(fitter.likelihood, toys, grid).value)
    is_local, whole = fits.value > lowest + 0.01, toys.templates.sum(axis=1).all(axis=1)
    assert (is_local & whole).any()
    for k in [*np.flatnonzero(is_local & whole), np.argmax(~is_local & whole)]:
        analysis = analysis_of(toys, k)
        warnings = mccover.check(analysis, ensemble_toys=20).warnings
        assert any("local minimum" in warning for warning in warnings) == is_local[k]


def test_an_estimate_that_predicts_a_negative_yield_gets_a_warning():
    fixed = {"nominal": [2.0, 40000], "norm": "fixed"}
    analysis = mccover.from_arrays({"s": [3.0, 10000], "b": fixed}, [0, 30000], mc_ratio=1000)
    warnings = mccover.check(analysis, ensemble_toys=50).warnings
    assert any("predicts a negative yield in bin 0" in warning for warning in warnings)


def test_the_short_cut_for_large_models_is_close_to_the_whole_belt(monkeypatch):
    processes = {"s": ([1, 3, 6], [0.05, 0.15, 0.3]), "b": ([9, 4, 1], [0.9, 0.4, 0.1])}
    analysis = mccover.from_arrays(processes, [9, 8, 6])
    whole = mccover.check(analysis).intervals["pairs.toys"]
    monkeypatch.setattr("mccover.assessment.observed._WHOLE_BELT", 0)
    found = mccover.check(analysis)
    short, chi2 = found.intervals["pairs.toys"], found.intervals["pairs.score"]
    assert any("toys at each edge" in notice for notice in found.notices)
    assert short.lower <= chi2.lower < chi2.upper <= short.upper
    assert (short.lower, short.upper) == pytest.approx(
        (whole.lower, whole.upper), abs=0.1 * whole.half_width
    )
