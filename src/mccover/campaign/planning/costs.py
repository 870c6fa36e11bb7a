"""Rough costs of a toy, to size blocks, share out jobs and estimate. No result uses them."""

import math

from mccover.campaign.planning.datasets import Dataset
from mccover.campaign.planning.plan import Size
from mccover.campaign.planning.user_code import UserMethod
from mccover.cluster.settings import PROCESS_BYTES
from mccover.inference.estimates import FitSpec
from mccover.objectives.binned import MOST_FUSED

# Each divides those before it, so that a task's toys lie within one chunk of its inputs.
BLOCK_SIZES = (2000, 1000, 500, 100, 50, 10, 5, 1)
_BLOCK_SECONDS = 10.0
_BLOCK_NUMBERS = 2_000_000
_COPIES_AT_WORK = 18  # of a block's numbers, at the peak of a task

# Seconds on one core, for the paper's model of 200 bins. benchmarks/costs.py measures them.
_BLOCK = 5e-3  # to read the inputs of a block, write it, and check it
_DRAW = 2.5e-5
_DIAGNOSE = 2e-4
_FIT = 6e-5
_EDGES = 4e-5
_INNER_TOY = 2.5e-7  # in a kernel
_INNER_TOY_IN_NUMPY = 2e-5
_MINUIT = 5e-4
_ALONE = 8e-3  # a fit or an interval of a generator's toy
_USERS_METHOD = 0.1  # a guess
_BELT = 30.0  # times an interval without ensembles
_LIMITS = 2e-3  # the native and the quoted limit and significance
_LIMIT_ENSEMBLES = 5  # along the POI, where events are few
_SLOWER = {"poisson": 1.5, "poisson_bblite": 1.5, "poisson_bb": 4.0, "native": 4.0, "pairs": 6.0}
_FEW_EVENTS_BINS = 50  # a guess: larger models seldom need the toys that `quoted` may draw
_CURVED = 3.0  # for more steps, and for the search for other minima


def seconds_per_toy(dataset: Dataset) -> float:
    recipe, size = dataset.recipe, dataset.setting.size
    if isinstance(recipe.method, UserMethod):
        return _USERS_METHOD
    may_have_few = size.has_low_counts and size.bins <= _FEW_EVENTS_BINS
    if recipe.kind == "limits":
        inner_toys = may_have_few * _LIMIT_ENSEMBLES * dataset.setting.ensemble_toys
        seconds = _LIMITS + inner_toys * _INNER_TOY_IN_NUMPY * _SLOWER["pairs"]
        return seconds * _relative_work(size) + _alone(size) * bool(dataset.setting.generator)
    draws_toys = recipe.ensemble and (may_have_few or not recipe.ensemble.only_few_events)
    if dataset.setting.generator:
        return _alone(size) * (_BELT if draws_toys else 1)
    if recipe.spec is None:
        if recipe.kind == "diagnostics":
            return _DIAGNOSE * _relative_work(size)
        drawn = size.templates * size.bins if recipe.kind == "templates" else size.bins
        return _DRAW * (100 + drawn + size.parameters) / 400
    if recipe.method is not None:
        if recipe.method.statistic is None:
            return _EDGES / 3 * _relative_work(size)
        return _fitting(_EDGES, recipe.spec, size)
    if recipe.ensemble is None:
        return _fitting(_FIT, recipe.spec, size)
    if not draws_toys:
        return _DIAGNOSE / 4 * _relative_work(size)
    inner_toy = _INNER_TOY_IN_NUMPY
    if _is_fused(size) and not recipe.spec.likelihood.is_pairs:
        redraws = recipe.ensemble.redraws_mc or recipe.ensemble.redraws_nuisances
        inner_toy = _INNER_TOY * (4 if redraws else 1)
    return dataset.setting.ensemble_toys * _fitting(inner_toy, recipe.spec, size)


def seconds_of(dataset: Dataset, toys: int | None = None) -> float:
    """The time for some of a dataset's toys, or all, with the writing of their blocks."""
    toys = dataset.toys if toys is None else toys
    return toys * seconds_per_toy(dataset) + _BLOCK * math.ceil(toys / block_size(dataset))


def bytes_per_toy(dataset: Dataset) -> int:
    """The size of a toy on disk, before compression."""
    return 8 * _stored_numbers(dataset) + 1


def block_size(dataset: Dataset) -> int:
    """The toys in each block of a new store."""
    setting = dataset.setting
    # The stores of a generator have equal blocks, so that one draw serves them all.
    seconds = 10 * _alone(setting.size) if setting.generator else seconds_per_toy(dataset)
    most = min(
        _BLOCK_SECONDS / seconds,
        _BLOCK_NUMBERS / _working_numbers(dataset.setting.size),
    )
    return next((size for size in BLOCK_SIZES if size <= most), 1)


def memory_bytes(size: Size, ensemble_toys: int, threads: int) -> int:
    """The peak of a process that works on a model with this many threads."""
    numbers = max(_BLOCK_NUMBERS, _working_numbers(size), ensemble_toys)
    return PROCESS_BYTES + threads * _COPIES_AT_WORK * 8 * numbers


def _alone(size: Size) -> float:
    """The time for one fit or interval of a toy that shares its batch with no other."""
    return _ALONE + _EDGES * _relative_work(size)


def _fitting(seconds: float, spec: FitSpec, size: Size) -> float:
    newton = seconds * _SLOWER.get(spec.likelihood.name, 1.0) * _relative_work(size)
    return newton + spec.minuit * _MINUIT * max(1.0, _relative_work(size)) * size.parameters / 2


def _relative_work(size: Size) -> float:
    """The work of one pass over the bins, with its Hessian, over that in the paper's toy."""
    templates, bins, parameters = size.templates, size.bins, size.parameters
    if _is_fused(size):
        return (100 + bins * (templates + (templates + parameters) * parameters / 4)) / 900
    work = (2000 + bins * (12 * templates + parameters**2 / 8) + parameters**3 / 8) / 7000
    return work * (1 if size.is_linear else _CURVED)


def _is_fused(size: Size) -> bool:
    return size.is_linear and size.templates <= MOST_FUSED


def _working_numbers(size: Size) -> int:
    return (size.templates + size.parameters) * size.bins + size.parameters**2


def _stored_numbers(dataset: Dataset) -> int:
    _, bins, parameters, noisy_yields, *_ = dataset.setting.size
    return {
        "templates": noisy_yields,
        "data": bins + parameters,
        "diagnostics": 18,
        "fits": 5 + 2 * parameters,
        "ensembles": 24,
        "intervals": 3,
        "limits": 6,
        "regions": 1,
    }[dataset.recipe.kind]
