"""The toys of a user's generator. Each is fitted as `check` fits an analysis.

They are not stored: a task draws them again, and computes all of its datasets from that draw.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.assessment.assess import diagnostics_of, first_fits
from mccover.assessment.diagnostics.verdict import Verdict, verdict_of
from mccover.assessment.observed import belt_interval, few_events_interval
from mccover.campaign.execution.user_method import users_intervals
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.planning.user_code import UserMethod
from mccover.campaign.storage.store import Columns
from mccover.inference.fit_cache import FitCache
from mccover.inference.intervals import Intervals
from mccover.inference.limits.columns import limit_columns
from mccover.inference.methods import QUOTED, Method
from mccover.inference.regions import joint_test
from mccover.model.alike import alike, batch_of
from mccover.model.analysis import Analysis
from mccover.status import Status, succeeded
from mccover.toys.streams import stream_key


class FittedToy(NamedTuple):
    number: int  # which is also the seed that `check` would be given
    analysis: Analysis
    fits: FitCache  # of this toy alone
    true_values: dict[str, float]


class Batch(NamedTuple):
    """Toys that are fitted together."""

    toys: Sequence[FittedToy]
    fits: FitCache


def batches(toys: Sequence[FittedToy]) -> list[Batch]:
    """Share the toys out, in any order. Those of one batch must have one structure."""
    if any(toy.analysis.model.is_costly for toy in toys):
        return [Batch([toy], toy.fits) for toy in toys]
    groups = ([toys[k] for k in group] for group in alike([toy.analysis for toy in toys]))
    return [Batch(own, FitCache(batch_of([toy.analysis for toy in own]))) for own in groups]


def generated_columns(
    setting: Setting, numbers: range, recipes: Sequence[Recipe]
) -> Iterator[Columns]:
    """The columns of each recipe, for these toys."""
    assert setting.generator
    drawn = {number: setting.generator.draw(setting.seed, number) for number in numbers}
    shared: list[Batch] = []
    for recipe in recipes:
        # A costly fit starts where the last one ended, and must not depend on which that was.
        if not shared or any(batch.fits.model.is_costly for batch in shared):
            shared = batches([FittedToy(k, *first_fits(a), true) for k, (a, true) in drawn.items()])
        parts = [_COMPUTE[recipe.kind](batch, recipe, setting) for batch in shared]
        order = np.argsort([toy.number for batch in shared for toy in batch.toys])
        yield {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def _diagnosed(batch: Batch, _recipe: Recipe, _setting: Setting) -> Columns:
    rows = []
    for toy in batch.toys:
        key = stream_key(toy.number, "check", "diagnostics")
        found = diagnostics_of(toy.analysis, toy.fits.linearised_fit, key)
        verdict = verdict_of(found)
        rows.append(
            found
            | {
                "safe": verdict is Verdict.SAFE,
                "true_value": toy.true_values[toy.analysis.model.poi],
            }
        )
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def _fits(batch: Batch, recipe: Recipe, setting: Setting) -> Columns:
    assert recipe.spec
    model = batch.fits.model
    found = batch.fits.at_truth(recipe.spec, _at_truth(batch, [model.poi]))._asdict()

    def by_name(values: Floats) -> Floats:
        """Toys may differ in their parameters. Those of the first are stored."""
        columns = dict(zip(model.parameter_names, values.T, strict=True))
        absent = np.full(len(values), np.nan)
        return np.column_stack([columns.get(name, absent) for name in setting.parameter_names])

    return found | {name: by_name(found[name]) for name in ("parameters", "conditional")}


def _intervals(batch: Batch, recipe: Recipe, setting: Setting) -> Columns:
    method, cl = recipe.method, recipe.cl
    assert method
    assert cl
    if isinstance(method, UserMethod):
        return users_intervals(method, (toy.analysis for toy in batch.toys), cl)
    found = replace(method, ensemble=None).intervals(batch.fits, cl)
    found = Intervals(*map(np.array, found))
    for row in np.flatnonzero(_needs_belt(method, batch.fits, found)).tolist():
        key = stream_key(batch.toys[row].number, "check", "toys")
        calibrated = few_events_interval if method == QUOTED else belt_interval
        belt = calibrated(method, cl, batch.toys[row].fits, key, setting.ensemble_toys)
        found.lower[row], found.upper[row], found.critical[row] = belt.lower, belt.upper, np.nan
        found.status[row] = Status.ENSEMBLE_FAILED if np.isnan(belt.half_width) else Status.OK
    for row, toy in enumerate(batch.toys):
        if toy.fits.toys.has_data_without_mc[0] and not method.spec.likelihood.is_pairs:
            found.lower[row], found.upper[row], found.status[row] = np.nan, np.nan, Status.MISFIT
    return found._asdict()


def _needs_belt(method: Method, fits: FitCache, asymptotic: Intervals) -> Flags:
    if method.ensemble is None:
        return np.zeros(len(fits.toys), dtype=bool)
    wanted = succeeded(fits[method.spec].status)
    if method.ensemble.only_few_events:
        wanted &= asymptotic.status != Status.MISFIT
        wanted &= fits.pair_measures().has_few_events
    return wanted


def _limits(batch: Batch, recipe: Recipe, setting: Setting) -> Columns:
    assert setting.generator
    assert recipe.cl
    key = stream_key(setting.seed, setting.generator.call, "limits")
    numbers = [toy.number for toy in batch.toys]
    return limit_columns(batch.fits, recipe.cl, key, numbers, setting.ensemble_toys)._asdict()


def _regions(batch: Batch, recipe: Recipe, setting: Setting) -> Columns:
    assert isinstance(recipe.method, Method)
    tested = batch.fits.model.mask_of(setting.region)
    return joint_test(recipe.method, batch.fits, tested, _at_truth(batch, setting.region))._asdict()


def _at_truth(batch: Batch, pois: Sequence[str]) -> Floats:
    """Each toy's nominal parameters, with the true values of these POIs."""
    points = np.array([toy.analysis.model.nominal for toy in batch.toys])
    for poi in pois:
        points[:, batch.fits.model.index_of(poi)] = [toy.true_values[poi] for toy in batch.toys]
    return points


_COMPUTE: dict[str, Callable[[Batch, Recipe, Setting], Columns]] = {
    "diagnostics": _diagnosed,
    "fits": _fits,
    "intervals": _intervals,
    "limits": _limits,
    "regions": _regions,
}
