import json
import math
from pathlib import Path

import numpy as np
import pytest
from toys import analysis_of, draw

import mccover
from mccover.assessment.profiles import scan_profiles
from mccover.model.toy import toy_model

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"


@pytest.mark.parametrize(
    ("file", "verdict"),
    [("toy.csv", "at_risk"), ("toy_large_mc.csv", "safe"), ("mass.yaml", "at_risk")],
)
def test_verdicts_of_the_examples(file, verdict):
    result, quoted = mccover.check(EXAMPLES / file), "pairs.score"
    assert (result.verdict, result.quote) == (verdict, quoted)
    advice = " ".join(result.advice)
    assert f"({quoted})" in advice
    factor = result.intervals[quoted].sigma / result.intervals["poisson_bblite.plr"].sigma
    assert (factor > 1.1) == ("it does not count MC noise as information" in advice)
    assert advice.count("--folds shows them") == 1


@pytest.mark.slow
def test_expected_widths_show_what_asimov_data_hide():
    toys = draw(toy_model(), 9)
    results = [mccover.check(analysis_of(toys, index, with_data=False)) for index in range(9)]

    def median(name):
        return np.median([result.intervals[name].sigma for result in results])

    assert median("gauss_bb.score") == pytest.approx(0.22, rel=0.2)
    assert median("gauss_bblite.hessian") == pytest.approx(0.081, rel=0.05)
    assert results[0].intervals["gauss_bb.score"].expected
    assert results[0].diagnostics["lite_ratio"] > 1.3
    assert any("Asimov" in notice for notice in results[0].notices)


def test_pure_noise_gives_unbounded_expected_widths():
    model = toy_model()
    processes = dict(
        zip(model.template_names, zip(model.templates, model.variances, strict=True), strict=True)
    )
    result = mccover.check(mccover.from_arrays(processes))
    assert result.intervals["poisson_bb.score"].sigma == math.inf
    assert result.as_dict()["intervals"]["poisson_bb.score"]["sigma"] is None
    assert any("explains all" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("samples", "noise", "verdict"),
    [
        (None, 5, "at_risk"),
        ("reweighted", 5, "at_risk"),
        ("exact", 5, "safe"),
        (None, 0, "unknown"),
        ("reweighted", 0, "safe"),
    ],
)
def test_unknown_variances_of_shape_variations_leave_the_verdict_open(samples, noise, verdict):
    x = np.linspace(-1, 1, 100)
    nominal = np.full(100, 1000.0)
    up, down = np.random.default_rng(1).normal([nominal + 10 * x, nominal - 10 * x], noise)
    slope = {"up": (up, up), "down": (down, down)} | ({"samples": samples} if samples else {})
    process = {"nominal": (nominal, nominal), "norm": "free", "shapes": {"slope": slope}}
    result = mccover.check(mccover.from_arrays({"all": process}, nominal, poi="slope"))
    assert result.verdict == verdict
    assert ("--variations slope=WAY" in result.advice[0]) == (verdict == "unknown")


def test_low_counts_skip_the_gaussian_family():
    analysis = analysis_of(draw(toy_model(n_events=160, epsilon=1.0, n_bins=20, mc_ratio=10)))
    result = mccover.check(analysis)
    assert {name.partition("_")[0].partition(".")[0] for name in result.intervals} == {
        "poisson",
        "pairs",
    }
    assert any("Gaussian likelihoods are skipped" in warning for warning in result.warnings)
    with pytest.raises(mccover.InputError, match=r"poisson_bb\.profiled_fc"):
        mccover.check(analysis, methods="gauss_bb.profiled_fc")


def test_a_fit_on_the_limit_of_zero_events_is_flagged():
    processes = {"signal": np.array([0.1, 1.0, 5.0]), "background": np.array([20.0, 8.0, 0.5])}
    result = mccover.check(mccover.from_arrays(processes, [22, 7, 0], mc_ratio=100))
    assert any("predicts no events" in warning for warning in result.warnings)


def test_templates_need_not_be_normalised_to_the_data():
    toy = draw(toy_model())
    scaled = {
        name: (1e-3 * toy.templates[0, j], 1e-6 * toy.variances[0, j])
        for j, name in enumerate(toy.model.template_names)
    }
    usual = mccover.check(analysis_of(toy))
    rescaled = mccover.check(mccover.from_arrays(scaled, toy.data[0]))
    for name in ("poisson_bb.score", "gauss_bb.sandwich", "poisson_bblite.plr", "pairs.score"):
        assert rescaled.intervals[name].upper == pytest.approx(
            1e3 * usual.intervals[name].upper, rel=1e-4
        )


def test_data_cannot_be_blinded_after_reading():
    with pytest.raises(mccover.InputError, match="asimov=True"):
        mccover.check(analysis_of(draw(toy_model())), asimov=True)


def test_profiles_cross_the_critical_value_at_the_edges():
    result = mccover.check(EXAMPLES / "toy.csv")
    profiles = scan_profiles(result)
    for name in ("poisson_bb.plr", "poisson_bb.score", "pairs.score"):
        edges = result.intervals[name].lower, result.intervals[name].upper
        assert np.interp(edges, profiles.poi, profiles.statistics[name]) == pytest.approx(
            1, abs=0.01
        )


def test_a_yield_floored_just_above_zero_is_treated_as_zero():
    def interval(floor):
        processes = {
            "s": ([10, 30, 100, 30], [1, 3, 10, 3]),
            "b": ([400, 300, 200, 100], [40, 30, 20, 10]),
            "fakes": {"nominal": ([20, 10, floor, 5], [25] * 4), "norm": "fixed"},
        }
        analysis = mccover.from_arrays(processes, [440, 350, 280, 150])
        found = mccover.check(analysis).intervals["poisson_bb.score"]
        return found.lower, found.upper

    assert interval(1e-9) == pytest.approx(interval(0))


def test_an_open_verdict_names_only_the_variations_that_decide():
    x = np.linspace(-1, 1, 40)
    top, rare = np.full(40, 1000.0), np.ones(40)
    shapes = {"tilt": {"up": top * (1 + 0.05 * x)}}
    processes = {
        "signal": (100 + 80 * x, rare / 100),
        "top": {"nominal": (top, top / 10), "shapes": shapes},
        "rare": {
            "nominal": (rare, rare / 10),
            "norm": "fixed",
            "shapes": {"faint": {"up": 1.1 * rare}},
        },
    }
    data = 101 + 80 * x + top
    result = mccover.check(mccover.from_arrays(processes, data))
    assert result.verdict == "unknown"
    assert "--variations tilt=WAY" in result.advice[0]
    assert "faint" not in result.advice[0]
    assert "assumes that no variation is noisier" in result.advice[2]
    settled = mccover.from_arrays(processes, data, variations={"tilt": "reweighted"})
    assert mccover.check(settled).verdict == "safe"


@pytest.mark.parametrize(("weight", "strength"), [(20, 1), (200, 1), (20, 0)])
def test_a_heavy_process_far_from_the_signal_costs_no_width(weight, strength):
    x = np.linspace(0.05, 0.95, 10)
    signal, top = 0.14 * np.exp(5 * x), 14000 * np.exp(-7 * x)
    heavy = weight * np.array([60.0, 30, 12, 5, *[0] * 6])
    processes = {
        "signal": (signal, signal / 1000),
        "top": {"nominal": (top, top / 200), "norm": "fixed"},
        "heavy": {"nominal": (heavy, weight * heavy), "norm": "fixed"},
    }
    result = mccover.check(
        mccover.from_arrays(processes, np.round(strength * signal + top + heavy))
    )
    assert result.intervals[result.quote].sigma < 1.1 * result.intervals["poisson_bb.plr"].sigma
    assert any("no MC event of heavy" in warning for warning in result.warnings)
    assert ("mccover limit" in result.advice[-1]) == (strength == 0)


def test_a_lite_error_that_falls_short_is_named_even_where_noise_is_harmless():
    signal, background = np.array([50.0, 400, 1000, 400, 50]), np.full(5, 1e4)
    processes = {"signal": (signal, signal), "background": (background, background / 100)}
    result = mccover.check(mccover.from_arrays(processes, 10 * signal + background))
    assert result.verdict == "safe"
    assert "takes the MC errors at the nominal parameters" in result.advice[3]


def test_a_model_that_misses_the_data_has_nothing_to_quote():
    toy = draw(toy_model(mc_ratio=100))
    assert mccover.check(analysis_of(toy)).warnings == ()
    toy.data[0, 7] *= 10
    result = mccover.check(analysis_of(toy))
    assert "does not describe the data" in result.warnings[0]
    assert result.quote is None
    assert not any(paragraph.startswith("Quote") for paragraph in result.advice)


def test_a_workspace_without_mc_errors_has_no_verdict(tmp_path):
    workspace = json.loads((EXAMPLES / "workspace.json").read_text())
    for sample in (sample for channel in workspace["channels"] for sample in channel["samples"]):
        sample["modifiers"] = [one for one in sample["modifiers"] if one["type"] != "staterror"]
    (tmp_path / "bare.json").write_text(json.dumps(workspace))
    result = mccover.check(tmp_path / "bare.json")
    assert result.verdict == "unknown"
    assert "--mc-ratio" in result.advice[0]
    supplied = mccover.read_analysis(tmp_path / "bare.json", mc_ratio=1000)
    assert mccover.check(supplied).verdict == "safe"


@pytest.mark.parametrize(("interval", "warned"), [("simplified_fc", True), ("bootstrap_fc", False)])
def test_ensembles_that_hold_priors_fixed_get_a_warning(interval, warned):
    background = {"nominal": [1e4, 1.9e4, 1e4], "norm": "2%"}
    analysis = mccover.from_arrays({"s": [1e3, 2e3, 1e3], "b": background}, mc_ratio=100)
    result = mccover.check(analysis, methods=f"gauss_bb.{interval}", ensemble_toys=50)
    assert any("auxiliary measurements" in warning for warning in result.warnings) == warned


@pytest.mark.parametrize(("mc_ratio", "verdict"), [(1, "at_risk"), (100, "safe")])
def test_a_fit_without_parameters_for_its_mc_errors_is_safe_only_if_they_are_small(
    tmp_path, mc_ratio, verdict
):
    (card := tmp_path / "card.txt").write_text(
        "observation 1200\nbin x x\nprocess s b\nprocess 0 1\nrate 200 1000"
    )
    found = mccover.check(mccover.read_analysis(card, mc_ratio=mc_ratio))
    assert found.verdict == verdict
    assert found.diagnostics["variance_ratio"] == pytest.approx(1 + 1 / mc_ratio)
    assert ("autoMCStats" in found.next_step) == (verdict == "at_risk")
