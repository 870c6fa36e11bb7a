"""Several POIs: their intervals, a card's maps, their contours, and their joint coverage."""

import json

import numpy as np
import pandas as pd
import pytest
from campaigns import REPOSITORY, TABLE, Study
from click.testing import CliRunner
from pages import Page
from scipy import stats

from mccover import InputError, check, from_arrays, open_results, read_analysis
from mccover.assessment.assess import first_fits
from mccover.cli.main import main
from mccover.inference.methods import METHODS
from mccover.inference.regions import joint_test
from mccover.model.linearised_fit import linearised_asimov_fit
from mccover.model.truth import denoised

TOY = REPOSITORY / "config" / "examples" / "toy.csv"
CARD = """bin a b
observation 1300 2400
bin a a a a b b b b
process ggH ggH2 VH top ggH ggH2 VH top
process 0 -1 -2 1 0 -1 -2 1
rate 150 50 10 1000 10 10 200 2000
"""
MAPS = [".*/ggH:r_g[1,-20,20]", "a/VH,b/VH:r_V[1,-20,20]"]


@pytest.fixture
def card(tmp_path):
    (tmp_path / "card.txt").write_text(CARD)
    return tmp_path / "card.txt"


def test_each_poi_gets_what_it_would_get_alone():
    found = check(TOY, poi=["signal", "background"])
    printed, alone = found.as_dict(), check(TOY, poi="background")
    assert list(printed["pois"]) == ["signal", "background"]
    assert printed["pois"]["signal"]["intervals"] == printed["intervals"]
    for name, interval in found.pois["background"].intervals.items():
        edges = alone.intervals[name].lower, alone.intervals[name].upper
        assert (interval.lower, interval.upper) == pytest.approx(edges, abs=1e-5)
    assert printed["correlation"][0][1] == pytest.approx(-alone.diagnostics["rho"], abs=1e-4)
    assert not found.parameters


def test_maps_scale_what_they_match_and_the_contours_are_those_of_two_counts(card):
    flags = [f"--map={one}" for one in MAPS] + ["--contour", "r_g", "r_V", "--json"]
    printed = json.loads(CliRunner().invoke(main, ["check", str(card), *flags]).stdout)
    rates, background, data = np.array([[200, 10], [20, 200]]), [1000, 2000], np.array([1300, 2400])
    estimates = [one["intervals"]["native.plr"]["estimate"] for one in printed["pois"].values()]
    assert estimates == pytest.approx(np.linalg.solve(rates, data - background))
    assert "r_g scales ggH, ggH2" in " ".join(printed["warnings"])
    assert [one["method"] for one in printed["contours"]] == ["native"] * 2 + ["quoted"] * 2
    for one in printed["contours"]:
        means = np.array(one["points"]) @ rates.T + background
        deviance = 2 * np.sum(means - data + data * np.log(data / means), axis=1)
        pearson = np.sum((data - means) ** 2 / means, axis=1)
        statistic = deviance if one["method"] == "native" else pearson
        np.testing.assert_allclose(statistic, stats.chi2.ppf(one["cl"], 2), rtol=0.03)


def test_a_native_contour_stops_at_the_bounds(card):
    found = check(read_analysis(card, map=MAPS, range={"r_V": (1.7, 20)}))
    native, *_, quoted = found.contours("r_V", "r_g")
    assert native.points[:, 0].min() == pytest.approx(1.7)
    assert quoted.points[:, 0].min() < 1.5


def test_the_last_map_wins_and_a_column_can_be_kept_or_removed(card):
    analysis = read_analysis(card, map=[".*:mu[1,0,5]", ".*/top:1", "b/ggH2:0", "map=.*/VH:1"])
    assert analysis.pois == ("mu",)
    assert analysis.model.prediction(np.array([2.0])).tolist() == [1410, 2220]
    assert "signal VH" in read_analysis(card, map=MAPS[0]).warnings[0]
    assert read_analysis(card, map=MAPS, poi="r_V").model.parameter_names == ("r_V", "r_g")


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("ggH:r[1,0,2]", "matches no column"),
        (".*/ggH", "expected PATTERN:NAME"),
        (".*/ggH:r", "no earlier map defines r"),
        (".*/ggH:r[1,0]", "a start and two bounds"),
        (".*/ggH:r[3,0,2]", "between the bounds"),
        ("(:r[1,0,2]", "no regular expression"),
        (".*/ggH:1", "no map defines a POI"),
        ('.*/ggH:x=expr;;x("2*@0",r)', "write a rateParam"),
    ],
)
def test_a_bad_map_is_named(card, word, cause):
    with pytest.raises(InputError, match=cause):
        read_analysis(card, map=word)


def test_two_pois_of_a_cms_card_are_combines(public_data):
    maps = [".*/ggH:r_ggH[1,-20,20]", ".*/(qqH|WH|ZH):r_V[1,-20,20]"]
    analysis = read_analysis(public_data / "combine/htt_multiple_regions.txt", mass=125, map=maps)
    method = METHODS["native.plr"]
    for poi, (best, down, up) in {
        "r_ggH": (0.115, 1.632, 1.689),
        "r_V": (2.468, 1.598, 1.956),
    }.items():
        _, fits = first_fits(analysis.about(poi))
        found = fits.poi(method.spec), *method.intervals(fits, 0.6827)[:2]
        assert np.ravel(found) == pytest.approx([best, best - down, best + up], abs=0.01)
    tested = fits.model.mask_of(analysis.pois)
    at_zero = joint_test(method, fits, tested, fits.model.nominal * ~tested)
    assert at_zero.statistic[0] == pytest.approx(5.004, abs=0.01)


@pytest.mark.slow
def test_the_quoted_contour_is_where_the_joint_test_rejects_whichever_poi_is_first():
    found = check(TOY, poi=["signal", "background"])
    contour = found.contours("signal", "background")[2]
    for one in found.pois.values():
        tested = one.fits.model.mask_of(found.pois)
        for point in contour.points[::12]:
            statistic = joint_test(METHODS["quoted"], one.fits, tested, point).statistic
            assert statistic[0] == pytest.approx(stats.chi2.ppf(0.6827, 2), rel=1e-3)
    expected = check(TOY, poi=["signal", "background"], asimov=True).contours(
        "signal", "background"
    )
    assert np.ptp(expected[2].points[:, 0]) > 2 * np.ptp(expected[0].points[:, 0])


def test_the_truth_of_several_pois_loses_the_noise_in_each_of_their_shapes():
    rng, x = np.random.default_rng(1), np.linspace(-1, 1, 2000)
    true = {"a": 100 + 20 * x, "b": 100 + 30 * x**2, "c": 100 - 20 * x}
    drawn = [
        from_arrays({name: rng.poisson(one) for name, one in true.items()}, mc_ratio=1).model
        for _ in range(20)
    ]

    def area(model):
        return np.linalg.det(linearised_asimov_fit(model, model.nominal).covariance[0, :2, :2])

    right = area(from_arrays(true, mc_ratio=1).model)
    assert np.mean([area(denoised(one, ["b"])) for one in drawn]) == pytest.approx(right, rel=0.15)
    assert np.mean([area(denoised(one)) for one in drawn]) < 0.7 * right


def test_a_campaign_measures_each_poi_and_their_region(tmp_path):
    methods = ["exact_mc.hessian", "poisson_bblite.plr", "poisson_bb.score", "quoted"]
    models = [{"pois": ["signal", "background"], "n_bins": 50, "epsilon": 0.02}]
    study = Study(tmp_path, toys=1000, shifts=[3], methods=methods, models=models, ensemble_toys=20)
    study.run_here()
    assert study.table()["poi"].unique().tolist() == ["signal", "background"]
    regions = pd.read_csv(study.results / "regions.csv").set_index("method")
    assert list(regions.index) == ["exact_mc.hessian", "poisson_bblite.plr", "quoted"]
    for method in ("exact_mc.hessian", "quoted"):
        assert regions.coverage[method] == pytest.approx(0.6827, abs=3 * 0.0147)
    assert regions.coverage["poisson_bblite.plr"] < 0.6827 - 3 * 0.0147
    summary = open_results(study.results)["region_coverage"].sel({"method": "quoted"})
    np.testing.assert_array_equal(summary.values.ravel(), [regions.coverage["quoted"], np.nan])


@pytest.mark.slow
def test_a_generator_gives_the_true_value_of_each_poi(tmp_path):
    entry = {
        "generator": f"{REPOSITORY}/config/stress/several_pois.py:experiment",
        "setting": "unfolding_3",
    }
    study = Study(tmp_path, toys=100, methods=["pairs.score"], models=[entry])
    study.run_here()
    table = study.table().set_index("poi")
    assert table["true_value"].to_dict() == pytest.approx({"bin0": 1.2, "bin1": 0.8, "bin2": 1.2})
    coverages = [*table["coverage"], *pd.read_csv(study.results / "regions.csv")["coverage"]]
    assert coverages == pytest.approx([0.6827] * 4, abs=3 * 0.047)


@pytest.mark.slow
def test_init_writes_the_campaign_and_the_report_shows_its_regions(tmp_path):
    study = Study(tmp_path)
    study.file.unlink()
    (tmp_path / "table.csv").write_text(TABLE)
    flags = ["--from", str(tmp_path / "table.csv"), "--poi=signal", "--poi=background"]
    assert CliRunner().invoke(main, ["init", str(study.file), *flags]).exit_code == 0
    assert "joint region of signal, background" in study.run("--config", "toys=20", report=True)
    assert "Joint regions" in Page((study.results / "report.html").read_text()).text
