"""Event-level experiments with two to five POIs. `experiment` is a campaign's generator."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
from experiments import alone, centres, helicity, jet_scale, reused, scaled, two_point, w_mass
from filling import Experiment, Process, Sample
from scipy import stats


def experiment(rng, setting, folds=1):
    """One toy of a setting, and the true value of each POI."""
    chosen = built(setting)
    true_values = {chosen.poi: chosen.true_value} | chosen.other_pois
    return chosen.analysis(rng, int(folds)), true_values


@cache
def built(setting):
    return SETTINGS[setting]()


def _with(make, other_pois, *arguments):
    """A setting of the event-level suite, with more of its parameters as POIs."""
    return replace(make(*arguments), other_pois=other_pois)


def unfolding(n_true, events, mc):
    """One strength for each true bin of a falling spectrum, seen with a resolution of 0.7 bins."""
    edges, x = np.linspace(0, 1, 8 * n_true + 1), centres(20 * n_true)
    seen = np.diff(stats.norm.cdf(edges[:, None], x, 0.7 / n_true), axis=0) * np.exp(-1.5 * x)
    yields = scaled(seen, events).reshape(len(edges) - 1, n_true, -1).sum(axis=2)
    processes = {f"bin{k}": Process(alone(yields[:, k], mc)) for k in range(n_true)}
    processes["fakes"] = Process(
        alone(np.full(len(yields), 0.2 * events / len(yields)), mc), "fixed"
    )
    others = {f"bin{k}": 1 + 0.2 * (-1) ** k for k in range(1, n_true)}
    return Experiment(processes, poi="bin0", true_value=1.2, other_pois=others)


def peaks():
    """Three overlapping peaks on a free background, from weighted events."""
    x, weights = centres(60), np.array([0.3, 1.0, 2.5])
    shapes = {f"peak{k}": 600 * stats.norm.pdf(x, 0.4 + 0.1 * k, 0.1) / 60 for k in range(3)}
    processes = {}
    for name, yields in (shapes | {"background": scaled(np.exp(-x), 3000)}).items():
        sample = Sample(np.repeat(yields / weights.sum(), 3), np.tile(weights, 60))
        processes[name] = Process(sample.histogram(60, np.repeat(np.arange(60), 3)))
    return Experiment(processes, poi="peak0", other_pois={"peak1": 1.3, "peak2": 0.6})


SETTINGS = {
    "unfolding_3": partial(unfolding, 3, 3000, 0.5),
    "unfolding_5": partial(unfolding, 5, 2e4, 0.5),
    "peaks": peaks,
    "two_point": partial(_with, two_point, {"background": 1.0}),
    "jet_scale": partial(_with, jet_scale, {"background": 1.0}),
    "w_mass": partial(_with, w_mass, {"w": 1.0}),
    "helicity": partial(_with, helicity, {"left": 1.0, "right": 1.0}),
    "reused": partial(_with, reused, {"background": 1.0}),
}
