"""Campaigns that measure limits and significances."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from campaigns import TABLE, Study, kinds
from pages import Page
from scipy import optimize, special, stats

from mccover import limit, open_results, open_toys
from mccover.campaign.planning import costs
from mccover.campaign.planning.points import RESULT_NAMES
from mccover.campaign.results.limit_counting import LimitCounts, count_limits
from mccover.campaign.results.unused import unused_stores
from mccover.errors import InputError

SIGNAL, BACKGROUND = 250.0, 10_000.0
GENERATOR = """
import numpy as np
from mccover import from_arrays

def draw(rng, most=1):
    mu, signal, background = rng.integers(most + 1), np.array([20, 90]), np.array([900, 400])
    drawn = rng.poisson(3 * background) / 3
    top = {"nominal": (drawn, drawn / 3), "norm": "5%"}
    data = rng.poisson(mu * signal + background)
    return from_arrays({"signal": (signal, signal / 9), "top": top}, data), mu
"""


def counting_study(folder, **config):
    """One count over a background that is known exactly."""
    given = {"methods": [], "limits": 0.95, "models": [{"file": "count.yaml"}]}
    study = Study(folder, **given | config)
    (folder / "count.csv").write_text(f"s,s_var,b,b_var\n{SIGNAL},0,{BACKGROUND},0\n")
    (folder / "count.yaml").write_text(
        "file: count.csv\nprocesses: {s: {nominal: s, norm: free}, b: {nominal: b, norm: fixed}}"
    )
    return study


def limits_of(study):
    return pd.read_csv(study.results / "limits.csv", dtype={"shift": str})


def exact_cls(count, mu):
    return stats.poisson.cdf(count, BACKGROUND + mu * SIGNAL) / stats.poisson.cdf(count, BACKGROUND)


def test_the_rates_of_one_count_are_sums_over_poisson_counts(tmp_path):
    study = counting_study(tmp_path, toys=4000, shifts=[0, -2, -5])
    study.run_here()
    table = limits_of(study)
    assert table["shift"].tolist() == ["background"] * 2 + ["0"] * 2 + ["-2"] * 2
    assert not table[["failed", "significance_failed", "unbounded", "calibrated"]].any(axis=None)
    counts = np.arange(9400, 10_900)
    summary, toys = open_results(study.results), open_results(study.results, 0, "background")
    # The limit rises with the count, so the median one is that of the median count.
    median = optimize.brentq(lambda mu: exact_cls(np.median(toys["data"].values), mu) - 0.05, 0, 5)
    for row in table.itertuples():
        chances = stats.poisson.pmf(counts, BACKGROUND + row.true_value * SIGNAL)
        rates = {
            f"reached_{k}sigma": stats.poisson.sf(counts - 1, BACKGROUND) < special.ndtr(-k)
            for k in (2, 3)
        }
        if row.shift == "background":
            assert row.true_value == 0
            assert np.isnan(row.excluded)
            assert row.median == pytest.approx(median, rel=0.005)
        else:
            rates["excluded"] = exact_cls(counts, row.true_value) < 0.05
        for name, hits in rates.items():
            least, most = stats.binom.interval(0.999, row.toys, chances @ hits)
            assert least <= round(getattr(row, name) * row.toys) <= most, (row.shift, name)

    cell = summary.sel(point=0, limit_method="quoted", limit_shift="background", limit_cl=0.95)
    quoted = toys.sel(limit_method="quoted")
    assert cell["limit_reached_2sigma"] == (quoted["limit_significance"] >= 2).mean() > 0
    assert toys["true_value"] == 0
    assert toys["data"].mean().compute() == pytest.approx(BACKGROUND, abs=5)
    for name in (*summary.variables, *toys.data_vars, *LimitCounts._fields):
        assert RESULT_NAMES.fullmatch(name) or name in study.plan().points[0].labels


def test_limits_are_added_to_a_campaign_whatever_the_blocks(tmp_path, monkeypatch):
    config = {"toys": 6, "shifts": [1], "methods": ["quoted"], "seed": [1, 2]}
    config["models"] = [{"n_bins": 4, "epsilon": 0.5}, {"n_bins": 6, "limits": []}]
    study, clean = Study(tmp_path / "a", **config), Study(tmp_path / "b", limits=0.95, **config)
    study.run_here()
    coverage, grid = study.table(), open_toys(study.results).load()
    assert not (study.results / "limits.csv").exists()
    clean.run_here()
    monkeypatch.setattr(costs, "BLOCK_SIZES", (2, 1))
    study.edit(limits=0.95)
    assert kinds(study.run_here()) == {"data", "limits"}
    assert limits_of(study).equals(limits_of(clean))
    assert limits_of(study)[["point", "toys"]].drop_duplicates().values.tolist() == [[0, 12]]
    assert study.table().equals(coverage)
    xr.testing.assert_equal(open_toys(study.results), grid)
    assert not unused_stores(study.results.parent)
    study.edit(limits=[])
    assert not study.run_here()
    assert not (study.results / "limits.csv").exists()


def test_a_bias_study_draws_its_background_from_the_model_of_the_data(tmp_path):
    models = [{"file": "count.yaml", "generate": {"lumi_scale": 1.05}}]
    study = counting_study(tmp_path, toys=100, shifts=[0], models=models)
    study.run_here()
    medians = limits_of(study).set_index("shift")["significance_median"]
    assert medians["background"].tolist() == pytest.approx([0.05 * BACKGROUND**0.5] * 2, abs=0.5)


def test_a_generators_toys_get_what_limit_gives(tmp_path):
    study = Study(tmp_path, toys=5, methods=[], limits=0.9, models=[{"generator": "toys.py:draw"}])
    (tmp_path / "toys.py").write_text(GENERATOR)
    study.run_here()
    toys, generator = open_results(study.results, 0), study.plan().points[0].generator
    for number in range(5):
        found = limit(generator.draw(1, number).analysis, 0.9, band_toys=40)
        for method in ("native", "quoted"):
            own = toys.sel(toy=number, limit_method=method, limit_cl=0.9)
            wanted = found.limits[method].observed.value, found.significance[method].observed.value
            assert (own["limit"], own["limit_significance"]) == pytest.approx(wanted, rel=1e-6)
    without = int((toys["true_value"] == 0).sum())
    rows = limits_of(study)[["shift", "toys", "true_value"]].drop_duplicates().values.tolist()
    assert rows == [["background", without, 0], ["0", 5 - without, 1]]


def test_failed_toys_are_counted_and_unbounded_ones_enter_the_median():
    found = {
        "quoted_limit": np.array([0.5, np.nan, 2, np.inf, 3, np.inf]),
        "quoted_significance": np.array([0, np.nan, np.nan, 2, 3.5, 1]),
        "has_few_events": np.arange(6) < 2,
    }
    counts = count_limits(found, "quoted", np.ones(6))
    assert (counts.toys, counts.failed, counts.unbounded, counts.significance_failed) == (
        6,
        1,
        2,
        2,
    )
    assert (counts.excluded, counts.reached_2sigma, counts.reached_3sigma) == (1 / 6, 2 / 6, 1 / 6)
    assert (counts.median, counts.calibrated) == (3, 2)


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"limits": True}, "limits.*confidence level.*got true"),
        ({"limits": [95]}, "limits.*between 0.5 and 1"),
        ({"ensemble_toys": 100}, r"models\[0\].*at least 200 ensemble toys"),
        ({"ensemble_toys": 40, "limits": 0.6}, "at least 47 ensemble toys to tell 3σ"),
        ({"models": [{"file": "tied.yaml", "poi": "b"}]}, r"models\[0\].*signal strength"),
    ],
)
def test_what_has_no_limit_is_refused(tmp_path, config, message):
    study = counting_study(tmp_path, **config)
    (tmp_path / "tied.yaml").write_text(
        "file: table.csv\nprocesses: {s: {nominal: signal}, b: {nominal: background, norm: 10%}}"
    )
    (tmp_path / "table.csv").write_text(TABLE)
    with pytest.raises(InputError, match=message):
        study.plan()


@pytest.mark.slow
def test_a_run_reports_the_false_claims_that_noise_makes(tmp_path):
    study = Study(tmp_path, toys=400, shifts=[5], methods=[], limits=0.95, models={"n_bins": 40})
    printed = study.run(cores=1, report=True)
    native = limits_of(study).set_index(["method", "shift"]).loc["native", "5"]
    rate = f"{100 * native['excluded']:.1f} ± {100 * native['excluded_error']:.1f}%"
    page = Page((study.results / "report.html").read_text(encoding="utf-8")).text
    assert rate in printed
    assert f"* {rate}" in page
    assert f"signal in {rate} of the toys, against a nominal 5%: too often." in page
    assert page.count("* ") == 3  # the native exclusion, 2σ and 3σ
    assert "Limits and significances" in (study.results / "tables.tex").read_text()
    (study.results / "limits.csv").unlink()
    study.run(cores=1)
    assert not study.computed()
    assert len(limits_of(study)) == 4
