"""The cost of an inner toy on one core, beside the Minuit2 baseline in the same run.

python benchmarks/hot_loop.py
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from baseline import Baseline
from threadpoolctl import threadpool_limits

from mccover.inference.calibration import inner_statistics, streams_of
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import method_named
from mccover.model.linear import LinearModel
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_toys

REPEATS = 7
TOYS, INNER_TOYS, BASELINE_TOYS = 160, 1000, 400


def five_templates() -> LinearModel:
    """Five broad, overlapping bumps with free strengths, at the size of the nominal toy."""
    toy = toy_model()
    x = np.linspace(0, 1, toy.n_bins)
    shapes = 1 + np.exp(-0.5 * ((x - np.linspace(0, 1, 5)[:, None]) / 0.3) ** 2)
    templates = shapes * (toy.templates.sum() / shapes.sum())
    names = tuple("abcde")
    return replace(
        toy,
        templates=templates,
        variances=templates,
        signed=np.zeros(5, dtype=bool),
        offset=np.zeros(5),
        mixing=np.eye(5),
        nominal=np.ones(5),
        prior_width=np.full(5, np.inf),
        template_names=names,
        parameter_names=names,
    )


def timer(work: Callable[[], np.ndarray]) -> Callable[[], float]:
    """A function that gives the microseconds for each ratio that `work` returns."""

    def microseconds() -> float:
        start = time.perf_counter()
        count = work().size
        return (time.perf_counter() - start) / count * 1e6

    return microseconds


def hot_loop_timer(model: LinearModel, name: str, toys: int = TOYS) -> Callable[[], float]:
    method, batch = method_named(name), draw_toys(model, model.nominal, 1, range(toys))
    fitter = FitCache(batch).fitter(method.spec)
    recipe = method.ensemble, fitter, batch.rows, fitter.conditional(model.nominal).parameters
    streams = streams_of(method.ensemble, np.arange(toys), INNER_TOYS)
    return timer(lambda: inner_statistics(*recipe, 3, streams, INNER_TOYS))


def baseline_timer(model: LinearModel) -> Callable[[], float]:
    experiment = draw_toys(model, model.nominal, 1, range(1))
    fitter = FitCache(experiment).fitter(method_named("gauss_bb.plr").spec)
    centres = fitter.conditional(model.nominal).parameters
    post_fit = fitter.objective.post_fit(experiment.rows, centres)[0][0]
    expected = model.coefficients(centres[0]) @ post_fit
    drawn = replace(model, templates=experiment.templates[0], variances=experiment.variances[0])
    baseline = Baseline(drawn)
    return timer(lambda: baseline.ensemble(expected, centres[0], BASELINE_TOYS))


def best_times(timers: dict[str, Callable[[], float]]) -> dict[str, float]:
    """Take turns, so that a busy spell of the machine hits all alike."""
    rounds = [{name: measure() for name, measure in timers.items()} for _ in range(REPEATS)]
    return {name: min(times[name] for times in rounds) for name in timers}


def compare(title: str, model: LinearModel, methods: list[str]) -> None:
    timers = {name: hot_loop_timer(model, name) for name in methods}
    times = best_times({"Minuit2 baseline": baseline_timer(model)} | timers)
    print(title)
    for name, cost in times.items():
        print(f"  {name:28} {cost:8.2f} µs {times['Minuit2 baseline'] / cost:6.0f}×")


def scan_bins() -> None:
    timers = {
        str(n_bins): hot_loop_timer(
            toy_model(1e4 * n_bins, n_bins=n_bins), "gauss_bb.profiled_fc", 8000 // n_bins + 1
        )
        for n_bins in (200, 2000, 20000)
    }
    print("gauss_bb.profiled_fc against the number of bins")
    for n_bins, cost in best_times(timers).items():
        print(f"  {n_bins:28} {cost:8.2f} µs {cost / int(n_bins) * 1e3:6.1f} ns a bin")


def main() -> None:
    both = ["gauss_bb.profiled_fc", "poisson_bb.profiled_fc"]
    compare(
        "Nominal toy", toy_model(), [*both, "gauss_bb.cousins_highland", "gauss_bb.bootstrap_fc"]
    )
    compare("5 templates, 5 parameters", five_templates(), both)
    scan_bins()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
