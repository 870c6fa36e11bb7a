"""Toys with spread and negative weights."""

import numpy as np
import pytest
from campaigns import Study as Campaign
from events import fill
from numpy.testing import assert_allclose
from scipy import stats
from toys import Study, analysis_of, general_model

import mccover
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_mc
from mccover.toys.weight_law import WeightLaw


@pytest.mark.parametrize("law", [WeightLaw(0.6, 0.0), WeightLaw(0.0, 0.3), WeightLaw(0.6, 0.15)])
def test_both_sums_are_distributed_as_those_of_single_events(law):
    spread, negative = law
    model, count = toy_model(n_events=40, epsilon=1e-9, n_bins=2, mc_ratio=0.8), 20000
    drawn = [sums[:, 0, 0] for sums in draw_mc(model, law, 1, range(count))]
    events = 8 * np.exp(spread**2) / (1 - 2 * negative) ** 2
    single = fill(np.random.default_rng(1), np.full(count, 10.0), events * count, spread, negative)
    for ours, theirs, mean in zip(drawn, single, (10, 12.5), strict=True):
        assert ours.mean() == pytest.approx(mean, abs=4 * ours.std() / np.sqrt(count))
        assert ours.std() == pytest.approx(theirs.std(), rel=0.05)
    assert stats.ks_2samp(drawn[0].round(5), single[0].round(5)).statistic < 0.03
    assert np.corrcoef(*drawn)[0, 1] == pytest.approx(np.corrcoef(*single)[0, 1], abs=0.03)


def test_a_variation_keeps_its_variance_and_a_toy_its_numbers():
    model, law = general_model(), WeightLaw(0.5, 0.1)
    templates, variances = draw_mc(model, law, 1, range(5))
    assert (variances[:, model.signed] == model.variances[model.signed]).all()
    assert (draw_mc(model, law, 1, range(3, 5))[0] == templates[3:]).all()


def test_the_likelihoods_take_each_toys_own_variances():
    study = Study(toy_model(4000, 1.0, 20), 2, law=WeightLaw(0.8, 0.15))
    observed = mccover.check(analysis_of(study.toys, 1)).intervals
    for name in ("poisson_bb.score", "poisson_bblite.plr", "gauss_bb.sandwich"):
        assert study.intervals(name).upper[1] == pytest.approx(observed[name].upper, rel=1e-6)
    widths = (study.half_widths(f"poisson_bb.{name}") for name in ("bootstrap_fc", "plr"))
    assert_allclose(*widths, rtol=0.3)


def test_a_campaign_stores_and_labels_them(tmp_path):
    point = {"n_events": 4000, "epsilon": 1.0, "n_bins": 20, "negative_fraction": [0, 0.3]}
    campaign = Campaign(tmp_path, toys=50, shifts=[0], methods=["quoted"], models=[point])
    campaign.run_here()
    table = campaign.table()
    assert table["negative_fraction"].fillna(0).tolist() == [0, 0.3]
    assert table["failed"].tolist() == [0, 0]
    toys = mccover.open_results(campaign.results, 1)
    ratio = (toys["variances"] / toys["true_variances"]).values
    assert ratio.mean() == pytest.approx(1, abs=0.01)
    assert ratio.std() < 0.7 * (toys["templates"] / toys["true_templates"]).values.std()
