"""Nuisances that stand for the MC error of one bin: the tool fits them, others count it once."""

import json

import numpy as np
import pytest
from campaigns import Study
from iminuit import Minuit
from scipy.special import kl_div
from workspaces import modifier
from writers import write_root

from mccover import check, from_arrays, read_analysis

SIGNAL, TOP = np.array([4.0, 12, 25, 14]), np.array([120.0, 90, 64, 40])
DATA, ERRORS = np.array([128.0, 99, 95, 58]), np.array([19.0, 16, 14, 11])
SHIFTS = np.diag(ERRORS)
CARD = """shapes * * h.root $PROCESS $PROCESS_$SYSTEMATIC
bin a a
process sig top
process 0 1
rate -1 -1
"""


def ends(result, method):
    return [result.intervals[method].lower, result.intervals[method].upper]


def assert_same_outside_native(one, other, verdicts=None):
    assert (one.verdict, other.verdict) == (verdicts or (other.verdict,) * 2)
    for name in ("noise_share", "noise_share_upper"):
        assert one.diagnostics[name] == pytest.approx(other.diagnostics[name], rel=1e-5)
    for method in (name for name in other.intervals if not name.startswith("native")):
        assert ends(one, method) == pytest.approx(ends(other, method), abs=1e-4), method


@pytest.fixture
def card(tmp_path, write):
    def card(shifts, name="x", kind="shape", same_sum=False, errors=ERRORS):
        histograms = {
            "sig": (SIGNAL, SIGNAL / 20),
            "top": (TOP, errors**2),
            "data_obs": (DATA, None),
        }
        for k, shift in enumerate(shifts):
            for side, varied in (("Up", TOP + shift), ("Down", TOP - shift)):
                gain = TOP.sum() / varied.sum() if same_sum else 1
                histograms[f"top_{name}{k}{side}"] = gain * varied, (gain * errors) ** 2
        write_root(tmp_path / "h.root", histograms)
        return write("c.txt", CARD + "".join(f"{name}{k} {kind} - 1\n" for k in range(len(shifts))))

    return card


@pytest.fixture
def workspace(write):
    def workspace(shifts, errors=ERRORS, name="x"):
        own = [
            modifier(f"{name}{k}", "histosys", {"hi_data": list(TOP + x), "lo_data": list(TOP - x)})
            for k, x in enumerate(shifts)
        ]
        own += [] if errors is None else [modifier("mc", "staterror", list(errors))]
        samples = [
            {"name": "sig", "data": list(SIGNAL), "modifiers": [modifier("mu", "normfactor")]},
            {"name": "top", "data": list(TOP), "modifiers": own},
        ]
        spec = {
            "channels": [{"name": "a", "samples": samples}],
            "observations": [{"name": "a", "data": list(DATA)}],
            "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
            "version": "1.0.0",
        }
        return write("w.json", json.dumps(spec))

    return workspace


@pytest.mark.parametrize("variations", [None, "independent"])
@pytest.mark.parametrize("same_sum", [False, True])
@pytest.mark.parametrize("kind", ["shape", "shapeN"])
def test_a_card_is_the_one_without_them(card, kind, same_sum, variations):
    found = check(read_analysis(card(SHIFTS, "x", kind, same_sum), variations=variations))
    assert "x0, x1, x2 and 1 more each move one bin by its MC error" in found.notices[0]
    # Without them the card has no parameter for its MC errors; at the same sum, none for that sum.
    verdicts = "at_risk" if same_sum else "safe", "at_risk"
    assert_same_outside_native(found, check(card([])), verdicts)


def test_they_excuse_only_the_bins_that_they_move(card):
    found = check(card(SHIFTS[:1]))
    # Least squares in closed form: the card's fit widens the first bin alone.
    gains = SIGNAL / (DATA + SHIFTS[0] ** 2)
    true = gains**2 @ (DATA + ERRORS**2 + SIGNAL / 20)
    assert found.diagnostics["variance_ratio"] == pytest.approx(true / (gains @ SIGNAL), rel=0.02)
    assert found.verdict == "at_risk"
    assert "in 3 of its 4 bins" in found.advice[0]


@pytest.mark.parametrize("variations", [None, "independent"])
def test_native_fits_them_on_top_of_its_own_parameters(workspace, variations):
    def cost(x):
        mu, pulls, factors = x[0], x[1:5], x[5:]
        of_factors = (factors - 1) * TOP / ERRORS
        mean = mu * SIGNAL + factors * (TOP + pulls * ERRORS)
        return 2 * kl_div(DATA, mean).sum() + pulls @ pulls + of_factors @ of_factors

    minuit = Minuit(cost, np.array([1.0, *[0] * 4, *[1] * 4]))
    minuit.tol = 1e-4
    errors = minuit.migrad().minos("x0").merrors["x0"]
    found = check(read_analysis(workspace(SHIFTS), variations=variations))
    expected = minuit.values[0] + np.array([errors.lower, errors.upper])
    assert ends(found, "native.plr") == pytest.approx(expected, abs=2e-3)
    assert_same_outside_native(found, check(workspace([])))


def test_where_there_is_no_variance_they_supply_it(workspace):
    found = check(workspace(SHIFTS, None, "top_stat"))
    assert "taken as that error, by their names" in found.notices[0]
    by_other_name = check(workspace(SHIFTS, None))
    assert ends(found, "native.plr") == pytest.approx(ends(by_other_name, "native.plr"), abs=1e-5)
    assert_same_outside_native(found, check(workspace([])))


def test_without_a_tool_they_are_fixed():
    shapes = {f"x{k}": {"up": (TOP + shift, ERRORS**2)} for k, shift in enumerate(SHIFTS)}
    top = {"nominal": (TOP, ERRORS**2), "norm": "10%"}
    both, once = (
        check(from_arrays({"sig": (SIGNAL, SIGNAL), "top": top | more}, DATA))
        for more in ({"shapes": shapes}, {})
    )
    assert_same_outside_native(both, once)


@pytest.mark.parametrize(
    ("shifts", "name", "held", "warned"),
    [
        (SHIFTS / 2, "x", 0, False),
        (SHIFTS / 2, "bin_", 0, True),
        ([SHIFTS[0] + SHIFTS[1], ERRORS], "stat", 0, False),
        ([SHIFTS[0], SHIFTS[0]], "x", 1, False),
    ],
)
def test_other_nuisances_stay(card, shifts, name, held, warned):
    analysis = read_analysis(card(shifts, name))
    assert (analysis.model.prior_width < 1).sum() == held
    assert ("both are counted" in " ".join(analysis.warnings)) == warned


@pytest.mark.parametrize(("name", "held"), [("lumi", False), ("top_stat", True)])
def test_in_a_single_bin_equal_sizes_may_be_chance(write, tmp_path, name, held):
    write_root(tmp_path / "h.root", {"sig": ([20], [1]), "top": ([100], [100])})
    model = read_analysis(write("c.txt", f"{CARD}{name} lnN - 1.1")).model
    assert (model.prior_width[1] < 1) == held


def test_toys_hold_the_noise_once_at_any_size_of_the_mc(card, tmp_path):
    model = {"file": str(card(SHIFTS)), "mc_scale": [1, 9], "range": {"r": [-9, 9]}}
    methods = ["native.plr", "poisson_bb.plr"]
    study = Study(tmp_path, toys=1000, shifts=[0], methods=methods, models=[model])
    study.run_here()
    table = study.table()
    assert table["failed"].tolist() == [0] * 4
    assert (abs(table["coverage"] - 0.6827) < 3.5 * table["coverage_error"]).all()


@pytest.mark.parametrize(
    ("file", "mass"),
    [
        ("htt_tt_8_13TeV.txt", 200),
        ("htt_multiple_regions.txt", 125),
        ("template-analysis_shapeNInterp.txt", 200),
    ],
)
def test_combine_harvesters_are_all_found_and_no_others(public_data, file, mass):
    model = read_analysis(public_data / "combine" / file, mass=mass).model
    named = {name for name in model.parameter_names if "_bin_" in name}
    assert set(model.native.prior_widths) == named != set()
    own = [k for k, part in enumerate(model.parts) if "_bin_" in part.name]
    assert not model.unstacked(model.variances)[own].any()
