"""The MC variances of the yields in a rabbit file."""

from itertools import compress

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import listing
from mccover.inputs.histograms.histogram import repeats_contents
from mccover.inputs.rabbit.hdf5_file import TensorFile


def read_mc_errors(file: TensorFile, yields: Floats, notices: list[str]) -> tuple[Floats, Floats]:
    """The variances (bin, process), and each bin's sum of weights over processes that have one."""
    n_bins, n_processes = yields.shape
    name = next((name for name in ("hsumw2", "hkstat") if name in file), None)
    if name is None:
        return np.zeros_like(yields), np.zeros(n_bins)
    n_all = max(file.shape(name)[0], n_bins)
    shape = file.require_shape(name, (n_all, n_processes), (n_all,))
    values = file.array(name, n_bins)
    if (values < 0).any():
        raise file.error(name, f"bin {np.argwhere(values < 0)[0, 0]} is negative. Correct it.")
    if name == "hkstat":
        file.require_shape(name, (n_all,))
        sums = yields.sum(axis=1)
        squares = np.divide(sums**2, values, out=np.abs(sums), where=values > 0)
    else:
        file.require_shape("hsumw", shape)
        sums, squares = file.array("hsumw", n_bins), values
    if squares.ndim == 2:
        return squares, np.sum(sums, axis=1, where=squares > 0)
    notices.append(
        "The file has one MC variance for each bin. The processes share it as they share the yield."
    )
    sizes = np.abs(yields)
    shares = np.divide(sizes, sizes.sum(axis=1, keepdims=True), out=0 * sizes, where=sizes > 0)
    return shares * squares[:, None], sums


def without_variances(
    file: TensorFile, processes: list[str], n_bins: int, variances: Floats, mc_ratio: float | None
) -> Flags:
    """Whether the file lacks the true variances of each process.

    Given none, rabbit's writer stores the yields in their place.
    """
    exact, made_up = ~variances.any(axis=0), np.zeros(len(processes), dtype=bool)
    if "hsumw2" in file:
        sums, squares = (
            file.array(name, n_bins).reshape(n_bins, -1) for name in ("hsumw", "hsumw2")
        )
        made_up = np.array(list(map(repeats_contents, sums.T, squares.T))) & ~exact
    if made_up.any() and mc_ratio is None:
        raise file.error(
            "hsumw2",
            f"the MC variances of {listing(list(compress(processes, made_up)), 4)} are missing: "
            "they repeat the weighted yields. Write the file from histograms with variances, or "
            "give the number of MC events for each expected event as mc_ratio (--mc-ratio).",
        )
    return exact | made_up
