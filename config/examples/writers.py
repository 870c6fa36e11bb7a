"""Writing the files of Combine and rabbit, for the examples, the tests and the benchmarks."""

import pickle
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin
import numpy as np
import uproot

from mccover.arrays import Floats


def write_root(path: Path, histograms: Mapping[str, tuple[Floats, Floats | None]]) -> None:
    """One TH1D for each pair of contents and variances. Without variances it has no Sumw2."""
    with uproot.recreate(path) as file:
        made = {}
        for name, (values, variances) in histograms.items():
            axis = uproot.writing.identify.to_TAxis("xaxis", "", len(values), 0.0, len(values))
            squares = np.zeros(0) if variances is None else np.pad(np.array(variances, float), 1)
            contents, total = np.pad(np.array(values, float), 1), float(np.sum(values))
            made[name] = uproot.writing.identify.to_TH1x(
                None, "", contents, total, total, total, 0.0, 0.0, squares, axis
            )
        file.update(made)


def write_rabbit(
    path: Path,
    *,
    processes: Sequence[str],
    n_signals: int,
    systematics: Sequence[str],
    data: Floats,
    yields: Floats,
    variances: Floats,
    variations: Floats,
    n_free: int = 0,
    systematic_type: str = "log_normal",
    sparse: bool = False,
    **more: Any,
) -> None:
    """`variations` is (bin, process, systematic), or (bin, process, 2, systematic).

    `more` holds further datasets, or replaces one; None leaves it out.
    """
    metadata = {"symmetric_tensor": variations.ndim == 3, "systematic_type": systematic_type}
    datasets: dict[str, Any] = {
        "hprocs": list(processes),
        "hsignals": list(processes[:n_signals]),
        "hsysts": list(systematics),
        "hsystsnoconstraint": list(systematics[:n_free]),
        "hconstraintweights": 1.0 * (np.arange(len(systematics)) >= n_free),
        "hdata_obs": np.array(data, dtype=float),
        "hsumw": yields,
        "hsumw2": variances,
        "meta/pickle_data": np.frombuffer(pickle.dumps(metadata, protocol=5), dtype=np.uint8),
    }
    with h5py.File(path, "w") as file:
        if sparse:
            by_entry = variations[yields != 0].reshape(np.count_nonzero(yields), -1)
            for group, dense in (("hnorm_sparse", yields), ("hlogk_sparse", by_entry)):
                file.create_group(group).attrs["dense_shape"] = dense.shape
                datasets[f"{group}/indices"] = np.argwhere(dense)
                datasets[f"{group}/values"] = dense[dense != 0]
        else:
            datasets |= {"hnorm": yields, "hlogk": variations}
        for name, value in (datasets | more).items():
            if isinstance(value, list):
                file.create_dataset(name, data=np.array(value, dtype=h5py.string_dtype()))
            elif value is not None:
                packing = hdf5plugin.Blosc2(cname="lz4") if value.size else {}
                stored = file.create_dataset(name, data=value.ravel(), **packing)
                stored.attrs["original_shape"] = value.shape
