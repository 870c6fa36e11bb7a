"""From a rabbit file to the draft of an analysis."""

from collections.abc import Iterator
from itertools import compress
from pathlib import Path

import numpy as np

from mccover.arrays import Floats
from mccover.errors import BLIND_HINT, InputError, listing
from mccover.inputs.draft import Draft, Parameter
from mccover.inputs.histograms.histogram import numbered
from mccover.inputs.limits import MAX_BINS, MAX_ENTRIES, MAX_PARAMETERS, require_size
from mccover.inputs.options import Options
from mccover.inputs.rabbit.hdf5_file import TensorFile, open_tensors
from mccover.inputs.rabbit.mc_errors import read_mc_errors, without_variances
from mccover.inputs.rabbit.metadata import is_log_normal
from mccover.inputs.rabbit.samples import Contents, add_samples
from mccover.inputs.rabbit.tensors import read_tensors
from mccover.inputs.remarks import note_mc_ratio
from mccover.model.constraints import Constraint


def read_rabbit(path: Path, options: Options) -> Draft:
    draft = Draft(str(path), [], sources=[path])
    with open_tensors(path) as file:
        if terms := file.members("external_terms"):
            raise file.error(
                "external_terms", f"{listing(terms)} cannot be fitted here. Write it without them."
            )
        processes, signals, systematics = map(file.names, ("hprocs", "hsignals", "hsysts"))
        n_bins = file.shape("hdata_obs")[0]
        require_size(path, "bins", n_bins, MAX_BINS)
        require_size(path, "parameters", len(signals) + len(systematics), MAX_PARAMETERS)
        require_size(path, "processes × bins", len(processes) * n_bins, MAX_ENTRIES)
        _add_parameters(draft, file, processes, signals, systematics)
        draft.bin_labels = numbered(n_bins)
        draft.data = None if options.asimov else _data(file, n_bins)
        draft.warnings += _data_warnings(file)
        log_normal = is_log_normal(file)
        tensors = read_tensors(file, n_bins, len(processes), len(systematics))
        variances, sums = read_mc_errors(file, tensors.yields, draft.notices)
        poi = options.poi or _own_poi(file, signals, systematics, draft.notices)
        unknown = without_variances(file, processes, n_bins, variances, options.mc_ratio)
    contents = Contents(
        processes, signals, systematics, tensors, variances, unknown, sums, log_normal
    )
    add_samples(draft, contents, options)
    if options.mc_ratio is not None:
        note_mc_ratio(draft, options.mc_ratio, list(compress(processes, unknown)))
    draft.poi = poi
    return draft


def _add_parameters(
    draft: Draft, file: TensorFile, processes: list[str], signals: list[str], systematics: list[str]
) -> None:
    if processes[: len(signals)] != signals or set(signals) & set(systematics):
        raise file.error("hsignals", "they must be the first of hprocs, and name no systematic.")
    file.require_shape("hconstraintweights", (len(systematics),))
    if ((weights := file.array("hconstraintweights")) < 0).any():
        raise file.error("hconstraintweights", "a weight is negative. Correct it.")
    draft.parameters = dict.fromkeys(signals, Parameter(1.0))
    for name, weight in zip(systematics, weights.tolist(), strict=True):
        width = weight**-0.5 if weight else np.inf
        draft.parameters[name] = Parameter(0.0, Constraint.gaussian(0.0, width))
    if "hsystgroups" in file and "hsystgroupidxs" in file:
        groups = zip(
            file.names("hsystgroups"),
            file.index_lists("hsystgroupidxs", len(systematics)),
            strict=True,
        )
        draft.groups = {group: [systematics[k] for k in found] for group, found in groups if found}


def _data(file: TensorFile, n_bins: int) -> Floats:
    file.require_shape("hdata_obs", (n_bins,))
    if ((data := file.array("hdata_obs")) < 0).any():
        raise file.error("hdata_obs", f"a count is negative. {BLIND_HINT}")
    return data


def _data_warnings(file: TensorFile) -> Iterator[str]:
    """Warn of data variances or a data covariance, which are not used.

    That holds for Asimov data too: a systematic may live in the covariance alone.
    """
    if unused := [name for name in ("hdata_var", "hdata_cov_inv") if name in file]:
        yield (
            f"The file has {listing(unused)}, but the data are fitted as Poisson counts, as rabbit "
            "does by default. If they are weighted or correlated, every interval is wrong."
        )


def _own_poi(
    file: TensorFile, signals: list[str], systematics: list[str], notices: list[str]
) -> str:
    """The first signal, or else the first systematic that the file marks as being of interest."""
    marked = [
        systematics[index]
        for name in ("hnoiidxs", "hnoigroupidxs")
        if name in file
        for row in file.index_lists(name, len(systematics))
        for index in row
    ]
    if not signals and not marked:
        raise InputError(f"{file.path}: there is no signal. Name a systematic with --poi.")
    poi, *others = dict.fromkeys([*signals, *marked])
    if others:
        notices.append(f"The POI is {poi}. --poi chooses another of the file's: {listing(others)}.")
    return poi
