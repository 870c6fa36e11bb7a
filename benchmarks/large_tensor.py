"""A rabbit file at the scale of a W-mass fit: the fit against rabbit's, and the whole `check`.

make peers && python benchmarks/large_tensor.py
"""

import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import click
import numpy as np
from processes import MCCOVER, PEERS, Usage, measured, peer_option

from mccover import read_analysis
from mccover.campaign.results.templates import stored_columns
from mccover.toys.draws import draw_templates

EXAMPLES = Path(__file__).parents[1] / "config" / "examples"
sys.path.append(str(EXAMPLES))
from writers import write_rabbit  # noqa: E402

BINS, PROCESSES, SYSTEMATICS = 3000, 10, 1000
FIT = """import sys, numpy
from mccover import read_analysis
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.batch import ToyBatch

analysis, native = read_analysis(sys.argv[1]), METHODS["native.hessian"].spec
observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
best = FitCache(observed)[native].parameters
numpy.linalg.inv(native.likelihood(observed).evaluate(observed.rows, best).curvature)
"""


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


def report(name: str, usage: Usage) -> None:
    print(f"  {name:32} {usage.seconds:6.1f} s {usage.megabytes / 1e3:5.2f} GB", flush=True)


@click.command(help=__doc__)
@peer_option
def main(peers: Path) -> None:
    print(f"{BINS:,} bins, {PROCESSES} processes, {SYSTEMATICS:,} systematics")
    with tempfile.TemporaryDirectory() as folder:
        with ProcessPoolExecutor(1) as pool:  # so that writing does not count towards the memory
            path = pool.submit(write_tensor, Path(folder, "tensors.hdf5")).result()
        measured(peers / "bin" / "python", PEERS / "rabbit_extras.py", path)
        report("mccover check", measured(MCCOVER, "check", path))
        report("mccover: fit and covariance", ours := measured(sys.executable, "-c", FIT, path))
        flags = "-t", "0", "--unblind", "--allowNegativePOI", "-v", "4", "-o", folder
        report("rabbit: the same", theirs := measured(peers / "bin" / "rabbit_fit", path, *flags))
        print(f"  rabbit takes {theirs.seconds / ours.seconds:.1f} times as long")
        print("  by its own log:", ", ".join(re.findall(r"[\d.]+ seconds[\w ]+", theirs.output)))
        model = read_analysis(path).model
    stored = stored_columns(model, draw_templates(model, 1, range(1)))
    print(f"  a toy's templates take {sum(one.nbytes for one in stored.values()) / 1e6:.2f} MB")


if __name__ == "__main__":
    main()
