"""From a config to a plan. Every model is built here, so that a bad one stops the run at once."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, NamedTuple

from mccover.campaign.planning.config import (
    FILE_KEYS,
    TOY_KEYS,
    Config,
    ConfigFile,
    ModelEntry,
    Ratios,
)
from mccover.campaign.planning.plan import (
    ALGORITHM_VERSIONS,
    Label,
    Plan,
    Point,
    Request,
    Size,
    spelled,
)
from mccover.errors import InputError
from mccover.intervals.methods import METHODS
from mccover.intervals.quantiles import require_resolvable
from mccover.model.analysis import Analysis
from mccover.model.linear import Model
from mccover.model.toy import toy_model
from mccover.model.truth import denoised, shifted_parameters, truth_warnings

MAX_GRID = 10_000


class Planned(NamedTuple):
    """A plan, and the true model of each of its points by key."""

    plan: Plan
    truths: Mapping[str, Model]


def make_plan(source: ConfigFile) -> Planned:
    config, folder = source.config, source.path.parent
    points: dict[str, Point] = {}
    truths: dict[str, Model] = {}
    read = cache(_read)
    for index, entry in enumerate(config.models):
        request = Request(
            entry.toys or config.toys,
            entry.shifts or config.shifts,
            config.methods if entry.methods is None else entry.methods,
        )
        try:
            _require_resolvable(config, request)
            for values in _grid(entry):
                new, model = _file_point(values, folder, read) if entry.file else _toy_point(values)
                for shift in request.shifts if request.methods else (0.0,):
                    shifted_parameters(model, shift)
                _add(request, points.setdefault(new.key + new.title, new))
                truths[new.key] = model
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
    )
    return Planned(plan, truths)


def _require_resolvable(config: Config, request: Request) -> None:
    if any(METHODS[name].interval.ensemble for name in request.methods):
        require_resolvable(max(config.cl), config.ensemble_toys)


def _grid(entry: ModelEntry) -> Iterator[dict[str, Any]]:
    axes = {key: getattr(entry, key) or (None,) for key in (FILE_KEYS if entry.file else TOY_KEYS)}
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


def _toy_point(values: dict[str, Any]) -> tuple[Point, Model]:
    ratio, poi = values["mc_ratio"] or 1.0, values["poi"] or "signal"
    signal, background = (
        (ratio.signal, ratio.background) if isinstance(ratio, Ratios) else (ratio, ratio)
    )
    ratios = (
        {"mc_ratio": signal}
        if signal == background
        else {"mc_ratio_signal": signal, "mc_ratio_background": background}
    )
    shape = {key: values[key] for key in ("n_events", "epsilon", "n_bins")}
    model = toy_model(**shape, mc_ratio=(signal, background), poi=poi)
    labels = shape | ratios | {"poi": poi}
    return Point(key=_key(labels), labels=labels, size=_size(model)), model


def _file_point(
    values: dict[str, Any], folder: Path, read: Callable[..., tuple[Analysis, str]]
) -> tuple[Point, Model]:
    path = folder / Path(values["file"]).expanduser()
    patch = values["patch"] and folder / Path(values["patch"]).expanduser()
    analysis, digest = read(path, values["poi"], values["asimov"], values["mc_ratio"], patch)
    # The noise to remove is that of the MC that the file was made from, whatever the scale.
    model = denoised(analysis.model) if values["truth"] == "denoised" else analysis.model
    model = model.with_more_mc(values["mc_scale"])
    variant = {key: values[key] for key in ("mc_scale", "truth")}
    options = {key: values[key] for key in ("mc_ratio", "patch", "asimov") if values[key]}
    point = Point(
        key=_key({"file": digest} | variant),
        labels={"file": values["file"], "poi": model.parameter_names[0]} | options | variant,
        size=_size(model),
        notes=(*analysis.notices, *analysis.warnings, *truth_warnings(analysis)),
    )
    return point, model


def _read(
    path: Path, poi: str | None, asimov: bool, mc_ratio: float | None, patch: Path | None
) -> tuple[Analysis, str]:
    """An analysis, and a hash of all that went into it. The files' names are no part of that."""
    # Slow to import, and most campaigns have no file.
    from mccover.inputs.checks import UNUSED_MC_RATIO
    from mccover.inputs.read import read_analysis

    analysis = read_analysis(path, poi=poi, asimov=asimov, mc_ratio=mc_ratio, patch=patch)
    if UNUSED_MC_RATIO in analysis.notices:
        raise InputError(f"{UNUSED_MC_RATIO} To try other amounts of MC, use mc_scale.")
    patch_name = str(patch).partition("#")[2]
    options = [analysis.model.parameter_names[0], asimov, mc_ratio, patch_name]
    digest = hashlib.sha256(json.dumps(options).encode())
    for source in analysis.sources:
        with source.open("rb") as file:
            digest.update(hashlib.file_digest(file, "sha256").digest())
    return analysis, digest.hexdigest()[:16]


def _key(labels: Mapping[str, Label]) -> str:
    return ",".join(f"{name}={spelled(value)}" for name, value in labels.items())


def _size(model: Model) -> Size:
    return Size(model.n_templates, model.n_bins, model.n_parameters)
