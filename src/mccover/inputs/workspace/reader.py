"""From a workspace file to the draft of an analysis."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mccover.errors import InputError, listing
from mccover.inputs.draft import Draft
from mccover.inputs.limits import MAX_BINS, MAX_PARAMETERS, require_size
from mccover.inputs.options import Options
from mccover.inputs.parameters import find_poi
from mccover.inputs.remarks import note_mc_ratio
from mccover.inputs.validation.messages import validated
from mccover.inputs.workspace.bin_errors import SampleErrors, sample_errors
from mccover.inputs.workspace.json_file import load_json, place_of
from mccover.inputs.workspace.modifiers import ParameterSet, parameter_sets
from mccover.inputs.workspace.patchset import apply_patch, is_patchset
from mccover.inputs.workspace.samples import samples_of
from mccover.inputs.workspace.schema import Measurement, Workspace
from mccover.model.native import BinFactor, NativeModel
from mccover.model.samples import Template


def read_workspace(path: Path, options: Options) -> Draft:
    draft = Draft(str(path), bin_labels=[], sources=[path])
    workspace = _load(path, options, draft)
    channels, measurement = workspace.channels, _measurement(workspace, options.measurement, draft)
    require_size(draft.origin, "bins", sum(channel.n_bins for channel in channels), MAX_BINS)
    draft.bin_labels = [f"{c.name} {index}" for c in channels for index in range(c.n_bins)]
    draft.channel_sizes = [channel.n_bins for channel in channels]
    if observed := {observation.name: observation.data for observation in workspace.observations}:
        draft.data = np.concatenate([observed[channel.name] for channel in channels], dtype=float)

    settings = {setting.name: setting for setting in measurement.config.parameters}
    sets = parameter_sets(workspace, settings, draft.origin)
    _add_parameters(draft, sets)
    draft.notices += _notices(workspace, measurement, sets)
    _add_samples(draft, workspace, sample_errors(sets, options.adjustments.fixed), options)
    draft.poi = _find_poi(draft, options.poi, measurement.config.poi)
    return draft


def _load(path: Path, options: Options, draft: Draft) -> Workspace:
    """Read, patch and validate a workspace. The draft gets the notices and the patch's file."""
    content = load_json(path)
    if isinstance(content, list) or is_patchset(content):
        raise InputError(f"{path}: this is a patch. Give the workspace, and this file as --patch.")
    if isinstance(content, dict) and "distributions" in content and "channels" not in content:
        raise InputError(
            f"{path}: this is RooFit's HS3 format, and not a pyhf workspace. Convert the "
            "HistFactory XML that the model was made from, with `pyhf xml2json`; or name its "
            "histograms in an analysis YAML."
        )
    if options.patch is not None:
        content, source, notice = apply_patch(content, options.patch, blind=options.asimov)
        draft.origin += f" with {source.name}"
        draft.sources.append(source)
        draft.notices.append(notice)
    if options.asimov and isinstance(content, dict):
        content.pop("observations", None)
    workspace = validated(Workspace, content, draft.origin)
    if cleared := [
        f"{channel.name}/{sample.name}"
        for channel in workspace.channels
        for sample in channel.samples
        if sample.clear_nan_errors()
    ]:
        draft.notices.append(
            f"Errors that are not numbers, in empty bins, are taken as 0 in {listing(cleared, 4)}."
        )
    return workspace


def _measurement(workspace: Workspace, name: str | None, draft: Draft) -> Measurement:
    names = [measurement.name for measurement in workspace.measurements]
    if name is None:
        if len(names) > 1:
            draft.notices.append(
                f"Of several measurements, the first is used: {names[0]}. "
                f"--measurement chooses another: {listing(names[1:])}."
            )
        return workspace.measurements[0]
    return workspace.measurements[place_of(name, names, "measurement", draft.origin)]


def _add_parameters(draft: Draft, sets: list[ParameterSet]) -> None:
    count = sum(len(found.names) for found in sets if not found.is_bin_error)
    require_size(draft.origin, "parameters", count, MAX_PARAMETERS)
    for found in sets:
        if found.is_bin_error:
            draft.groups |= {name: [] for name in (found.name, *found.names)}
            continue
        for index, name in enumerate(found.names):
            if name in draft.parameters:
                raise InputError(f"{draft.origin}: two modifiers make a {name!r}. Rename one.")
            draft.parameters[name] = found.parameter(index)
        if found.type == "shapefactor":
            draft.groups[found.name] = found.names


def _add_samples(
    draft: Draft, workspace: Workspace, errors: SampleErrors, options: Options
) -> None:
    """Add the samples of all channels to the draft, and pyhf's per-bin factors on them."""
    starts, start = {}, 0
    numbers: dict[tuple[str, str], list[int]] = {}  # in the draft, for each bin of each sample
    without_errors = []
    for channel in workspace.channels:
        starts[channel.name], start = start, start + channel.n_bins
        for sample in channel.samples:
            key, name = (channel.name, sample.name), f"{channel.name}/{sample.name}"
            gains = errors.gains.get(key, np.ones(channel.n_bins))
            yields = gains * sample.data
            if (variances := errors.variances.get(key)) is None:
                without_errors.append(name)
                variances = np.abs(yields) / (options.mc_ratio or np.inf)
            nominal = Template(name, yields, variances)
            first_bin = starts[channel.name]
            for made in samples_of(sample, nominal, first_bin, gains, options.variations):
                numbers.setdefault(key, []).extend([len(draft.samples)] * len(made.bins))
                draft.samples.append(made)

    draft.native = NativeModel("pyhf")
    for factor in (factor for factor in errors.factors if factor.floats):
        shares = {}
        for sample_name, variance in factor.variances.items():
            key = factor.channel, sample_name
            number, whole = numbers[key][factor.bin], errors.variances[key][factor.bin]
            shares[number] = variance / whole if variance else 0.0
        place = starts[factor.channel] + factor.bin
        draft.native.factors.append(BinFactor(place, shares, factor.counted, factor.bounds))
    if options.mc_ratio is not None:
        note_mc_ratio(draft, options.mc_ratio, without_errors)


def _find_poi(draft: Draft, poi: str | None, declared: str) -> str:
    parameters = draft.parameters
    free_first = sorted(parameters, key=lambda name: not parameters[name].constraint.is_free)
    try:
        return find_poi(draft.origin, poi or declared, free_first)
    except InputError as error:
        if poi is None:
            raise InputError(
                f"{error} Choose one with --poi, or add the signal to a background-only "
                "workspace with --patch."
            ) from None
        raise


def _notices(
    workspace: Workspace, measurement: Measurement, sets: list[ParameterSet]
) -> Iterator[str]:
    names = {found.name for found in sets}
    if unused := [one.name for one in measurement.config.parameters if one.name not in names]:
        yield f"The measurement sets parameters that no modifier has: {listing(unused)}."
    if fixed := [found.name for found in sets if found.setting.fixed]:
        yield f"Fixed by the workspace: {listing(fixed)}."
    channels = {channel.name for channel in workspace.channels}
    if stray := [o.name for o in workspace.observations if o.name not in channels]:
        yield f"Left out the observations that belong to no channel: {listing(stray)}."
