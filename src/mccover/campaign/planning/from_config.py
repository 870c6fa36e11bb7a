"""From a config to a plan. Every model is built here, so that a bad one stops the run at once."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mccover.campaign.planning.config import ConfigFile, GeneratorEntry, grid_of
from mccover.campaign.planning.datasets import DATA_MODEL
from mccover.campaign.planning.plan import ALGORITHM_VERSIONS, Plan, Point, Request
from mccover.campaign.planning.points import (
    FilePoints,
    GeneratorPoints,
    PointMaker,
    Truth,
    points_of,
    toy_point,
    true_parameters,
)
from mccover.campaign.planning.user_code import UserFunction, is_reference
from mccover.campaign.storage.store import FORMAT_VERSION
from mccover.errors import InputError
from mccover.inference.methods import METHODS, Method, require_native
from mccover.inference.quantiles import require_resolvable
from mccover.model.base import Model

_POINTS_WORTH_A_NOTICE = 500


class Planned(NamedTuple):
    """A plan, and the true model of each of its points by key."""

    plan: Plan
    truths: Mapping[str, Model]


def make_plan(source: ConfigFile, *, may_fit: bool = True) -> Planned:
    """Write out a config's grids, and build the true model of each point.

    Unless it `may_fit`, the points lack the notes on how the data compare with the model.
    """
    config, files = source.config, FilePoints(source.path.parent, may_fit)
    generators = GeneratorPoints(source.path.parent)
    functions: dict[str, UserFunction] = {}
    points: dict[str, Point] = {}
    truths: dict[str, Model] = {}
    make_point: PointMaker
    shifts: tuple[float, ...]
    for index, entry in enumerate(config.models):
        if isinstance(entry, GeneratorEntry):
            make_point, shifts = generators.point, (0.0,)
        else:
            make_point = files.point if entry.file else toy_point
            shifts = entry.shifts or config.shifts
        methods = config.methods if entry.methods is None else entry.methods
        request = Request(entry.toys or config.toys, shifts, methods)
        try:
            if any(method.ensemble for method in _built_in_methods(request)):
                require_resolvable(max(config.cl), config.ensemble_toys)
            functions |= _load_user_methods(request, source.path.parent)
            if len(grid := list(grid_of(entry.axes))) >= _POINTS_WORTH_A_NOTICE:
                print(f"Checking the {len(grid):,} points of models[{index}].", file=sys.stderr)
            for truth in (one for values in grid for one in points_of(make_point, values)):
                _require_feasible(request, truth)
                new = truth.point
                point = points.setdefault(new.key + new.title, new)
                _add_request(point, request)
                if levels := config.limits_of(entry):
                    # Slow to import, and most campaigns have no limits.
                    from mccover.campaign.planning.limit_request import limit_request

                    limits = limit_request(truth, request, levels, config.ensemble_toys)
                    point.limit_requests += (limits,)
                truths[new.key] = truth.model
                if truth.data_model:
                    truths[new.key + DATA_MODEL] = truth.data_model
        except InputError as error:
            raise InputError(f"{source.path}, models[{index}]: {error}") from None
    _label_scales(list(points.values()))
    plan = Plan(
        name=config.name,
        seed=config.seed[0],
        more_seeds=config.seed[1:],
        functions=functions,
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


def _built_in_methods(request: Request) -> list[Method]:
    return [METHODS[name] for name in request.methods if name in METHODS]


def _load_user_methods(request: Request, folder: Path) -> dict[str, UserFunction]:
    found = {
        name: UserFunction.find(name, folder) for name in filter(is_reference, request.methods)
    }
    for function in found.values():
        function.load()
    return found


def _label_scales(points: list[Point]) -> None:
    """Label a scale of 1 too, wherever some other point of a file has another scale."""
    files = [point for point in points if "file" in point.labels and not point.generator]
    for name, one in (("lumi_scale", 1.0), ("merge_bins", 1)):
        if any(name in point.labels for point in files):
            for point in files:
                point.labels[name] = point.labels.pop(name, one)


def _add_request(point: Point, request: Request) -> None:
    """Add to what a point measures. Its requests must agree on each result's number of toys."""
    for method, shift, toys in point.cells():
        if method in request.methods and shift in request.shifts and toys != request.toys:
            raise InputError(
                f"an earlier model asks for {method} at this point and shift {shift:g} with "
                f"{toys} toys, and this one with {request.toys}. Keep one."
            )
    point.requests += (request,)


def _require_feasible(request: Request, truth: Truth) -> None:
    """Refuse the methods and shifts that this point's model cannot serve."""
    methods, model = _built_in_methods(request), truth.model
    require_native(methods, truth.tool)
    if truth.point.generator:
        if refused := [method.name for method in methods if method.uses_truth]:
            raise InputError(
                f"{refused[0]} needs the true templates, which a generator does not give. "
                "Leave it out of this model's `methods`."
            )
        return
    is_bounded = any(method.spec.likelihood.is_native for method in methods)
    for shift in request.shifts if request.methods else (0.0,):
        true = true_parameters(model, truth.data_model, shift)
        if not is_bounded or model.bounds is None:
            continue
        is_outside = (true < model.bounds[:, 0]) | (true > model.bounds[:, 1])
        if is_outside.any():
            k = int(np.argmax(is_outside))
            raise InputError(
                f"at shift {shift:g}, {model.parameter_names[k]} is {true[k]:.4g}, outside its "
                "bounds, where no native fit can reach. Give other `shifts`, or a `range`."
            )
