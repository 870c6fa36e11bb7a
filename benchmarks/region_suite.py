"""How often the joint region of two to five POIs holds the truth: quoted, and by the lite fit.

python benchmarks/region_suite.py [--toys N] [--seed N] [SETTING]...
"""

import sys
import zlib
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import click
import numpy as np

from mccover.allocator import reuse_freed_memory
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.inference.quantiles import chi2_quantile
from mccover.inference.regions import joint_test
from mccover.model.alike import alike, batch_of
from mccover.model.toy import toy_model
from mccover.model.truth import shifted_parameters
from mccover.toys.draws import draw_toys

sys.path.append(str(Path(__file__).parents[1] / "config" / "stress"))
from several_pois import SETTINGS, experiment

LEVELS, BLOCK = (0.6827, 0.95), 200
COMPARED = METHODS["quoted"], METHODS["poisson_bblite.plr"]


def of_the_toy(shift, key, toys, **options):
    """Batches of toys, each with its POIs' true values."""
    model = toy_model(**options)
    true = shifted_parameters(model, shift)
    yield draw_toys(model, true, key, toys), dict(zip(model.parameter_names, true, strict=True))


def of_events(setting, folds, key, toys):
    drawn = [experiment(np.random.default_rng([key, toy]), setting, folds) for toy in toys]
    for group in alike([analysis for analysis, _ in drawn]):
        yield batch_of([drawn[k][0] for k in group]), drawn[0][1]


SUITE = {
    "paper": partial(of_the_toy, 0),
    "paper_shifted": partial(of_the_toy, 5),
    "paper_5_events_a_bin": partial(of_the_toy, 2, n_events=1000, epsilon=1.3),
    **{
        name: partial(of_events, name, 1) for name in SETTINGS if name not in ("helicity", "reused")
    },
    **{
        f"{name}_folds": partial(of_events, name, 10)
        for name in ("helicity", "reused", "jet_scale")
    },
}


def statistics(batch, true_values):
    """(toy, method)."""
    fits, model = FitCache(batch), batch.model
    point = model.nominal.copy()
    point[list(map(model.index_of, true_values))] = list(true_values.values())
    tests = (joint_test(method, fits, model.mask_of(true_values), point) for method in COMPARED)
    return np.column_stack([test.statistic for test in tests])


@click.command(help=__doc__)
@click.argument("patterns", nargs=-1)
@click.option("--toys", default=4000)
@click.option("--seed", default=1)
def main(patterns, toys, seed):
    reuse_freed_memory()
    print("setting,pois,toys,failed,68%,lite 68%,95%,lite 95%")
    for name in (name for name in SUITE if any(fnmatch(name, one) for one in patterns or "*")):
        key, found = zlib.crc32(f"{seed} {name}".encode()), []
        for start in range(0, toys, BLOCK):
            for batch, true_values in SUITE[name](key, range(start, min(start + BLOCK, toys))):
                found.append(statistics(batch, true_values))
        rows, count = np.concatenate(found), len(true_values)
        covered = [np.mean(rows <= chi2_quantile(cl, count), axis=0) for cl in LEVELS]
        shares = (f"{share:.4f}" for share in np.ravel(covered))
        print(name, count, toys, np.isnan(rows[:, 0]).sum(), *shares, sep=",", flush=True)


if __name__ == "__main__":
    main()
