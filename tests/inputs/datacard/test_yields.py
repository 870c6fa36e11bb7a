"""Each kind of line against its formula, written out."""

import math

import numpy as np
import pytest
from iminuit import Minuit
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import xlogy
from toys import derivatives

from mccover import check
from mccover.model.batch import ToyBatch
from mccover.objectives.table import LIKELIHOODS


def step(u):
    return (15 * u - 10 * u**3 + 3 * u**5) / 8 if abs(u) < 1 else np.sign(u)


def kappa(t, low, high):
    return math.exp(t * (math.log(high / low) + step(2 * t) * math.log(high * low)) / 2)


def vertical(x, down, up, smoothing):
    return x / 2 * ((up - down) + step(x / smoothing) * (up + down))


def point(model, **values):
    assert set(values) <= set(model.parameter_names)
    pairs = zip(model.parameter_names, model.nominal, strict=True)
    return np.array([values.get(name, nominal) for name, nominal in pairs])


def predicted(analysis, **values):
    return analysis.model.prediction(point(analysis.model, **values))


def native(analysis, **values):
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    return derivatives(LIKELIHOODS["native"], observed, point(analysis.model, **values)[None])


def deviance(count, mean):
    return 2 * (mean - count + xlogy(count, count) - xlogy(count, mean))


def morphed(cards, process, pulls, scales, logs=False, mode=None):
    """`mode` is that of autoMCStats."""
    h, q, norm, shift = cards[process], min(1, *scales.values()), 1.0, 0.0
    for name, scale in scales.items():
        up, down = (cards[f"{process}_{name}{side}"] for side in ("Up", "Down"))
        if mode != 2:
            ratios = down.sum() / h.sum(), up.sum() / h.sum()
            if max(abs(ratio - 1) for ratio in ratios) >= 1e-3:
                norm *= kappa(pulls[name], *(round(ratio**scale, 6) for ratio in ratios))
            down, up = down / ratios[0], up / ratios[1]
        sides = (np.log(down / h), np.log(up / h)) if logs else (down - h, up - h)
        shift = shift + vertical(scale * pulls[name], *sides, q)
    w = h * np.exp(shift) if logs else np.maximum(h + shift, 0)
    return norm * (w * h.sum() / w.sum() if logs or mode is None else w)


@pytest.mark.parametrize("mode", [None, 1, 2])
@pytest.mark.parametrize("kind", ["shape", "shapeN", "shapeU", "shape?", "shapeN?"])
@pytest.mark.parametrize("pulls", [(0.3, -0.2), (-0.8, 1.5), (3.9, 4.0)])
def test_morphs_with_scales(cards, kind, mode, pulls):
    lines = f"jes {kind} 1 1.5 -\ntune {kind} - 0.5 -\n"
    analysis = cards.templates(lines + (f"SR autoMCStats 0 0 {mode}" if mode else ""))
    pulls, logs = dict(zip(("jes", "tune"), pulls, strict=True)), "N" in kind
    top = morphed(cards, "top", pulls, {"jes": 1.5, "tune": 0.5}, logs, mode)
    expected = 1.7 * morphed(cards, "sig", pulls, {"jes": 1}, logs, mode) + top + cards["rare"]
    assert_allclose(predicted(analysis, r=1.7, **pulls), expected, rtol=1e-8)
    reach = {"shape": 4, "shapeU": 1}.get(kind, 7)
    assert analysis.model.bounds[1].tolist() == [-reach, reach]
    assert np.isinf(analysis.model.prior_width[1]) == (kind == "shapeU")


def test_a_shape_without_templates_is_a_norm(cards):
    analysis = cards.templates("tune shape? 1.1 1 0.8/1.3")
    top = morphed(cards, "top", {"tune": 0.4}, {"tune": 1})
    expected = 1.1**0.4 * cards["sig"] + top + kappa(0.4, 0.8, 1.3) * cards["rare"]
    assert_allclose(predicted(analysis, tune=0.4), expected, rtol=1e-8)


@pytest.mark.parametrize(("lines", "rate"), [("", 90.5), ("* autoMCStats 0", 90)])
def test_the_rate_scales_a_template_only_without_mc_statistics(cards, lines, rate):
    cards.header = cards.header.replace("15 90 3.8", "-1 90.5 0")
    assert_allclose(predicted(cards.templates(lines)), cards["sig"] + cards["top"] * rate / 90)


def test_norms_and_their_constraints(cards):
    lines = """lumi[nofloat] lnN 1.1 - 0.9/1.2 0 and a comment
    7 lnU - - 2 ---
    side gmN 10 - - - 0.5
    k rateParam * t 1.5 [0,3]
    k param 1.2 -0.1/+0.3
    k flatParam
    """
    analysis = cards.counts(lines)
    at = {"r": 2, "lumi": 0.3, "theta7": -0.5, "side": 12, "k": 1.1}
    a, b = 2 * 4 * 1.1**0.3 + 8 * 1.1, 30 * 1.1 / 2**0.5 * kappa(0.3, 0.9, 1.2) + 0.5 * 12
    assert_allclose(predicted(analysis, **at), [a, b])
    expected = deviance(12, a) + deviance(40, b) + 0.3**2 + deviance(10, 12) + 1
    assert native(analysis, **at).value[0] == pytest.approx(expected)
    assert analysis.model.nominal.tolist() == [1, 0, 0, 11, 1.2]
    assert_allclose(analysis.model.bounds[[0, 2, 4]], [[0, 20], [-1, 1], [0.8, 2.4]])


def test_a_rate_param_multiplies_once_for_each_line(cards):
    analysis = cards.counts("k rateParam * t 1\nk rateParam b t 1")
    assert_allclose(predicted(analysis, k=2), [4 + 2 * 8, 4 * 30 + 5])


def test_a_param_line_constrains_the_signal_strength(cards):
    expected = deviance(12, 4 * 1.3 + 8) + deviance(40, 35) + (0.2 / 0.1) ** 2
    assert native(cards.counts("r param 1.1 0.1"), r=1.3).value[0] == pytest.approx(expected)


def test_a_formula_keeps_the_nuisance_of_a_masked_channel(cards):
    analysis = cards.counts("x lnN - - 1.1 -\nk rateParam a t 1+@0/4 x", mask="b")
    assert_allclose(predicted(analysis, x=1), [4 + 8 * 1.25])


def test_templates_are_sought_under_the_name_with_its_prefix(cards):
    for side in ("Up", "Down"):
        cards.histograms[f"top_theta2016{side}"] = cards.histograms[f"top_jes{side}"]
    expected = cards["sig"] + cards["top_jesUp"] + cards["rare"]
    assert_allclose(predicted(cards.templates("2016 shape? - 1 -"), theta2016=1), expected, 1e-5)


def test_a_flat_nuisance_that_only_its_range_holds(cards):
    result = check(cards.counts("x lnU - 1.2 - -", mask="b", range="r=-10,10"))
    low, high = (brentq(lambda mean: deviance(12, mean) - 1, *side) for side in ((1, 12), (12, 30)))
    found = result.intervals["native.plr"]
    expected = (low - 8 * 1.2) / 4, (high - 8 / 1.2) / 4
    assert (found.lower, found.upper) == pytest.approx(expected, abs=1e-3)
    assert any("Only the bounds of x" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("@0*@1/@2", lambda x, y: x * y / 2),
        ("(1-@0)^2+-@1**2/4+@2", lambda x, y: (1 - x) ** 2 - y**2 / 4 + 2),
        ("2^-@0^2*pow(@1,@0)", lambda x, y: 2 ** -(x**2) * y**x),
        ("exp(@0)-log(@1)+sqrt(x*y)", lambda x, y: math.exp(x) - math.log(y) + (x * y) ** 0.5),
        ("TMath::Max(@0,@1)+TMath::Abs(-min(@0,1e1))", lambda x, y: max(x, y) + x),
        ("sin(@0)*cos(@1)+TMath::Pi()", lambda x, y: math.sin(x) * math.cos(y) + math.pi),
        ("tan(@0)+log10(@1)+tanh(@1)", lambda x, y: math.tan(x) + math.log10(y) + math.tanh(y)),
        ("TMath::Erf(@0*@1)+atan(@1)*.5", lambda x, y: math.erf(x * y) + math.atan(y) / 2),
    ],
)
def test_formulas_and_their_derivatives(cards, text, function):
    lines = f"""outer rateParam b t @0*@0/@1 inner,x
    inner rateParam a t {text} x,y,two
    x rateParam a t 1
    x param 0.9 0.5
    y param 1.1 0.5
    two extArg 2 [const]
    """
    analysis, at = cards.counts(lines), {"r": 1.3, "x": 0.7, "y": 1.4}
    inner = function(0.7, 1.4)
    assert_allclose(predicted(analysis, **at), [5.2 + 8 * 0.7 * inner, 5 + 30 * inner**2 / 0.7])
    found = native(analysis, **at)
    for k, name in enumerate(analysis.model.parameter_names):
        up, down = (native(analysis, **at | {name: at[name] + h}) for h in (1e-6, -1e-6))
        assert found.gradient[0, k] == pytest.approx((up.value - down.value)[0] / 4e-6, rel=1e-5)
        assert_allclose(
            found.hessian[0, k], (up.gradient - down.gradient)[0] / 2e-6, rtol=1e-5, atol=1e-7
        )


@pytest.mark.parametrize("kind", ["shape", "shapeN"])
@pytest.mark.parametrize("relation", [None, "independent"])
@pytest.mark.parametrize("options", ["0", "30", "20 1", "70 0", "200", "-1"])
def test_mc_statistics_against_a_fit_of_every_parameter(cards, options, relation, kind):
    cards.histograms["rare"] = cards["rare"], np.array([1.3, 0.9, 0.4])
    lines = f"jes {kind} - 1 -\nk rateParam SR top 1.1\nk param 1.1 1\nSR autoMCStats {options}"
    analysis = cards.templates(lines, variations=relation)
    threshold, with_signal = [*map(float, options.split()), 0][:2]
    contents, variances = np.transpose(
        [cards.histograms[p] for p in ("sig", "top", "rare")], (1, 0, 2)
    )
    norm = kappa(0.6, round(89 / 90, 6), round(95 / 90, 6))
    start, scales = np.array([with_signal, 1.1, 1]), np.array([1.5, 0.9 * norm, 1])
    top = morphed(cards, "top", {"jes": 0.6}, {"jes": 1}, kind == "shapeN", mode=1)
    yields = np.array([1.5 * cards["sig"], 0.9 * top, cards["rare"]])

    def one_bin(y, f, t, v):
        if threshold < 0:
            return deviance(y, f.sum())
        few = math.floor((start @ t) ** 2 / (start**2 @ v) + 0.5) <= threshold
        counts = np.floor(t**2 / v + 0.5)
        counted = few & (t >= 0.999 * np.sqrt(v)) & (counts <= threshold)

        def cost(z):
            if not few:
                return deviance(y, f.sum() + z[0] * np.sqrt(scales**2 @ v)) + z @ z
            mean = np.where(counted, f * np.exp(z), f + z * scales * np.sqrt(v)).sum()
            constraints = np.where(counted, deviance(counts, counts * np.exp(z)), z**2)
            return deviance(y, mean) + constraints.sum()

        minuit = Minuit(cost, np.zeros(3))
        minuit.errors, minuit.tol = 0.01, 1e-6
        return minuit.migrad().fval

    bins = zip(cards["data_obs"], yields.T, contents.T, variances.T, strict=True)
    expected = sum(one_bin(*one) for one in bins) + 0.6**2 + 0.2**2
    assert native(analysis, r=1.5, jes=0.6, k=0.9).value[0] == pytest.approx(expected, abs=1e-6)


BASE = "x lnN 1.1 1.2 - 0.8/1.3\ny lnN - 1.1 1.05 1.1\n"
BOTH = math.exp(math.hypot(math.log(1.2), math.log(1.1)))
PAIR = "/".join(
    repr(math.exp(s * math.hypot(math.log(v), math.log(1.1)))) for s, v in ((-1, 0.8), (1, 1.3))
)


@pytest.mark.parametrize(
    ("edit", "written_out"),
    [
        ("add t b z lnN 1.3", BASE + "z lnN - - 1.3 -"),
        ("add [tu] * x lnN 1.1 addq", f"x lnN 1.1 {BOTH!r} 1.1 {PAIR}\ny lnN - 1.1 1.05 1.1"),
        ("add t a x lnN 1.5 overwrite", BASE.replace("1.2", "1.5")),
        ("drop t * [xy]", "x lnN 1.1 - - 0.8/1.3\ny lnN - - - 1.1"),
        ("drop t * none ifexists", BASE),
        ("changepdf y lnU", BASE.replace("y lnN", "y lnU")),
        ("rename y w", BASE.replace("y", "w")),
        ("rename t b y w", "x lnN 1.1 1.2 - 0.8/1.3\ny lnN - 1.1 - 1.1\nw lnN - - 1.05 -"),
        ("merge * * x y", f"x lnN 1.1 {BOTH!r} 1.05 {PAIR}"),
        (
            "split t b y v w 1.03 1.04",
            BASE.replace("1.05", "-") + "v lnN - - 1.03 -\nw lnN - - 1.04 -",
        ),
        (
            "flip * * x p2n",
            BASE.replace("1.1 1.2 - 0.8/1.3", f"{1 / 1.1} {1 / 1.2} - 1.25/{1 / 1.3}"),
        ),
        ("flip * * x n2p", BASE),
    ],
)
def test_an_edit_is_the_card_written_out(cards, edit, written_out):
    cards.counting = cards.counting.replace("imax *", "kmax 2")
    edited = cards.counts(f"{BASE}nuisance edit {edit}").model
    cards.counting = cards.counting.replace("kmax 2", "kmax *")
    plain = cards.counts(written_out).model
    assert edited.parameter_names == plain.parameter_names
    assert (edited.prior_width == plain.prior_width).all()
    points = np.random.default_rng(1).normal(0.5, 0.5, (5, plain.n_parameters))
    assert_allclose(edited.prediction(points), plain.prediction(points))


def test_a_renamed_shape_keeps_its_templates_and_frozen_ones_stay(cards):
    lines = "jes shape 1 1 -\nnuisance edit rename top SR jes top_jes\nnuisance edit freeze j.*"
    analysis = cards.templates(lines)
    assert analysis.model.parameter_names == ("r", "top_jes")
    top = morphed(cards, "top", {"jes": 1}, {"jes": 1})
    assert_allclose(predicted(analysis, top_jes=1), cards["sig"] + top + cards["rare"], rtol=1e-8)
