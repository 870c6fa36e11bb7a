"""A campaign's tables as one labelled dataset, and its store, coverage.zarr."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import Crc32cCodec

from mccover.campaign.planning.plan import Plan, label_names, package_versions, spelled
from mccover.campaign.results.counting import Counts
from mccover.campaign.results.limit_counting import LimitCounts
from mccover.campaign.results.region_counting import RegionCounts
from mccover.campaign.storage.atomic import drafted, remove_folder
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.segment import READABLE_FORMATS
from mccover.campaign.storage.store import FORMAT_VERSION
from mccover.campaign.storage.zarr_array import DamagedStoreError
from mccover.errors import InputError

Row = dict[str, Any]

_AXES = ("point", "method", "shift", "cl")
LIMIT = "limit_"  # before the name of each variable and axis of the limits
REGION = "region_"  # and of each variable of the joint regions
COVERAGE_COLUMNS = (*_AXES[1:], *Counts._fields)


def build_summary(
    plan: Plan,
    coverage: Sequence[Row],
    diagnostics: Sequence[Row],
    limits: Sequence[Row],
    regions: Sequence[Row],
) -> xr.Dataset:
    """The tables as one dataset. A cell that is not asked for has 0 toys, and NaN elsewhere."""
    axes: dict[str, list[Any]] = {
        "point": list(range(len(plan.points))),
        "method": list(dict.fromkeys(row["method"] for row in coverage)),
        "shift": list(dict.fromkeys(row["shift"] for row in coverage)),
        "cl": list(plan.cl),
    }
    variables: dict[str, Any] = {
        name: (_AXES, values) for name, values in _on_grid(Counts, coverage, axes).items()
    }
    if regions:
        for name, values in _on_grid(RegionCounts, regions, axes).items():
            variables[REGION + name] = _AXES, values
    measures = [name for name in columns_of(diagnostics) if name not in ("point", "toys")]
    for name in measures:
        variables[name] = "point", [row.get(name, np.nan) for row in diagnostics]
    labels = {name: ("point", _label_values(plan, name)) for name in label_names(plan.points)}
    attributes = {
        "format_version": FORMAT_VERSION,
        "config": plan.config,
        "algorithm_versions": plan.algorithm_versions,
        "package_versions": package_versions(),
        "notes": [list(point.notes) for point in plan.points],
        "plan": plan.model_dump_json(exclude={"cluster"}),
    }
    coordinates = axes | labels | {"method": np.array(axes["method"], dtype=object)}
    summary = xr.Dataset(variables, coordinates, attributes)
    return summary.assign(_limit_variables(limits, axes["point"])) if limits else summary


def _limit_variables(rows: Sequence[Row], points: list[int]) -> xr.Dataset:
    """The rows of limits.csv as a dataset, with methods, shifts and levels of its own."""
    own = {axis: list(dict.fromkeys(row[axis] for row in rows)) for axis in _AXES[1:]}
    grid = _on_grid(LimitCounts, rows, {"point": points} | own)
    axes = {LIMIT + k: np.array(v, dtype=float if k == "cl" else object) for k, v in own.items()}
    return xr.Dataset({LIMIT + k: (("point", *axes), values) for k, values in grid.items()}, axes)


def _on_grid(
    counts: type, rows: Sequence[Row], axes: dict[str, list[Any]]
) -> dict[str, NDArray[Any]]:
    """An array over (point, method, shift, cl) for each field of the class `counts`."""
    places = {axis: {label: at for at, label in enumerate(axes[axis])} for axis in _AXES}
    cells, grid = tuple([places[axis][row[axis]] for row in rows] for axis in _AXES), {}
    for name, kind in counts.__annotations__.items():
        grid[name] = np.full([len(axes[axis]) for axis in _AXES], 0 if kind is int else np.nan)
        grid[name][cells] = [row[name] for row in rows]
    return grid


def columns_of(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(name for row in rows for name in row))


def write_summary(summary: xr.Dataset, folders: Folders) -> None:
    encoding = {name: {"compressors": [Crc32cCodec()]} for name in summary.variables}
    attributes = {"variables": list(summary.variables)}
    with drafted(folders.scratch) as draft:
        summary.assign_attrs(attributes).to_zarr(
            draft, encoding=encoding, consolidated=False, write_empty_chunks=True
        )
        remove_folder(folders.summary, folders.scratch)
        draft.rename(folders.summary)


def read_summary(folders: Folders) -> xr.Dataset:
    path = folders.summary
    if not path.is_dir():
        raise InputError(
            f"{folders.campaign}: there is no {path.name} here. Give the folder of a finished "
            "campaign, such as results/default."
        )
    try:
        group = zarr.open_group(path, mode="r")
        found = group.attrs["format_version"]
        if found in READABLE_FORMATS:
            _require_all_chunks(group)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*snakemake_timestamp")
                summary: xr.Dataset = xr.open_zarr(path, consolidated=False, chunks=None).load()
            names = summary.attrs.pop("variables")
            return summary[[name for name in names if name in summary.data_vars]]
    except (FileNotFoundError, KeyError, ValueError) as error:
        raise DamagedStoreError(path, f"this store is damaged ({error})") from None
    raise InputError(
        f"{path}: the store has format {found}, and this mccover reads formats up to "
        f"{FORMAT_VERSION}. Use the version that wrote it, or run the campaign again."
    )


def _require_all_chunks(group: Any) -> None:
    """Raise if a chunk is missing, which Zarr would read as fill values."""
    for name in group.attrs["variables"]:
        if group[name].size and group[name].nchunks_initialized < group[name].nchunks:
            raise FileNotFoundError(f"a chunk of {name} is missing")


def _label_values(plan: Plan, name: str) -> NDArray[Any]:
    """A label's value at each point: empty text, False or NaN where the point lacks it."""
    given = [point.labels.get(name) for point in plan.points]
    kinds = {type(value) for value in given if value is not None}
    if str in kinds:
        return np.array(["" if value is None else spelled(value) for value in given], dtype=object)
    blank = False if kinds == {bool} else np.nan
    return np.array([blank if value is None else value for value in given])
