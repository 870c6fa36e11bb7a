"""The event-level stress suite: how the quoted interval and the verdict do, by each route.

python benchmarks/event_suite.py [--toys N] [--route ROUTE]... [SETTING]...
"""

import sys
import time
import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from fnmatch import fnmatch
from itertools import product
from pathlib import Path

import click
import numpy as np

from mccover.allocator import reuse_freed_memory
from mccover.arrays import rows_of
from mccover.assessment.diagnostics.verdict import Verdict, brackets, verdict_of
from mccover.errors import InputError
from mccover.inference.calibration import run_ensembles
from mccover.inference.fit_cache import FitCache
from mccover.inference.intervals import pair_measures
from mccover.inference.methods import METHODS, usual_method
from mccover.model.alike import alike, batch_of
from mccover.model.batch import ToyBatch
from mccover.toys.streams import stream_key

sys.path.append(str(Path(__file__).parents[1] / "config" / "stress"))
from experiments import SETTINGS, experiment

# With 50 folds the covariance is as good as known, so that route is the yardstick of the widths.
ROUTES = {"file": {}, "declared": {"variations": "true"}, "folds": {"folds": 10}}
ROUTES |= {"known": {"folds": 50}, "independent": {"variations": "independent"}}
LEVELS, BLOCK, ENSEMBLE = (0.6827, 0.95), 100, 200
QUOTED = METHODS["quoted"]
COLUMNS = ["68%", "95%", "failed", "width", "unbounded"]
COLUMNS += ["usual", "usual width", "safe", "at risk"]


def block(setting, route, seed, toys, in_full):
    """A row of `COLUMNS` for each toy. One that cannot be read has failed."""
    reuse_freed_memory()
    rows, analyses, numbers = np.full((len(toys), len(COLUMNS)), np.nan), [], []
    rows[:, :3] = 0, 0, 1
    for number, toy in enumerate(toys):
        rng = np.random.default_rng([seed, zlib.crc32(setting.encode()), toy])
        try:
            analysis, true_value = experiment(rng, setting, **ROUTES[route])
        except InputError:
            continue
        if not in_full:  # More toys are alike without their tools' own terms.
            analysis = replace(analysis, model=replace(analysis.model, native=None))
        analyses.append(analysis)
        numbers.append(number)
    for group in alike(analyses):
        own, places = [analyses[k] for k in group], np.array(numbers)[group]
        fits, key = FitCache(batch_of(own)), stream_key(seed, setting, str(toys[places[0]]))
        found = quoted(fits, true_value, key)
        if in_full:
            usual = usual_method(own[0].tool).intervals(fits, LEVELS[0])
            found += [holds(usual, true_value), (usual.upper - usual.lower) / 2]
            found += list(np.transpose([verdicts(one) for one in own]))
        rows[places, : len(found)] = np.transpose(found)
    return rows


def quoted(fits, true_value, key):
    """Whether it covers at each level, whether it failed, and its width at the first."""
    truth, toys = fits.model.nominal.copy(), fits.toys.rows
    truth[fits.model.poi_index], method, ensembles = true_value, METHODS["pairs.score"], None
    measures = pair_measures(fits, QUOTED.spec)
    if measures.has_few_events.any():  # As in a campaign, toys are drawn at the true POI alone.
        method, at_truth = QUOTED, fits.at_truth(QUOTED.spec, truth)
        arguments = fits, at_truth, truth, key, range(len(toys)), ENSEMBLE
        ensembles = run_ensembles(QUOTED.ensemble, QUOTED.spec, *arguments)
    found = method.intervals(fits, LEVELS[0], ensembles, truth)
    width = np.where(measures.misses_the_data, np.nan, (found.upper - found.lower) / 2)
    narrow = holds(found, true_value) & ~np.isnan(width)
    # The wider interval holds the narrower one, so only the toys that missed need it.
    wide, missed = narrow.copy(), toys[~narrow & ~np.isnan(width)]
    if missed.size:
        rest = FitCache(fits.toys[missed])
        rest[QUOTED.spec] = rows_of(fits[QUOTED.spec], missed)
        own = ensembles and rows_of(ensembles, missed)
        wide[missed] = holds(method.intervals(rest, LEVELS[1], own, truth), true_value)
    return [narrow, wide, np.isnan(width), width, np.isinf(width)]


def holds(intervals, value):
    return (intervals.lower <= value) & (value <= intervals.upper)


def verdicts(analysis):
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    verdict = verdict_of(brackets(analysis, FitCache(observed).linearised_fit))
    return verdict is Verdict.SAFE, verdict is Verdict.AT_RISK


def summary(rows):
    for name, column in zip(COLUMNS, rows.T, strict=True):
        known = column[~np.isnan(column)]
        average = np.median if "width" in name else np.mean
        yield f"{average(known):.4g}" if known.size else "-"


def cell(setting, route, seed, toys, full_toys, seconds):
    """One line of the table."""
    started, rows = time.process_time(), []
    for start in range(0, toys, BLOCK):
        own = range(start, min(start + BLOCK, toys))
        rows += list(block(setting, route, seed, own, start < full_toys))
        if time.process_time() - started > seconds:
            break
    return setting, route, len(rows), *summary(np.array(rows))


@click.command(help=__doc__)
@click.argument("patterns", nargs=-1)
@click.option("--toys", default=4000)
@click.option("--full-toys", default=200, help="Those that get the usual interval and a verdict.")
@click.option("--seconds", default=np.inf, help="End a cell early after so much CPU time.")
@click.option("--route", "routes", multiple=True, type=click.Choice(list(ROUTES)))
@click.option("--seed", default=1)
@click.option("--cores", default=1)
def main(patterns, routes, cores, **sizes):
    print("setting", "route", "toys", *COLUMNS, sep=",")
    chosen = [name for name in SETTINGS if any(fnmatch(name, one) for one in patterns or "*")]
    with ProcessPoolExecutor(cores) as pool:
        cells = product(routes or ("file", "folds"), chosen)
        for task in [pool.submit(cell, setting, route, **sizes) for route, setting in cells]:
            print(*task.result(), sep=",", flush=True)


if __name__ == "__main__":
    main()
