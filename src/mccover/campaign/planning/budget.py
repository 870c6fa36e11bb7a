"""What a campaign has done and still needs, and the refusal of one that cannot fit."""

import shutil
from typing import NamedTuple

import psutil
from rich.filesize import decimal

from mccover.campaign.planning.costs import block_size, bytes_per_toy, memory_bytes, seconds_per_toy
from mccover.campaign.planning.plan import Plan
from mccover.campaign.planning.products import STAGES, products
from mccover.campaign.storage.folders import Folders
from mccover.cluster.units import mebibytes
from mccover.errors import InputError

_FILE_BYTES = 4096  # the least that a file takes
_FILES_PER_BLOCK = 4
_SUMMARY_BYTES_PER_TOY = 400  # the last stage holds all diagnostics of a point at once


class Budget(NamedTuple):
    """Of one stage. A toy counts once for each store that it is in."""

    toys_done: int
    toys_left: int
    seconds_left: float
    bytes_left: int


def budgets(plan: Plan, folders: Folders, *, from_scratch: bool = False) -> dict[str, Budget]:
    """Unless `from_scratch`, read the stores and verify each chunk."""
    found = {}
    for stage in STAGES:
        done, left, seconds, size = 0, 0, 0.0, 0
        for product in products(plan, folders, stage):
            finished = 0 if from_scratch else product.store.count_finished(product.toys)
            rest = product.toys - finished
            done, left = done + finished, left + rest
            seconds += rest * seconds_per_toy(product)
            files = _FILES_PER_BLOCK * (rest // block_size(product) + 3 * bool(rest))
            size += rest * bytes_per_toy(product) + files * _FILE_BYTES
        found[stage] = Budget(done, left, seconds, size)
    return found


def peak_memory(plan: Plan, threads: int) -> int:
    """In bytes, of the largest job."""
    return max(
        memory_bytes(point.size, plan.ensemble_toys, threads) + point.toys * _SUMMARY_BYTES_PER_TOY
        for point in plan.points
    )


def require_room(plan: Plan, folders: Folders, threads: int | None) -> None:
    """`threads` is the number that compute on this machine; None where jobs run elsewhere."""
    _require_memory(plan, threads)
    free = shutil.disk_usage(folders.results).free
    # Reading the stores takes time, and is needed only where the whole campaign would not fit.
    for from_scratch in (True, False):
        stages = budgets(plan, folders, from_scratch=from_scratch).values()
        if (needed := sum(stage.bytes_left for stage in stages)) <= free:
            return
    raise InputError(
        f"The campaign needs up to {decimal(needed)} more on disk, and "
        f"{folders.results.absolute()} has {decimal(free)} free. "
        "Make room, or ask for fewer toys, shifts or points."
    )


def _require_memory(plan: Plan, threads: int | None) -> None:
    if plan.cluster.is_batch:
        threads, owner = plan.cluster.cores, "a job of the cluster"
        available = int(mebibytes(plan.cluster.memory).removesuffix("MiB")) * 2**20
    elif threads is None:
        return
    else:
        owner, available = "this machine", psutil.virtual_memory().available
    if (needed := peak_memory(plan, threads)) > available:
        raise InputError(
            f"The campaign needs about {decimal(needed)} of memory on {threads} core(s), and "
            f"{owner} has {decimal(available)}. Use more memory, or fewer cores, bins or toys."
        )
