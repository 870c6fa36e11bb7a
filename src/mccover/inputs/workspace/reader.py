"""From a workspace file to an analysis."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import InputError, listing
from mccover.inputs.build import build, find_poi
from mccover.inputs.checks import mc_ratio_notice
from mccover.inputs.draft import Draft, Parameter
from mccover.inputs.workspace.bending import bending_warnings
from mccover.inputs.workspace.best_fit import best_fit
from mccover.inputs.workspace.histfactory import HistFactory, numpy_backend
from mccover.inputs.workspace.json_file import apply_patch, load_json
from mccover.inputs.workspace.linearise import templates_at, without_bin_pulls
from mccover.inputs.workspace.schema import BinErrors, Workspace
from mccover.model.analysis import Analysis
from mccover.validation.messages import validated

ON_BOUND = 1e-6


def read_workspace(
    path: Path, poi: str | None, asimov: bool, mc_ratio: float | None, patch: str | None
) -> Analysis:
    base = Draft(str(path), bin_labels=[], sources=[path])
    content = load_json(path)
    if isinstance(content, list) or (isinstance(content, dict) and "patches" in content):
        raise InputError(f"{path}: this is a patch. Give the workspace, and this file as --patch.")
    if patch is not None:
        content, source, notice = apply_patch(content, patch, blind=asimov)
        base.origin += f" with {source.name}"
        base.sources.append(source)
        base.notices.append(notice)
    if asimov and isinstance(content, dict):
        content.pop("observations", None)
    workspace = validated(Workspace, content, base.origin)

    if mc_ratio is not None:
        base.notices.append(_add_missing_errors(workspace, mc_ratio))
    base.bin_labels = [f"{c.name} {index}" for c in workspace.channels for index in range(c.n_bins)]
    if observed := {observation.name: observation.data for observation in workspace.observations}:
        base.data = np.concatenate([observed[channel.name] for channel in workspace.channels])
    with numpy_backend():
        factory = HistFactory(workspace, base.origin)
        base.notices += _notices(factory)
        return _linearised(factory, base, _find_poi(factory, poi, base.origin))


def _add_missing_errors(workspace: Workspace, mc_ratio: float) -> str:
    """Give MC errors to the samples that have none, and say to which."""
    names = []
    for channel in workspace.channels:
        for sample in channel.samples:
            if not any(isinstance(modifier, BinErrors) for modifier in sample.modifiers):
                names.append(f"{channel.name}/{sample.name}")
                errors = np.sqrt(np.abs(sample.data) / mc_ratio).tolist()
                name = f"mc_ratio {len(names)}"
                sample.modifiers.append(BinErrors(name=name, type="staterror", data=errors))
    return mc_ratio_notice(mc_ratio, names)


def _linearised(factory: HistFactory, base: Draft, poi: str) -> Analysis:
    def at(point: Floats, notices: list[str], warnings: list[str]) -> Analysis:
        point = without_bin_pulls(factory, point)
        draft = replace(
            base,
            templates=list(templates_at(factory, point)),
            parameters=_parameters(factory, point),
            notices=base.notices + notices,
            warnings=warnings,
        )
        analysis = build(draft, poi)
        bending = bending_warnings(factory, point, analysis.model, base.bin_labels)
        return replace(
            analysis,
            states_mc_errors=bool(analysis.model.variances.any()),
            warnings=(*analysis.warnings, *bending),
        )

    initial = ["The workspace is linearised at the initial values of its parameters."]
    if base.data is None:
        return at(factory.initial, initial, [])
    best = best_fit(factory, base.data)
    if best is None:
        failure = (
            "The fit of the workspace failed, so it is linearised far from the data. "
            "Give better initial values, and check that no bin's yield is negative."
        )
        return at(factory.initial, initial, [failure])
    notices = ["The workspace is linearised at the best fit of pyhf's likelihood."]
    on_bound = (np.abs(best[:, None] - factory.bounds) < ON_BOUND).any(axis=1)
    if names := [factory.names[k] for k in np.flatnonzero(on_bound & _is_parameter(factory))]:
        notices.append(
            f"That fit ends on a bound of {listing(names)}. The intervals ignore bounds."
        )
    return at(best, notices, [])


def _is_parameter(factory: HistFactory) -> Flags:
    return factory.floating & ~factory.is_bin_error


def _parameters(factory: HistFactory, point: Floats) -> dict[str, Parameter]:
    return {
        factory.names[k]: Parameter(point[k], factory.widths[k], factory.centres[k])
        for k in np.flatnonzero(_is_parameter(factory))
    }


def _find_poi(factory: HistFactory, poi: str | None, origin: str) -> str:
    declared = factory.workspace.measurements[0].config.poi
    parameters = _parameters(factory, factory.initial)
    free_first = sorted(parameters, key=lambda name: np.isfinite(parameters[name].prior_width))
    try:
        return find_poi(origin, poi or declared, free_first)
    except InputError as error:
        if poi is None and declared not in factory.names:
            raise InputError(
                f"{error} Choose one with --poi, or add the signal to a background-only "
                "workspace with --patch."
            ) from None
        raise


def _notices(factory: HistFactory) -> Iterator[str]:
    workspace = factory.workspace
    if len(workspace.measurements) > 1:
        yield f"Of several measurements, the first is used: {workspace.measurements[0].name}."
    if unused := [name for name in workspace.settings if name not in factory.modifier_names]:
        yield f"The measurement sets parameters that no modifier has: {listing(unused)}."
    fixed = [name for name, s in workspace.settings.items() if s.fixed and name not in unused]
    if fixed:
        yield f"Fixed by the workspace: {listing(fixed)}."
    channels = {channel.name for channel in workspace.channels}
    if stray := [o.name for o in workspace.observations if o.name not in channels]:
        yield f"Left out the observations that belong to no channel: {listing(stray)}."
