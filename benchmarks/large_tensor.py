"""A rabbit file at the scale of a W-mass fit: its fit, and what a toy of it stores.

python benchmarks/large_tensor.py
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from memory import peak_bytes

from mccover import check, read_analysis
from mccover.campaign.results.templates import stored_columns
from mccover.fitting.fits import best_fits
from mccover.intervals.methods import METHODS
from mccover.model.experiments import Experiments
from mccover.sampling.toys import draw_templates

EXAMPLES = Path(__file__).parents[1] / "config" / "examples"
sys.path.append(str(EXAMPLES))
from writers import write_rabbit  # noqa: E402

BINS, PROCESSES, SYSTEMATICS = 3000, 10, 1000


def write_tensor(path: Path) -> Path:
    """Every systematic changes every process, smoothly."""
    rng, x = np.random.default_rng(1), np.linspace(0, 1, BINS)[:, None, None]
    yields = 3000 * np.exp(np.sin(rng.uniform(2, 20, PROCESSES) * x[:, 0]))
    phases, waves = rng.uniform(0, 100, (2, PROCESSES, SYSTEMATICS))
    write_rabbit(
        path,
        processes=[f"process{k}" for k in range(PROCESSES)],
        n_signals=1,
        systematics=[f"systematic{k}" for k in range(SYSTEMATICS)],
        data=rng.poisson(yields.sum(axis=1)),
        yields=rng.poisson(4 * yields) / 4,
        variances=yields / 4,
        variations=1e-3 * np.sin(waves * x + phases),
    )
    return path


def main(path: Path) -> None:
    with ProcessPoolExecutor(1) as pool:  # so that writing does not count towards the memory
        pool.submit(write_tensor, path).result()
    check(EXAMPLES / "tensors.hdf5")  # compiles
    times = [time.perf_counter()]

    def report(step: str) -> None:
        times.append(time.perf_counter())
        peak = peak_bytes(resource.getrusage(resource.RUSAGE_SELF)) / 1e9
        print(f"  {step:24} {times[-1] - times[-2]:6.1f} s, {peak:.2f} GB so far", flush=True)

    print(f"{BINS:,} bins, {PROCESSES} processes, {SYSTEMATICS:,} systematics")
    analysis = read_analysis(path)
    report("reading")
    model = analysis.model
    stored = stored_columns(model, draw_templates(model, 1, range(1)))
    print(f"  a toy's templates take {sum(one.nbytes for one in stored.values()) / 1e6:.2f} MB")
    observed = Experiments.observed(model, analysis.data, analysis.aux)
    best_fits(METHODS["native.hessian"].fitter, observed)
    report("native fit and error")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary, "tensors.hdf5"))
