import json
import sys

import hist
import numpy as np
import pytest
from campaigns import REPOSITORY
from click.testing import CliRunner
from numpy.testing import assert_allclose

from mccover import InputError, from_arrays, from_histograms, read_analysis
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.cli.main import main

sys.path.append(str(REPOSITORY / "config" / "stress"))
from experiments import experiment

RNG = np.random.default_rng(1)
SIGNAL, TOP = (RNG.poisson(mean, (4, 6)).astype(float) for mean in (np.arange(20, 80, 10), 500))
UP = TOP + RNG.poisson(30, TOP.shape)


def processes(signal, top, up, weight=1.0):
    nominal = weight * top, weight**2 * top
    shapes = {"scale": {"up": weight * up}}
    return {
        "signal": (weight * signal, weight**2 * signal),
        "top": {"nominal": nominal, "shapes": shapes},
    }


def folded(weight=1.0):
    return [processes(*one, weight) for one in zip(SIGNAL, TOP, UP, strict=True)]


WHOLE = processes(SIGNAL.sum(axis=0), TOP.sum(axis=0), UP.sum(axis=0))


@pytest.mark.parametrize("weight", [1.0, 4.0])
def test_folds_give_the_variance_of_their_sum_whether_or_not_they_are_scaled(weight):
    model = from_arrays(WHOLE, folds=folded(weight)).model
    coefficients = model.coefficients(np.array([2.0, 1.0, 0.5]))[None, :, None]
    by_fold = 2 * SIGNAL + TOP + 0.5 * (UP - TOP)
    assert_allclose(model.noise.variance_of(coefficients)[0], 4 * by_fold.var(axis=0, ddof=1))


def test_weighted_data_scale_the_folds_as_they_scale_the_whole():
    counts, weights = (SIGNAL + TOP).sum(axis=0), np.array([4, 2, 0.5, 3, 1, 2])
    whole = processes(SIGNAL.sum(axis=0), TOP.sum(axis=0), UP.sum(axis=0), weights)
    weighted = from_arrays(whole, (weights * counts, weights**2 * counts), folds=folded(weights))
    counted = from_arrays(WHOLE, counts, folds=folded())
    assert_allclose(weighted.model.folds, counted.model.folds, atol=1e-10)


def test_a_fold_axis_is_the_same_as_a_list_of_folds():
    def filled(counts):
        made = hist.Hist.new.Regular(4, 0, 4, name="fold").Regular(6, 0, 1, name="x").Weight()
        made[...] = np.stack([counts, counts], axis=-1)
        return made

    given = {
        "signal": filled(SIGNAL),
        "top": {"nominal": filled(TOP), "shapes": {"scale": {"up": filled(UP)}}},
    }
    data = filled(TOP + SIGNAL)[sum, :]
    found = from_histograms(given, data, fold_axis="fold")
    assert_allclose(found.model.folds, from_arrays(WHOLE, folds=folded()).model.folds)
    assert_allclose(found.data, (TOP + SIGNAL).sum(axis=0))
    with pytest.raises(InputError, match=r"processes\.signal: it has no axis 'folds'.*'fold'"):
        from_histograms(given, fold_axis="folds")


def changed(number, **entries):
    folds = folded()
    folds[number] = {k: v for k, v in (folds[number] | entries).items() if v is not None}
    return folds


@pytest.mark.parametrize(
    ("folds", "message"),
    [
        (folded()[:1], "2 to 50 folds, but there is 1"),
        (folded()[:3], "do not add up to signal"),
        (
            changed(2, signal=folded()[0]["signal"]),
            r"folds\[2\]: signal repeats that of folds\[0\]",
        ),
        (changed(1, top=None), r"folds\[1\]: it lacks the histogram top"),
        (changed(1, other=(TOP[0], TOP[0])), r"folds\[1\]: it has the histogram other"),
        (changed(3, top=(TOP[3], TOP[3])), r"folds\[3\]: it lacks the parameter scale"),
        (
            [processes(*(a[:5] for a in one)) for one in zip(SIGNAL, TOP, UP, strict=True)],
            r"folds\[0\]: signal has the bin",
        ),
        (
            [processes(s, t, 2 * t - u) for s, t, u in zip(SIGNAL, TOP, UP, strict=True)],
            "do not add up to top:scale",
        ),
    ],
)
def test_bad_folds_are_refused_by_name(folds, message):
    with pytest.raises(InputError, match=message):
        from_arrays(WHOLE, folds=folds)


@pytest.mark.parametrize("setting", ["mixed_workspace", "jet_scale_card", "two_point_rabbit"])
def test_each_format_gives_the_scatter_of_its_predictions(setting):
    """The variance that the folds give, against that of the prediction over many MC samples."""
    models = [experiment(np.random.default_rng(k), setting)[0].model for k in range(25)]
    model = experiment(np.random.default_rng(0), setting, folds=10)[0].model
    point = model.nominal + np.isfinite(model.prior_width)
    true = np.var([one.prediction(point) for one in models], axis=0, ddof=1)
    found = model.noise.variance_of(model.coefficients_at(point[None], model.templates[None]))[0]
    assert found.sum() == pytest.approx(true.sum(), rel=0.35)
    assert true.sum() > 2 * model.variances[~model.signed].sum()


@pytest.fixture
def tables(tmp_path):
    def write(name, signal, top):
        rows = np.column_stack([signal, signal, top, top, np.full(6, 2200)])
        header = "signal,signal_var,top,top_var,data"
        np.savetxt(tmp_path / name, rows, delimiter=",", header=header, comments="")

    write("fit.csv", SIGNAL.sum(axis=0), TOP.sum(axis=0))
    for number, one in enumerate(zip(SIGNAL, TOP, strict=True)):
        write(f"fit_{number}.csv", *one)
    return tmp_path


def test_a_glob_names_the_folds_for_check_and_for_a_campaign(tables):
    whole, folds = str(tables / "fit.csv"), str(tables / "fit*.csv")
    printed = CliRunner().invoke(main, ["check", whole, "--folds", folds, "--json"])
    assert "taken from 4 folds" in " ".join(json.loads(printed.stdout)["warnings"])
    with pytest.raises(InputError, match="no file matches"):
        read_analysis(whole, folds=tables / "none*.csv")

    config = tables / "campaign.yaml"
    CliRunner().invoke(main, ["init", str(config), "--from", whole, "--folds", folds])
    (truth,) = make_plan(load_config([config])).truths.values()
    assert_allclose(truth.noise.folds[0], read_analysis(whole, folds=folds).model.folds)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("reweighed", "Did you mean 'reweighted'"),
        ("independent:0", "number above 0"),
        ("shifted:2", "only independent takes a size"),
        (["shifted", "exact"], "two ways are given for all of them"),
        ({"scael*": "exact"}, "'scael\\*' matches no nuisance"),
    ],
)
def test_bad_declarations_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        from_arrays(WHOLE, variations=given)


def test_the_last_pattern_that_matches_holds_and_k_sets_the_variance():
    model = from_arrays(WHOLE, variations=["sc*=exact", "s?ale=independent:4", "shifted"]).model
    assert_allclose(model.variances[-1], TOP.sum(axis=0) / 4)
