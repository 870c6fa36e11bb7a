"""What significances, median limits and bands do in the cells of the stress suites.

\b
python benchmarks/limit_rates.py discovery 3/0 two_point/file
python benchmarks/limit_rates.py medians '[0-9]*/0'
python benchmarks/limit_rates.py bands 3/0

stress_suites.py has the names of the cells, and measures how often a true signal is excluded.
"""

import math
import time
from dataclasses import replace

import click
import numpy as np
from cells import cells_named
from scipy import special
from threadpoolctl import threadpool_limits

from mccover import limit
from mccover.allocator import reuse_freed_memory
from mccover.arrays import joined
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.columns import limit_columns
from mccover.inference.limits.pair_fits import is_signal_strength
from mccover.model.analysis import Analysis

CL, AMPLE, ENSEMBLE, MEDIAN_ENSEMBLE, BAND_TOYS = 0.95, 1e4, 400, 8000, 200
METHODS = "native", "quoted"


def analysis_of(model, data, aux):
    places = np.column_stack([np.zeros(model.n_bins, dtype=int), np.arange(model.n_bins)])
    return Analysis(model, data, aux, places, tool=model.native.tool if model.native else None)


def rate(hits, unit=1.0, digits=3):
    share, count = np.mean(hits), len(hits)
    error = math.sqrt(max(share, 1 / count) * (1 - share) / count)
    return f"{share / unit:.{digits}f} ± {error / unit:.{digits}f}"


def discovery(cell, seed, toys=40_000):
    """How often background alone reaches 2σ and 3σ, over how often it should."""
    key = cell.key(seed, "limits")
    found = joined(
        [
            limit_columns(FitCache(batch), CL, key, numbers, ENSEMBLE, with_limits=False)
            for batch, numbers, *_ in cell.drawn(seed, range(toys), true_value=0.0)
        ]
    )
    for level in (2, 3):
        for name in METHODS:
            reached = getattr(found, f"{name}_significance") >= level
            yield f"{level}σ {name} {rate(reached, special.ndtr(-level), 2)}"
    yield f"none {np.isnan(found.quoted_significance).mean():.3f}"
    yield f"by toys {found.has_few_events.mean():.2f}"


def medians(cell, seed, toys=None):
    """With ample MC: the quoted median limit over the native one; that of toys, with few events."""
    model = cell.model.with_more_mc(AMPLE)
    if not is_signal_strength(model):
        return
    blind, options = analysis_of(model, None, model.nominal), {"band_toys": toys, "seed": seed}
    found, name = limit(blind, CL, ensemble_toys=200, **options), "native"
    if any("too few events" in notice for notice in found.notices):
        found = limit(blind, CL, native_toys=True, ensemble_toys=MEDIAN_ENSEMBLE, **options)
        name = "native_toys"
    theirs, ours = (found.limits[one].expected[2] for one in (name, "quoted"))
    error = math.hypot(ours.error, np.nan_to_num(theirs.error)) / theirs.value
    yield f"{name} {theirs.value:.4g}; ratio {ours.value / theirs.value:.3f} ± {error:.3f}"


def bands(cell, seed, toys=400):
    """How often an experiment without signal finds its limit within its own ±1σ and ±2σ bands."""
    within = {name: [] for name in METHODS}
    for batch, numbers, _, analyses in cell.drawn(seed, range(toys), true_value=0.0):
        for k, number in enumerate(numbers):
            own = {"templates": batch.templates[k], "variances": batch.variances[k]}
            model = replace(batch.model, **own)
            analysis = analyses[k] if analyses else analysis_of(model, batch.data[k], batch.aux[k])
            found = limit(analysis, CL, ensemble_toys=ENSEMBLE, band_toys=BAND_TOYS, seed=number)
            for name in METHODS:
                observed, band = found.limits[name]
                edges = [one.value for one in band]
                within[name].append([edges[i] <= observed.value <= edges[4 - i] for i in (1, 0)])
    for name, hits in within.items():
        yield f"{name} {' and '.join(map(rate, np.transpose(hits)))}"


STUDIES = {study.__name__: study for study in (discovery, medians, bands)}


@click.command(help=__doc__)
@click.argument("study", type=click.Choice(list(STUDIES)))
@click.argument("patterns", nargs=-1, required=True)
@click.option("--toys", type=int, help="In place of the study's own number.")
@click.option("--seed", default=1, show_default=True)
def main(study, patterns, toys, seed):
    print(STUDIES[study].__doc__)
    reuse_freed_memory()
    for cell in cells_named(patterns):
        started = time.process_time()
        with threadpool_limits(1):
            found = list(STUDIES[study](cell, seed, *[toys] * bool(toys)))
        print(cell.name, *found, f"{time.process_time() - started:.0f} s", sep="; ", flush=True)


if __name__ == "__main__":
    main()
