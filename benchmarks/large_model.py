"""Diagnostics and a sandwich interval at the scale of a W-mass fit.

python benchmarks/large_model.py
"""

import resource
import time

import numpy as np
from processes import peak_bytes
from threadpoolctl import threadpool_limits

from mccover.assessment.diagnostics.measures import diagnose
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import method_named
from mccover.model.batch import ToyBatch
from mccover.model.linear import LinearModel
from mccover.model.linearised_fit import linearised_fit
from mccover.toys.draws import draw_toys

BINS, NUISANCES = 3000, 1000
EVENTS_IN_A_BIN = 30_000.0


def mass_like_model(n_bins: int, n_nuisances: int) -> LinearModel:
    """One sample, and reweighted variations of it: a free one, the POI, and constrained ones."""
    nominal = np.full(n_bins, EVENTS_IN_A_BIN)
    relative = np.random.default_rng(1).normal(0, 1e-3, (1 + n_nuisances, n_bins))
    names = ("mass", *(f"nuisance{k}" for k in range(n_nuisances)))
    return LinearModel(
        templates=np.vstack([nominal, relative * nominal]),
        variances=np.vstack([nominal / 4, np.full(relative.shape, 0.01**2 * EVENTS_IN_A_BIN)]),
        signed=np.arange(1 + len(names)) > 0,
        offset=np.eye(1, 1 + len(names))[0],
        mixing=np.eye(1 + len(names), len(names), k=-1),
        nominal=np.zeros(len(names)),
        prior_width=np.array([np.inf] + [1.0] * n_nuisances),
        template_names=("nominal", *names),
        parameter_names=names,
        bin_labels=tuple(map(str, range(n_bins))),
    )


def assess(experiment: ToyBatch, name: str) -> tuple[float, float]:
    """The noise share, and the half-width of the interval."""
    method = method_named(name)
    fits = FitCache(experiment)
    interval = method.intervals(fits, 0.6827)
    noise_share = diagnose(linearised_fit(experiment), 2, range(1))["noise_share"]
    return noise_share[0], (interval.upper[0] - interval.lower[0]) / 2


def toy_of(model: LinearModel) -> ToyBatch:
    return draw_toys(model, model.nominal, 1, range(1))


def main() -> None:
    experiment = toy_of(mass_like_model(BINS, NUISANCES))
    print(f"{BINS:,} bins, {NUISANCES:,} constrained nuisances")
    for name in ("gauss_bb.sandwich", "poisson_bb.sandwich"):
        started = time.perf_counter()
        noise_share, half_width = assess(experiment, name)
        seconds = time.perf_counter() - started
        print(f"  {name:20} {seconds:5.1f} s   σ {half_width:.4f}, noise share {noise_share:.4f}")
    print(f"  peak memory {peak_bytes(resource.getrusage(resource.RUSAGE_SELF)) / 1e9:.2f} GB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
