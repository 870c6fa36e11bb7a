"""An inner toy of the nominal model in iminuit's Template cost and in pyhf, beside mccover's.

python benchmarks/other_fitters.py

Both fit a lite likelihood, with one MC parameter in each bin. mccover's hot loop fits the full one.
"""

from collections.abc import Callable

import numpy as np
import pyhf
from hot_loop import best_times, hot_loop_timer, timer
from iminuit import Minuit
from iminuit.cost import Template
from threadpoolctl import threadpool_limits

from mccover.arrays import Floats
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import method_named
from mccover.model.batch import ToyBatch
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_toys

Ratio = Callable[[Floats], float]  # from counts to t at a signal strength of 1


def iminuit_ratio(toy: ToyBatch) -> Ratio:
    templates, yields = toy.templates[0], toy.templates[0].sum(axis=1)
    cost = Template(toy.data[0], np.arange(toy.model.n_bins + 1), templates)
    minuit = Minuit(cost, *yields)
    minuit.strategy = 0

    def ratio(data: Floats) -> float:
        cost.n = data
        minuit.reset().fixed[0] = True
        conditional = minuit.migrad(iterate=1).fval
        minuit.fixed[0] = False
        return conditional - minuit.migrad(iterate=1).fval

    return ratio


def pyhf_ratio(toy: ToyBatch) -> Ratio:
    """With pyhf's default back end and optimiser, NumPy and SciPy."""
    samples = [
        {
            "name": name,
            "data": yields.tolist(),
            "modifiers": [
                {"name": name, "type": "normfactor", "data": None},
                {"name": "mc", "type": "staterror", "data": np.sqrt(variances).tolist()},
            ],
        }
        for name, yields, variances in zip(
            toy.model.template_names, toy.templates[0], toy.variances[0], strict=True
        )
    ]
    model = pyhf.Model({"channels": [{"name": "toy", "samples": samples}]}, poi_name="signal")

    def ratio(data: Floats) -> float:
        observed = [*data, *model.config.auxdata]
        conditional = pyhf.infer.mle.fixed_poi_fit(1.0, observed, model, return_fitted_val=True)
        best = pyhf.infer.mle.fit(observed, model, return_fitted_val=True)
        return float(conditional[1] - best[1])

    return ratio


def ensemble_timer(ratio: Ratio, expected: Floats, size: int) -> Callable[[], float]:
    generator = np.random.default_rng(1)
    return timer(lambda: np.array([ratio(generator.poisson(expected)) for _ in range(size)]))


def main() -> None:
    model = toy_model()
    toy = draw_toys(model, model.nominal, 1, range(1))
    others = {"iminuit.cost.Template": (iminuit_ratio(toy), 50), "pyhf": (pyhf_ratio(toy), 1)}

    print("t of one toy")
    for name in ("poisson_bb", "poisson_bblite"):
        fits = FitCache(toy).at_truth(method_named(f"{name}.plr").spec, model.nominal)
        print(f"  {name:24} {fits.t_true[0]:12.3f}")
    for name, (ratio, _) in others.items():
        print(f"  {name:24} {ratio(toy.data[0]):12.3f}")

    expected = model.prediction(model.nominal)
    timers = {name: ensemble_timer(ratio, expected, size) for name, (ratio, size) in others.items()}
    times = best_times({"poisson_bb": hot_loop_timer(model, "poisson_bb.profiled_fc")} | timers)
    print("Cost of an inner toy")
    for name, cost in times.items():
        print(f"  {name:24} {cost:12,.1f} µs {cost / times['poisson_bb']:10,.0f}×")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
