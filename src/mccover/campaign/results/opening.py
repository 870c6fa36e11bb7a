"""Opening a finished campaign."""

import json
from collections.abc import Callable, Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.delayed import delayed
from numpy.typing import NDArray

from mccover.arrays import Floats
from mccover.campaign.planning.datasets import Recipe, Setting, settings_of
from mccover.campaign.planning.plan import BACKGROUND, BACKGROUND_NAME, Plan, Point, shift_name
from mccover.campaign.results.limit_counting import LIMIT_METHODS
from mccover.campaign.results.outcomes import Outcomes, in_turns, pooled
from mccover.campaign.results.summary import read_summary
from mccover.campaign.results.templates import load_mc
from mccover.campaign.results.truth import load_true_parameters, load_truth
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.store import STATUS, blocks
from mccover.errors import InputError, listing
from mccover.inference.methods import METHODS
from mccover.model.base import Model
from mccover.model.truth import shifted_parameters

_BLANK_FITS = {"estimate": np.nan, "sigma": np.nan, "t_true": np.nan, "left_out": 0}
_BLANK_INTERVALS = {"lower": np.nan, "upper": np.nan, "critical": np.nan, STATUS: np.uint8(0)}


class Results(xr.Dataset):  # type: ignore[no-untyped-call]
    """A Dataset that `to_netcdf` can save: attributes that netCDF cannot hold become JSON."""

    __slots__ = ()

    def to_netcdf(self, *arguments: Any, **options: Any) -> Any:
        nested = {k: json.dumps(v) for k, v in self.attrs.items() if isinstance(v, dict | list)}
        return xr.Dataset.to_netcdf(self.assign_attrs(nested), *arguments, **options)


def opened(folder: str | PathLike[str]) -> tuple[Plan, Folders, Results]:
    """A finished campaign's plan, folders and summary."""
    folders = Folders.found_at(Path(folder))
    summary = read_summary(folders)
    plan = Plan.model_validate_json(summary.attrs.pop("plan"))
    return plan, folders, Results(summary.data_vars, summary.coords, summary.attrs)


def open_results(
    folder: str | PathLike[str], point: int | None = None, shift: float | str | None = None
) -> xr.Dataset:
    """Open a campaign's summary, or the toys of one of its points. docs/results.md has examples.

    Select a method by ``.sel({"method": name})``: xarray has a ``method`` keyword of its own.

    Args:
        folder: The campaign's folder, such as ``results/default``.
        point: The number of a point, as in the ``point`` column of coverage.csv. Without it, the
            result is the summary: coverage over (point, method, shift, cl), and the mean
            diagnostics over point.
        shift: The shift of the toys; 0 unless given. ``"background"`` gives those without
            signal, of a campaign with `limits`.

    Raises:
        InputError: There is no such result, or a stored chunk is missing or damaged.

    Example:
        >>> summary = open_results("results/default")
        >>> summary["coverage"].sel({"method": "quoted"}).dims
        ('point', 'shift', 'cl')
    """
    plan, folders, summary = opened(folder)
    if point is None:
        if shift is not None:
            raise InputError("Give a point with the shift, or use .sel(shift=...) on the summary.")
        return summary
    if point not in range(len(plan.points)):
        raise InputError(f"{folder}: the points are 0 to {len(plan.points) - 1}; got {point!r}.")
    at = BACKGROUND if shift == BACKGROUND_NAME else float(shift or 0.0)
    toys = _point_dataset(plan, folders, plan.points[int(point)], at)
    return toys.assign_attrs(summary.attrs, notes=summary.attrs["notes"][int(point)])


def _point_dataset(plan: Plan, folders: Folders, point: Point, shift: float) -> xr.Dataset:
    """The toys of one point and shift, with all seeds pooled."""
    counts = point.toys_by_method(shift)
    limits = {cl: toys for (at, cl), toys in point.limit_cells().items() if at == shift}
    if not (counts or limits) and shift != 0:
        own = 0.0, *(at for _, at, _ in point.cells()), *(at for at, _ in point.limit_cells())
        shifts = listing(list(map(shift_name, dict.fromkeys(own))), 30)
        raise InputError(f"This point has no shift {shift_name(shift)}. Its shifts: {shifts}.")
    settings = settings_of(plan, folders, point, shift)
    toys = range(point.toys if shift == 0 else max([*counts.values(), *limits.values()]))
    variables = _method_variables(plan, settings, counts, len(settings) * len(toys))
    if shift == 0:
        diagnostics = pooled(settings, Recipe("diagnostics"), len(toys))
        variables |= {name: ("toy", rows) for name, rows in diagnostics.items() if name != STATUS}
    coordinates = {
        "toy": np.arange(len(settings) * len(toys)),
        "method": np.array(list(counts), dtype=object),
        "cl": list(plan.cl),
        "shift": BACKGROUND_NAME if shift == BACKGROUND else shift,
    }
    found = Results(variables, coordinates | point.labels)
    if not point.generator:
        found.update(_drawn_variables(settings, toys, counts))
    if limits:
        found.update(_limit_variables(settings, limits, found.sizes["toy"]))
    return found


def _limit_variables(settings: list[Setting], counts: dict[float, int], length: int) -> xr.Dataset:
    """Each toy's limits and significances. A level with fewer toys has NaN for the rest."""
    shape = len(LIMIT_METHODS), len(counts), length
    values = {"limit": np.full(shape, np.nan), "significance": np.full(shape, np.nan)}
    for level, (cl, toys) in enumerate(counts.items()):
        found = pooled(settings, Recipe("limits", cl=cl), toys)
        for name, array in values.items():
            rows = np.array([found[f"{method}_{name}"] for method in LIMIT_METHODS])
            array[:, level, : rows.shape[1]] = rows
    significance = np.fmax.reduce(values["significance"], axis=1)  # the same at every level
    return xr.Dataset(
        {
            "limit": (("limit_method", "limit_cl", "toy"), values["limit"]),
            "limit_significance": (("limit_method", "toy"), significance),
        },
        {"limit_method": np.array(LIMIT_METHODS, dtype=object), "limit_cl": list(counts)},
    )


def _drawn_variables(settings: list[Setting], toys: range, counts: dict[str, int]) -> xr.Dataset:
    """The true model, and each toy's templates and data, which are read on use."""
    setting = settings[0]
    model = load_truth(setting)

    def templates(setting: Setting, rows: range) -> Floats:
        return model.unstacked(load_mc(setting, model, rows)[0])

    def variances(setting: Setting, rows: range) -> Floats:
        drawn, own = load_mc(setting, model, rows)
        return model.unstacked(model.yield_noise.following(drawn).variances if own is None else own)

    def data(setting: Setting, rows: range) -> Floats:
        return setting.store(Recipe("data")).read(rows, "data")["data"]

    sheet = len(model.parts), model.n_bins
    parts = list(blocks(toys, setting.store(Recipe("templates")).block))
    variables: dict[str, Any] = {
        "true_value": _true_value(setting, model, counts),
        "true_templates": (("template", "bin"), model.unstacked(model.templates)),
        "true_variances": (("template", "bin"), model.unstacked(model.variances)),
        "templates": (("toy", "template", "bin"), _lazy_array(templates, settings, parts, sheet)),
        "variances": (("toy", "template", "bin"), _lazy_array(variances, settings, parts, sheet)),
        "data": (("toy", "bin"), _lazy_array(data, settings, parts, sheet[1:])),
    }
    coordinates = {
        "template": np.array([part.name for part in model.parts], dtype=object),
        "bin": np.array(model.bin_labels, dtype=object),
    }
    return xr.Dataset(variables, coordinates)


def _true_value(setting: Setting, model: Model, counts: dict[str, int]) -> float:
    """The true POI as it was stored, whatever a shift may mean to today's code."""
    if setting.format_version > 1:
        return float(load_true_parameters(setting)[model.poi_index])
    # Format 1 has it only as the POI of each conditional fit that succeeded.
    for name, toys in counts.items():
        store = setting.store(Recipe("fits", METHODS[name].spec))
        values = store.read(range(toys), "conditional")["conditional"][:, 0]
        if np.isfinite(values).any():
            return float(np.nanmax(values))
    return float(shifted_parameters(model, setting.shift)[0])


def _method_variables(
    plan: Plan, settings: list[Setting], counts: dict[str, int], length: int
) -> dict[str, Any]:
    """Each method's fits and intervals. One with fewer toys has status 0 for the rest."""
    fits = {name: np.full((len(counts), length), blank) for name, blank in _BLANK_FITS.items()}
    shape = len(counts), len(plan.cl), length
    intervals = {name: np.full(shape, blank) for name, blank in _BLANK_INTERVALS.items()}
    for row, (method, toys) in enumerate(counts.items()):
        outcomes = Outcomes(settings, plan.method(method), toys)
        for name, rows in outcomes.fits(plan.cl[0], *fits).items():
            if name in fits:
                fits[name][row, : len(rows)] = rows
        for level, cl in enumerate(plan.cl):
            for name, rows in outcomes.intervals(cl).items():
                if name not in (*fits, *intervals):  # a column of this method's own
                    intervals[name] = np.full(shape, np.nan)
                if name in intervals:
                    intervals[name][row, level, : len(rows)] = rows
    return {name: (("method", "toy"), values) for name, values in fits.items()} | {
        name: (("method", "cl", "toy"), values) for name, values in intervals.items()
    }


def _lazy_array(
    read: Callable[[Setting, range], Floats],
    settings: list[Setting],
    parts: Iterable[range],
    shape: tuple[int, ...],
) -> Any:
    """A large variable, each block of which is read and checked when it is used."""

    def of_all_seeds(rows: range) -> NDArray[Any]:
        return in_turns([read(setting, rows) for setting in settings])

    return dask.array.concatenate(
        [
            dask.array.from_delayed(
                delayed(of_all_seeds)(rows), (len(settings) * len(rows), *shape), float
            )
            for rows in parts
        ]
    )
