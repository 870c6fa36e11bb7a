"""What a campaign has done and still needs, and the refusal of one that cannot fit."""

import math
import os
import shutil
from typing import NamedTuple

import psutil
from rich.filesize import decimal

from mccover.campaign.planning.costs import (
    block_size,
    bytes_per_toy,
    memory_bytes,
    seconds_of,
    seconds_per_toy,
)
from mccover.campaign.planning.datasets import STAGES, Dataset, datasets
from mccover.campaign.planning.plan import Plan
from mccover.campaign.storage.folders import Folders
from mccover.cluster.units import clock_of_seconds
from mccover.errors import InputError

_FILE_BYTES = 4096  # the least that a file takes
_FILES_PER_STORE = 2  # its folder, and its one segment
_ESTIMATE_FACTOR = 3  # by which a time may be off
_SUMMARY_BYTES_PER_TOY = 400  # the last stage holds all diagnostics of a point at once


class Budget(NamedTuple):
    """What one stage has done and still needs. A toy counts once for each store that it is in."""

    toys_done: int
    toys_left: int
    seconds_left: float
    bytes_left: int
    files_left: int  # with folders
    temporary_files: int  # at most, until the stage has merged them


def budgets(plan: Plan, folders: Folders, *, from_scratch: bool = False) -> dict[str, Budget]:
    """The budget of each stage. Unless `from_scratch`, this reads and verifies every store."""
    return {stage: _budget(datasets(plan, folders, stage), from_scratch) for stage in STAGES}


def _budget(wanted: list[Dataset], from_scratch: bool) -> Budget:
    done = left = size = files = segments = largest_store = 0
    seconds = 0.0
    for dataset in wanted:
        finished = 0 if from_scratch else dataset.store.count_finished(dataset.toys)
        rest = dataset.toys - finished
        done += finished
        left += rest
        seconds += seconds_of(dataset, rest)
        size += rest * bytes_per_toy(dataset)
        files += 0 if finished else _FILES_PER_STORE
        segments += math.ceil(rest / block_size(dataset))
        if rest:
            largest_store = max(largest_store, dataset.toys * bytes_per_toy(dataset))
    # A store is there twice while its segments are merged.
    size += (files + segments) * _FILE_BYTES + largest_store
    return Budget(done, left, seconds, size, files, segments)


def count_files(folders: Folders) -> int:
    """The number of files and folders of the campaign, and of all stores."""
    walks = (os.walk(root) for root in (folders.campaign, folders.stores))
    return sum(1 + len(files) for walk in walks for _, _, files in walk)


def peak_memory(plan: Plan, threads: int) -> int:
    """The bytes of memory that the largest job needs."""
    return max(
        memory_bytes(point.size, plan.ensemble_toys, threads) + point.toys * _SUMMARY_BYTES_PER_TOY
        for point in plan.points
    )


def require_memory_and_disk(plan: Plan, folders: Folders, threads: int | None) -> None:
    """Refuse a campaign that needs more memory or disk than is free.

    `threads` is the number that compute on this machine; None where jobs run elsewhere.
    """
    _require_memory(plan, threads)
    place = folders.stores if folders.stores.exists() else folders.results
    free = shutil.disk_usage(place).free
    # Reading the stores takes time, and is needed only where the whole campaign would not fit.
    for from_scratch in (True, False):
        stages = budgets(plan, folders, from_scratch=from_scratch).values()
        if (needed := sum(stage.bytes_left for stage in stages)) <= free:
            return
    raise InputError(
        f"The campaign needs up to {decimal(needed)} more on disk, and "
        f"{place.absolute()} has {decimal(free)} free. "
        "Make room, or ask for fewer toys, shifts or points."
    )


def require_time(plan: Plan, folders: Folders) -> None:
    """Refuse a task that would outlast its worker. Tasks take seconds, unless one toy is slow."""
    if not plan.cluster.is_batch:
        return
    for stage in STAGES:
        for dataset in datasets(plan, folders, stage):
            needed = seconds_per_toy(dataset)
            is_hopeless = needed > _ESTIMATE_FACTOR * plan.cluster.longest_task
            if is_hopeless and dataset.store.count_finished(dataset.toys) < dataset.toys:
                raise InputError(
                    f"cluster: one toy of {dataset.store.path.name} takes about "
                    f"{clock_of_seconds(needed)}, and a task may take "
                    f"{clock_of_seconds(plan.cluster.longest_task)} of the walltime of "
                    f"{plan.cluster.walltime}. Raise walltime, or lower ensemble_toys."
                )


def _require_memory(plan: Plan, threads: int | None) -> None:
    if plan.cluster.is_batch:
        threads, owner = plan.cluster.cores, "a job of the cluster"
        available = plan.cluster.memory_bytes
    elif threads is None:
        return
    else:
        owner, available = "this machine", psutil.virtual_memory().available
    if (needed := peak_memory(plan, threads)) > available:
        raise InputError(
            f"The campaign needs about {decimal(needed)} of memory on {threads} core(s), and "
            f"{owner} has {decimal(available)}. Use more memory, or fewer cores, bins or toys."
        )
