import numpy as np
import pytest
from numpy.testing import assert_allclose
from toys import best_fits, conditional_fits, draw, general_model

from mccover.inference.calibration import inner_statistics, run_ensembles, summarised
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.inference.pseudo_experiments import centres_of, pseudo_experiments
from mccover.kernels import ensembles
from mccover.model.toy import toy_model
from mccover.status import Status
from mccover.toys.draws import draw_toys

STREAM = np.array([4])
MODELS = {
    "toy": toy_model(),
    "general": general_model(events=50.0),
    "many templates": general_model(events=50.0, n_shapes=9),
    "low counts": toy_model(n_events=1000, epsilon=1.0),
}


class Ensemble:
    def __init__(self, name, model):
        self.method, self.toy = METHODS[name], draw(model)
        self.recipe, self.spec = self.method.ensemble, self.method.spec
        self.fitter = FitCache(self.toy).fitter(self.spec)
        self.centre = self.fitter.conditional(model.nominal).parameters

    def ratios(self, size):
        recipe = self.recipe, self.fitter, self.toy.rows, self.centre
        return inner_statistics(*recipe, 9, STREAM, size)[0]

    def drawn(self, size):
        recipe = self.recipe, self.fitter.objective
        centres = centres_of(*recipe, self.toy.rows, STREAM, self.centre)
        return pseudo_experiments(*recipe, centres, 9, np.zeros(size, int), np.arange(size))


@pytest.mark.parametrize("interval", ["profiled_fc", "cousins_highland", "bootstrap_fc"])
@pytest.mark.parametrize(
    ("likelihood", "model"),
    [
        ("gauss_bb", "toy"),
        ("gauss_bb", "general"),
        ("poisson_bb", "many templates"),
        ("poisson_bb", "low counts"),
    ],
)
def test_the_hot_loop_agrees_with_the_careful_fitter(likelihood, model, interval):
    ensemble = Ensemble(f"{likelihood}.{interval}", MODELS[model])
    drawn, centre = ensemble.drawn(300), ensemble.centre[0]
    conditional = conditional_fits(ensemble.spec, drawn, centre)
    careful = conditional.value - best_fits(ensemble.spec, drawn, conditional.parameters).value
    assert np.mean(abs(ensemble.ratios(300) - careful)) < 0.01


@pytest.mark.parametrize("name", ["gauss_bb.profiled_fc", "poisson_bb.cousins_highland"])
@pytest.mark.parametrize("events", [2e4, 2e6, 2e10])
def test_single_precision_gives_the_careful_ratios(monkeypatch, name, events):
    ensemble = Ensemble(name, toy_model(events, epsilon=0.3))
    monkeypatch.setattr(ensembles, "_QUICK_TOLERANCES", [(1e-4, 1e-4)])
    monkeypatch.setattr(ensembles, "SHORTCUT_ERROR", np.inf)  # whatever the trials show
    quick = ensemble.ratios(100)
    drawn = ensemble.drawn(100)
    conditional = conditional_fits(ensemble.spec, drawn, ensemble.centre[0])
    careful = conditional.value - best_fits(ensemble.spec, drawn, conditional.parameters).value
    assert np.mean(abs(quick - careful)) < 0.005


def test_toys_that_share_their_draws_do_not_depend_on_their_block():
    model, method = toy_model(n_bins=20), METHODS["gauss_bb.profiled_fc"]

    def quantiles(toys):
        cache = FitCache(draw_toys(model, model.nominal, 1, toys))
        fits = cache.at_truth(method.spec, model.nominal)
        recipe = method.ensemble, method.spec, cache, fits, model.nominal
        return run_ensembles(*recipe, 2, toys, 300).quantiles

    blocks = [quantiles(range(3)), quantiles(range(3, 10))]
    assert (np.concatenate(blocks) == quantiles(range(10))).all()


def test_minuit_fits_the_same_ensemble():
    newton, minuit = (
        Ensemble(f"gauss_bb.profiled_fc{end}", toy_model()) for end in ("", "@minuit")
    )
    assert_allclose(newton.ratios(30), minuit.ratios(30), atol=0.02)


@pytest.mark.parametrize("interval", ["profiled_fc", "cousins_highland", "bootstrap_fc"])
def test_what_each_ensemble_redraws(interval):
    model, size = toy_model(), 4000
    ensemble = Ensemble(f"gauss_bb.{interval}", model)
    toy, c, drawn = ensemble.toy, ensemble.centre[0], ensemble.drawn(size)
    post_fit = ensemble.fitter.objective.post_fit(toy.rows, c[None])[0][0]
    variance = c @ post_fit
    if interval == "cousins_highland":
        mc = c**2 @ toy.variances[0]
        variance = variance + mc * toy.data[0] / (mc + toy.data[0])
    assert (abs(drawn.data.mean(axis=0) - c @ post_fit) < 4.5 * np.sqrt(variance / size)).all()
    assert np.mean(drawn.data.var(axis=0) / variance) == pytest.approx(1, abs=0.01)
    if interval == "bootstrap_fc":
        assert (abs(drawn.templates.mean(axis=0) - post_fit) < 4.5 * np.sqrt(post_fit / size)).all()
        assert np.mean(drawn.templates.var(axis=0) / post_fit) == pytest.approx(1, abs=0.01)
    else:
        assert (drawn.templates == toy.templates).all()


def test_only_the_bootstrap_redraws_auxiliary_measurements():
    model = general_model()
    kept, redrawn = (Ensemble(f"gauss_bb.{name}_fc", model) for name in ("profiled", "bootstrap"))
    assert (kept.drawn(10).aux == kept.toy.aux).all()
    assert_allclose(redrawn.drawn(4000).aux[:, 1:].std(axis=0), model.prior_width[1:], rtol=0.05)


def test_failed_inner_toys_are_counted_and_too_many_fail_the_ensemble():
    ratios = np.tile(np.linspace(0, 5, 200), (2, 1))
    ratios[0, :2] = ratios[1, :3] = np.nan
    summary = summarised(ratios)
    assert summary.failed.tolist() == [2, 3]
    assert summary.status.tolist() == [Status.OK, Status.ENSEMBLE_FAILED]
    assert summary.mean[0] > 2.5
    assert np.isnan(summary.quantiles[1]).all()
