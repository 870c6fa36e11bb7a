"""Limits and significances from toys, against exact Poisson sums; and the quoted ones in toys."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from toys import binomial_error

from mccover import from_arrays, limit, read_analysis
from mccover.arrays import joined
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.columns import limit_columns
from mccover.inference.limits.pair_fits import PairFits
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_toys

BY_TOYS = ("native_toys", "quoted")


def counting(background, observed, signal=1.0, errors=(0.0, 0.0), norm="fixed"):
    top = {"nominal": ([background], [errors[1] ** 2]), "norm": norm}
    return from_arrays({"signal": ([signal], [errors[0] ** 2]), "top": top}, observed)


def exact_limit(background, observed):
    def cls(signal):
        return stats.poisson.cdf(observed, background + signal) / stats.poisson.cdf(
            observed, background
        )

    return optimize.brentq(lambda signal: cls(signal) - 0.05, 0, 1000)


@pytest.mark.parametrize(("background", "observed"), [(0.5, 0), (3.0, 1), (3.0, 9), (2.0, 60)])
def test_a_count_gets_its_exact_limit_and_significance(background, observed):
    found = limit(counting(background, [observed]), native_toys=True, band_toys=400)
    exact = max(special.ndtri(stats.poisson.cdf(observed - 1, background)), 0.0)
    for name in BY_TOYS:
        value, error, is_bound = found.limits[name].observed
        assert abs(value - exact_limit(background, observed)) < 3 * error < 0.3 * value
        assert not is_bound
        median = found.limits[name].expected[2]
        assert (
            abs(median.value - exact_limit(background, stats.poisson.median(background)))
            < 3 * median.error
        )
        value, error, is_bound = found.significance[name].observed
        if observed == 60:
            assert is_bound
            assert value == pytest.approx(-special.ndtri(1 / 32_001))
        else:
            assert value == exact == 0 or abs(value - exact) < 3 * error


def test_a_deep_deficit_gets_more_toys_and_then_a_cautious_limit():
    deep = limit(counting(4.5, [0]), band_toys=40)
    value, error, _ = deep.limits["quoted"].observed
    assert abs(value - exact_limit(4.5, 0)) < 3 * error
    deeper = limit(counting(12.0, [0]), band_toys=40, ensemble_toys=200)
    assert exact_limit(12.0, 0) < deeper.limits["quoted"].observed.value < exact_limit(12.0, 6)
    assert ["errs upwards" in " ".join(one.warnings) for one in (deep, deeper)] == [False, True]


def test_the_signals_mc_error_does_not_lower_the_limit_of_an_empty_bin():
    found = limit(counting(1.0, [0], errors=(0.05, 0.0)), band_toys=40).limits["quoted"].observed
    assert abs(found.value - exact_limit(1.0, 0)) < 3 * found.error


def test_with_many_events_and_ample_mc_all_methods_agree():
    found = limit(counting(4000.0, [4150], 100.0, (1.0, 20.0), "1%"), native_toys=True)
    limits, significance = found.limits["native"], found.significance["native"]
    for name in BY_TOYS:
        own = found.limits[name]
        pairs = zip((own.observed, *own.expected), (limits.observed, *limits.expected), strict=True)
        for ours, theirs in (*pairs, *zip(found.significance[name], significance, strict=True)):
            assert abs(ours.value - theirs.value) < np.fmax(3 * ours.error, 0.01 * theirs.value)


def test_a_large_excess_is_understated_unless_toys_calibrate_it():
    analysis, exact = counting(400.0, [462]), -special.ndtri(stats.poisson.sf(461, 400))
    found = limit(analysis, band_toys=40)
    assert 0.85 * exact < found.significance["quoted"].observed.value < exact
    assert "--quoted-toys" in " ".join(found.notices)
    value, error, _ = (
        limit(analysis, quoted_toys=True, band_toys=40).significance["quoted"].observed
    )
    assert abs(value - exact) < 3 * error


def columns(model, poi, count, start=0, size=199, **options):
    numbers = range(start, start + count)
    toys = draw_toys(model, np.array([poi, 1.0]), 1, numbers)
    return limit_columns(FitCache(toys), 0.95, 2, numbers, size, **options)


def test_noise_makes_false_exclusions_of_the_native_limit_alone():
    found, margin = columns(toy_model(n_bins=40), 1.5, 1500), 3 * binomial_error(0.05, 1500)
    assert np.mean(found.quoted_limit < 1.5) == pytest.approx(0.05, abs=margin)
    assert np.mean(found.native_limit < 1.5) > 0.05 + margin


def test_noise_makes_false_discoveries_of_the_native_significance_alone():
    found, chance = columns(toy_model(n_bins=20), 0.0, 10_000, with_limits=False), special.ndtr(-2)
    margin = 3 * binomial_error(chance, 10_000)
    assert np.mean(found.quoted_significance > 2) == pytest.approx(chance, abs=margin)
    assert np.mean(found.native_significance > 2) > 5 * chance


def test_the_curvature_of_many_log_normal_norms_makes_no_false_exclusions(tmp_path):
    numbers = " ".join(map(str, range(1, 11)))
    lines = ["bin" + " a" * 11, "process s " + " ".join("bcdefghijk"), f"process 0 {numbers}"]
    lines += ["rate 3000" + " 1000" * 10]
    lines += [f"n{k} lnN -{' -' * k} 1.2{' -' * (9 - k)}" for k in range(10)]
    (card := tmp_path / "card.txt").write_text("\n".join(lines))
    model = read_analysis(card, asimov=True).model
    fits = FitCache(draw_toys(model, model.nominal, 1, range(4000)))
    pairs, toys = PairFits(fits), fits.toys.rows
    points, at_truth = pairs.at(toys, np.ones(len(toys)))
    [scores] = pairs.objective.scores(toys[:100], points.parameters[:100], model.is_poi)
    predicted = scores.mean_pull(scores.tangents[:, 0]).mean()
    assert predicted < -0.2
    assert at_truth.pull.mean() == pytest.approx(predicted, abs=3 / np.sqrt(len(toys)))
    excluded = np.mean(pairs.limits(toys, 0.95).limit < 1)
    assert abs(excluded - 0.05) < 3 * binomial_error(0.05, len(toys))
    assert np.mean(at_truth.pull < special.ndtri(0.05)) > 0.07


def test_a_limit_is_above_0_and_may_be_infinite():
    found = columns(toy_model(n_bins=40, mc_ratio=0.05), 0.0, 200)
    assert (found.quoted_limit > 0).all()
    assert 0 < np.isinf(found.quoted_limit).mean() < 1


@pytest.mark.slow
def test_no_column_depends_on_the_block():
    model = toy_model(n_events=120, epsilon=1.6, n_bins=2)
    whole, parts = columns(model, 1.0, 12), [columns(model, 1.0, 4, start) for start in (0, 4, 8)]
    assert whole.has_few_events.any()
    np.testing.assert_equal(tuple(whole), tuple(joined(parts)))
