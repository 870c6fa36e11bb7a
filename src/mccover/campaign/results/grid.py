"""The toys of a whole campaign, as one lazy dataset."""

from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import Any
from uuid import uuid4

import dask.array
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from mccover.campaign.planning.datasets import Setting, settings_of
from mccover.campaign.planning.plan import Plan, Point
from mccover.campaign.results.opening import Results, opened
from mccover.campaign.results.outcomes import Outcomes, true_values
from mccover.campaign.results.summary import LIMIT
from mccover.campaign.results.truth import load_truth
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.store import STATUS
from mccover.errors import InputError
from mccover.status import Status

_CELL = ("point", "method", "shift")
# The dimensions of each variable, and its value where the campaign has no such toy.
_VARIABLES: dict[str, tuple[tuple[str, ...], Any]] = {
    "true_value": (("point", "shift", "toy"), np.nan),
    **dict.fromkeys(("estimate", "sigma", "t_true"), ((*_CELL, "toy"), np.nan)),
    "parameters": ((*_CELL, "toy", "parameter"), np.nan),
    **dict.fromkeys(("lower", "upper", "critical"), ((*_CELL, "cl", "toy"), np.nan)),
    STATUS: ((*_CELL, "cl", "toy"), np.uint8(Status.NOT_COMPUTED)),
}


def open_toys(results: str | PathLike[str]) -> xr.Dataset:
    """Open the toys of all points, methods and shifts. Stores are read only when they are used.

    Args:
        results: The campaign's folder, such as ``results/default``.

    Returns:
        `estimate`, `sigma` and `t_true` over (point, method, shift, toy); the best fit's
        `parameters` over those and parameter; `lower`, `upper`, `critical` and `status` over those
        and cl; and `true_value`. The config's keys are coordinates along point. Where the campaign
        has no such toy, `status` is 0 and all else is NaN.

    Raises:
        InputError: There is no such result, or a stored chunk is missing or damaged.

    Example:
        >>> toys = open_toys("results/default")
        >>> (toys["estimate"] - toys["true_value"]).mean("toy").dims
        ('point', 'method', 'shift')
    """
    plan, folders, summary = opened(results)
    if plan.format_version == 1:
        raise InputError(f"{results}: format 1 opens one point at a time. Use open_results.")
    if not summary.sizes["method"]:
        raise InputError(f"{results}: this campaign has no methods. Use open_results.")
    names = [_parameter_names(plan, folders, point) for point in plan.points]
    labels = {axis: summary[axis].values.tolist() for axis in (*_CELL, "cl")}
    labels["parameter"] = list(dict.fromkeys(name for own in names for name in own))
    sizes = {axis: len(own) for axis, own in labels.items()} | {"toy": int(summary["toys"].max())}
    grid, variables = _Grid(plan, folders, labels, names), {}
    for name, (dimensions, blank) in _VARIABLES.items():
        chunks = [(1,) * sizes[axis] if axis in _CELL else (sizes[axis],) for axis in dimensions]
        read = partial(_read_block, grid, name)
        meta = np.full((0,) * len(dimensions), blank)
        unique = f"{name}-{uuid4().hex}"
        variables[name] = (
            dimensions,
            dask.array.map_blocks(read, chunks=chunks, meta=meta, dtype=meta.dtype, name=unique),
        )
    added = {"toy": np.arange(sizes["toy"]), "parameter": np.array(labels["parameter"], object)}
    own = {k: values for k, values in summary.coords.items() if not str(k).startswith(LIMIT)}
    return Results(variables, {**own, **added}, summary.attrs)


@dataclass(frozen=True)
class _Grid:
    plan: Plan
    folders: Folders
    labels: dict[str, list[Any]]  # of each axis
    parameter_names: list[tuple[str, ...]]  # of each point


def _read_block(grid: _Grid, name: str, block_info: Any = None) -> NDArray[Any]:
    """Read one variable at one point, method and shift."""
    dimensions, blank = _VARIABLES[name]
    plan, chunk = grid.plan, block_info[None]  # Dask's description of the chunk that it wants
    at = dict(zip(dimensions, chunk["chunk-location"], strict=True))
    point, shift = plan.points[at["point"]], grid.labels["shift"][at["shift"]]
    counts, settings = point.toys_by_method(shift), settings_of(plan, grid.folders, point, shift)
    block = np.full(chunk["chunk-shape"], blank)
    if name == "true_value" and counts:
        values = true_values(settings, max(counts.values()))
        block[0, 0, : len(values)] = values
    elif "method" in at and (method := grid.labels["method"][at["method"]]) in counts:
        outcomes, cell = Outcomes(settings, plan.method(method), counts[method]), block[0, 0, 0]
        toys = slice(len(settings) * counts[method])
        if "cl" in at:
            for level, cl in enumerate(plan.cl):
                cell[level, toys] = outcomes.intervals(cl).get(name, blank)
        elif name == "parameters":
            places = [
                grid.labels["parameter"].index(one) for one in grid.parameter_names[at["point"]]
            ]
            cell[toys, places] = outcomes.fits(plan.cl[0], name).get(name, blank)
        else:
            cell[toys] = outcomes.fits(plan.cl[0], name).get(name, blank)
    return block


def _parameter_names(plan: Plan, folders: Folders, point: Point) -> tuple[str, ...]:
    return point.parameter_names or load_truth(Setting.of(plan, folders, point)).parameter_names
