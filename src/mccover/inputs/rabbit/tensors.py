"""The yields and the variations of a file's fitted bins, from either layout."""

from dataclasses import dataclass

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.inputs.rabbit.hdf5_file import TensorFile


@dataclass(frozen=True, eq=False)
class Tensors:
    """The variations stay as the file has them: for each bin and process, one run of `sizes`.

    Column j is the odd part of systematic j, and column ``n_systematics + j`` any even part.
    """

    yields: Floats  # (bin, process)
    n_columns: int
    sizes: Floats
    columns: Ints
    runs: Ints  # (bin, process, 3), as in `Exponents`

    def variations(self, process: int) -> tuple[Ints, Floats]:
        """The columns that act on one process, and their sizes in each bin: (column, bin)."""
        runs = self.runs[:, process].tolist()
        used = np.zeros(self.n_columns, dtype=bool)
        for first, count in {(first, count) for _, first, count in runs}:
            used[self.columns[first : first + count]] = True
        places, found = np.cumsum(used) - 1, np.zeros((len(runs), np.count_nonzero(used)))
        for i, (start, first, count) in enumerate(runs):
            is_full = count == found.shape[1]
            own = slice(None) if is_full else places[self.columns[first : first + count]]
            found[i, own] = self.sizes[start : start + count]
        acts = found.any(axis=0)
        return np.flatnonzero(used)[acts], found.T[acts]


def read_tensors(file: TensorFile, n_bins: int, n_processes: int, n_systematics: int) -> Tensors:
    """Masked bins come last, and are not read."""
    name = "hnorm" if "hnorm" in file or "hnorm_sparse" not in file else "hnorm_sparse"
    n_all = max(file.shape(name)[0], n_bins)
    file.require_shape(name, (n_all, n_processes))
    read = _dense if name == "hnorm" else _sparse
    return read(file, n_all, n_bins, n_processes, n_systematics)


def _dense(file: TensorFile, n_all: int, n_bins: int, n_processes: int, count: int) -> Tensors:
    shape = file.require_shape("hlogk", (n_all, n_processes, count), (n_all, n_processes, 2, count))
    width, yields = count * (len(shape) - 2), file.array("hnorm", n_bins)
    starts = width * np.arange(yields.size).reshape(yields.shape)
    runs = np.stack([starts, 0 * starts, width * (yields != 0)], axis=-1)
    return Tensors(yields, width, file.array("hlogk", n_bins).reshape(-1), np.arange(width), runs)


def _sparse(file: TensorFile, n_all: int, n_bins: int, n_processes: int, count: int) -> Tensors:
    cells, values = _entries(file, "hnorm_sparse")
    _, width = file.require_shape("hlogk_sparse", (len(values), count), (len(values), 2 * count))
    places, sizes = _entries(file, "hlogk_sparse")
    ends = np.searchsorted(places[:, 0], np.arange(len(values) + 1))
    fitted = cells[:, 0] < n_bins
    yields, runs = np.zeros((n_bins, n_processes)), np.zeros((n_bins, n_processes, 3), np.int64)
    yields[*cells[fitted].T] = values[fitted]
    runs[*cells[fitted].T] = np.column_stack([ends[:-1], ends[:-1], np.diff(ends)])[fitted]
    return Tensors(yields, width, sizes, np.ascontiguousarray(places[:, 1]), runs)


def _entries(file: TensorFile, group: str) -> tuple[Ints, Floats]:
    values, shape = file.array(f"{group}/values"), file.shape(group)
    file.require_shape(f"{group}/indices", (len(values), 2))
    indices = file.array(f"{group}/indices", dtype=np.int64)
    inside = ((indices >= 0) & (indices < shape)).all()
    if not inside or (np.diff(indices @ [shape[1], 1]) <= 0).any():
        raise file.error(f"{group}/indices", f"they must rise, and lie within {shape}.")
    return indices, values
