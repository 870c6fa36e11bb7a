"""From a config to a plan. Every model is built here, so that a bad one stops the run at once."""

from collections.abc import Callable, Iterator, Mapping
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from mccover.campaign.planning.config import (
    Config,
    ConfigFile,
    GeneratorEntry,
    ModelEntry,
)
from mccover.campaign.planning.plan import (
    ALGORITHM_VERSIONS,
    Plan,
    Point,
    Request,
)
from mccover.campaign.planning.points import FilePoints, GeneratorPoints, Truth, toy_point
from mccover.campaign.storage.store import FORMAT_VERSION
from mccover.errors import InputError
from mccover.inference.methods import METHODS, require_native
from mccover.inference.quantiles import require_resolvable
from mccover.model.base import Model
from mccover.model.truth import shifted_parameters

MAX_GRID = 10_000


class Planned(NamedTuple):
    """A plan, and the true model of each of its points by key."""

    plan: Plan
    truths: Mapping[str, Model]


def make_plan(source: ConfigFile) -> Planned:
    config, files = source.config, FilePoints(source.path.parent)
    generators = GeneratorPoints(source.path.parent, config.seed)
    points: dict[str, Point] = {}
    truths: dict[str, Model] = {}
    make_point: Callable[[dict[str, Any]], Truth]
    shifts: tuple[float, ...]
    for index, entry in enumerate(config.models):
        if isinstance(entry, GeneratorEntry):
            make_point, shifts = generators.point, (0.0,)
        else:
            make_point, shifts = (
                files.point if entry.file else toy_point,
                entry.shifts or config.shifts,
            )
        methods = config.methods if entry.methods is None else entry.methods
        request = Request(entry.toys or config.toys, shifts, methods)
        try:
            _require_resolvable(config, request)
            for values in _grid(entry):
                truth = make_point(values)
                _require_feasible(request, truth)
                new = truth.point
                _add(request, points.setdefault(new.key + new.title, new))
                truths[new.key] = truth.model
        except InputError as error:
            raise InputError(f"{source.path}, models[{index}]: {error}") from None
    plan = Plan(
        name=config.name,
        seed=config.seed,
        ensemble_toys=config.ensemble_toys,
        cl=config.cl,
        points=tuple(points.values()),
        jobs_per_stage=config.jobs_per_stage,
        cluster=config.cluster,
        algorithm_versions=ALGORITHM_VERSIONS,
        config=config.written_out(),
        format_version=FORMAT_VERSION,
    )
    return Planned(plan, truths)


def _require_resolvable(config: Config, request: Request) -> None:
    if any(METHODS[name].ensemble for name in request.methods):
        require_resolvable(max(config.cl), config.ensemble_toys)


def _grid(entry: ModelEntry | GeneratorEntry) -> Iterator[dict[str, Any]]:
    axes = entry.axes
    if (size := prod(map(len, axes.values()))) > MAX_GRID:
        raise InputError(f"the grid has {size:,} points, above the limit of {MAX_GRID:,}. Thin it.")
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _add(request: Request, point: Point) -> None:
    """Several entries may name one point, as long as they agree on each result's toys."""
    for method, shift, toys in point.cells():
        if method in request.methods and shift in request.shifts and toys != request.toys:
            raise InputError(
                f"an earlier model asks for {method} at this point and shift {shift:g} with "
                f"{toys} toys, and this one with {request.toys}. Keep one."
            )
    point.requests += (request,)


def _require_feasible(request: Request, truth: Truth) -> None:
    methods, model = [METHODS[name] for name in request.methods], truth.model
    require_native(methods, truth.tool)
    if truth.point.generator:
        for method in (method for method in methods if method.uses_truth):
            raise InputError(
                f"{method.name} needs the true templates, which a generator does not give. "
                "Leave it out of this model's `methods`."
            )
        return
    is_bounded = any(method.spec.likelihood.is_native for method in methods)
    for shift in request.shifts if methods else (0.0,):
        true = shifted_parameters(model, shift)
        if is_bounded and model.bounds is not None:
            for k in np.flatnonzero((true < model.bounds[:, 0]) | (true > model.bounds[:, 1]))[:1]:
                raise InputError(
                    f"at shift {shift:g}, {model.parameter_names[k]} is {true[k]:.4g}, outside its "
                    "bounds, where no native fit can reach. Give other `shifts`, or a `range`."
                )
