"""What the quoted interval, the quoted limit and the verdict do in both stress suites, as CSV.

\b
python benchmarks/stress_suites.py '[0-9]*'            # config/stress.yaml: NUMBER/SHIFT
python benchmarks/stress_suites.py '*/file' '*/folds'  # event by event: SETTING/ROUTE

It finds what their campaigns find, several times sooner: of most toys it only asks whether the
interval holds the truth. The columns from `width` on come from the --full-toys alone.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import click
import numpy as np
from cells import cells_named
from threadpoolctl import threadpool_limits

from mccover.allocator import reuse_freed_memory
from mccover.arrays import rows_of
from mccover.assessment.diagnostics.verdict import Verdict, brackets, verdict_of
from mccover.inference.calibration import inner_statistics, summarised
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.native import ToolFits, tool_likelihood
from mccover.inference.limits.pair_fits import PairFits, is_signal_strength
from mccover.inference.limits.toy_cls import ToyCls
from mccover.inference.limits.toy_tests import PairTest
from mccover.inference.methods import QUOTED, usual_method
from mccover.inference.pair_test import pair_hulls
from mccover.inference.quantiles import gaussian_quantile
from mccover.model.alike import alike, batch_of
from mccover.model.batch import ToyBatch
from mccover.status import succeeded

LEVELS, LIMIT_LEVEL, ENSEMBLE, LIMIT_ENSEMBLE = (0.6827, 0.95), 0.95, 199, 200
COLUMNS = ("68%", "95%", "failed", "by toys", "excluded")
COLUMNS += ("width", "unbounded", "usual", "usual width", "native excluded", "safe", "at risk")


def critical_values(fits, few, truth, key, numbers):
    """For each level. As in a campaign, toys calibrate the test at the true POI alone."""
    critical = np.repeat([[gaussian_quantile(cl) ** 2] for cl in LEVELS], len(numbers), axis=1)
    if few.any():
        fitter = FitCache(fits.toys[few]).fitter(QUOTED.spec)
        centres, toys = fitter.conditional(truth).parameters, fitter.objective.batch.rows
        found, toys = np.full((len(toys), ENSEMBLE), np.nan), toys[~np.isnan(centres[:, 0])]
        arguments = fitter, toys, centres[toys], key, np.array(numbers)[few][toys], ENSEMBLE
        found[toys] = inner_statistics(QUOTED.ensemble, *arguments)
        critical[:, few] = [QUOTED.critical(cl, summarised(found)) for cl in LEVELS]
    return critical


def quoted(fits, truth, key, numbers, in_full):
    """Columns of the quote; and the toys whose interval at 68.27% lies below the truth."""
    true_value, best = truth[fits.model.poi_index], fits[QUOTED.spec]
    measures, objective = fits.pair_measures(), fits.pair_objective
    failed = ~succeeded(best.status) | measures.misses_the_data
    few = measures.has_few_events & ~failed
    critical = critical_values(fits, few, truth, key, numbers)
    failed |= np.isnan(critical[0])

    def edges(level, wanted, goal):
        found = np.full((len(wanted), 2), np.nan)
        if (toys := np.flatnonzero(wanted)).size:
            starts = best.parameters[toys]
            found[toys] = pair_hulls(objective, toys, starts, critical[level, toys], goal).edges
        return found.T

    lower, upper = edges(0, ~failed, None if in_full else true_value)
    narrow = holds(lower, upper, true_value)
    # The wider interval holds the narrower one, so only the toys that missed need it.
    wide = narrow | holds(*edges(1, ~failed & ~narrow, true_value), true_value)
    columns = {"68%": narrow, "95%": wide, "failed": failed, "by toys": few}
    if in_full:
        columns |= {"width": (upper - lower) / 2, "unbounded": np.isinf(upper - lower)}
    return columns, np.flatnonzero(upper < true_value)


def excluded(fits, toys, true_value, key, numbers):
    """Whether the quoted limit lies below the truth. Only that of the `toys` can."""
    found = np.zeros(len(numbers), dtype=bool)
    if toys.size:
        own = FitCache(fits.toys[toys])
        own[QUOTED.spec] = rows_of(fits[QUOTED.spec], toys)
        pairs = PairFits(own)
        limits = pairs.limits(own.toys.rows, LIMIT_LEVEL, true_value).limit
        if (few := np.flatnonzero(pairs.has_few_events)).size:
            cls = ToyCls(PairTest(pairs, key, np.array(numbers)[toys]), LIMIT_LEVEL, LIMIT_ENSEMBLE)
            guesses = pairs.limits(few, LIMIT_LEVEL).limit
            limits[few] = cls.observed(few, pairs.estimate[few], guesses).limit
        found[toys] = limits < true_value
    return found


def usual(toys, true_value, has_limit):
    """Columns of the user's own interval and limit."""
    tool = toys.model.native and toys.model.native.tool
    lower, upper, *_ = usual_method(tool).intervals(FitCache(toys), LEVELS[0])
    columns = {"usual": holds(lower, upper, true_value), "usual width": (upper - lower) / 2}
    if has_limit:
        fits = ToolFits(tool_likelihood(toys))
        if (fitted := np.flatnonzero(succeeded(fits.null.status))).size:
            fits = fits if len(fitted) == len(toys) else ToolFits(fits.objective.of_toys(fitted))
            limits = fits.observed_limits(fits.null_asimov, LIMIT_LEVEL)
            columns["native excluded"] = limits < true_value
    return columns


def verdicts(analysis):
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    verdict = verdict_of(brackets(analysis, FitCache(observed).linearised_fit))
    return {"safe": [verdict is Verdict.SAFE], "at risk": [verdict is Verdict.AT_RISK]}


def holds(lower, upper, value):
    return (lower <= value) & (value <= upper)


def measured(cell, seed, toys, in_full):
    """Parts of the columns, in no order."""
    for batch, numbers, truth, analyses in cell.drawn(seed, toys) if toys else ():
        fits, true_value = FitCache(batch), truth[batch.model.poi_index]
        key = cell.key(seed, f"{QUOTED.ensemble.name} ensemble")
        columns, below = quoted(fits, truth, key, numbers, in_full)
        yield columns
        if has_limit := true_value > 0 and is_signal_strength(batch.model):
            yield {"excluded": excluded(fits, below, true_value, cell.key(seed, "limits"), numbers)}
        if in_full and analyses is None:
            yield usual(batch, true_value, has_limit)
        elif in_full:
            for group in alike(analyses):
                yield usual(batch_of([analyses[k] for k in group]), true_value, has_limit)
            yield from map(verdicts, analyses)


def line(cell, seed, toys, full_toys):
    """One line of the table, by column."""
    reuse_freed_memory()
    started, full_toys = time.process_time(), min(full_toys, toys)
    with threadpool_limits(1):
        parts = [*measured(cell, seed, range(full_toys), True)]
        parts += measured(cell, seed, range(full_toys, toys), False)
    refused = toys - sum(len(part.get("failed", ())) for part in parts)
    parts += [{"68%": [False], "95%": [False], "failed": [True]}] * refused
    row = {"cell": cell.name, "toys": toys, "full toys": full_toys}
    for name in COLUMNS:
        column = np.concatenate([part.get(name, ()) for part in parts], dtype=float)
        known, average = column[~np.isnan(column)], np.median if "width" in name else np.mean
        row[name] = float(f"{average(known):.5g}") if known.size else ""
    return row | {"seconds": round(time.process_time() - started)}


@click.command(help=__doc__)
@click.argument("patterns", nargs=-1, required=True)
@click.option("--toys", default=4000, show_default=True)
@click.option("--full-toys", default=200, show_default=True)
@click.option("--seed", default=1, show_default=True)
@click.option("--cores", default=1, show_default=True)
def main(patterns, cores, **sizes):
    print("cell", "toys", "full toys", *COLUMNS, "seconds", sep=",")
    with ProcessPoolExecutor(cores) as pool:
        for row in pool.map(partial(line, **sizes), cells_named(patterns)):
            print(*row.values(), sep=",", flush=True)


if __name__ == "__main__":
    main()
