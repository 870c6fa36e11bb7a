"""The yields and the variations of a file's fitted bins, from either layout."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mccover.arrays import Floats, Ints
from mccover.inputs.rabbit.hdf5_file import TensorFile

_EVEN_SCALE = 0.5  # rabbit's even part is t S(2t), and `smooth_abs` with a step of ½ is twice that


@dataclass(frozen=True, eq=False)
class Tensors:
    """The yields and the variations. The latter stay dense or sparse, as the file has them.

    Column j is the odd part of systematic j, and column ``n_systematics + j`` any even part.
    """

    yields: Floats  # (bin, process)
    n_columns: int
    sizes: list[Floats] | list[sparse.csr_array]  # for each process: (bin, column)

    def variations(self, process: int) -> tuple[Ints, Floats]:
        """The columns that act on one process, and their sizes in each bin: (column, bin)."""
        sizes = self.sizes[process]
        if isinstance(sizes, np.ndarray):
            used = np.flatnonzero(sizes.any(axis=0))
            return used, sizes.T[used]
        used = np.unique(sizes.indices[sizes.data != 0])
        return used, sizes[:, used].toarray(order="F").T


def read_tensors(file: TensorFile, n_bins: int, n_processes: int, n_systematics: int) -> Tensors:
    """Read the tensors of the first `n_bins`. Masked bins come after those, and are not read."""
    name = "hnorm" if "hnorm" in file or "hnorm_sparse" not in file else "hnorm_sparse"
    n_all = max(file.shape(name)[0], n_bins)
    file.require_shape(name, (n_all, n_processes))
    read = _dense if name == "hnorm" else _sparse
    return read(file, n_all, n_bins, n_processes, n_systematics)


def _dense(
    file: TensorFile, n_all: int, n_bins: int, n_processes: int, n_systematics: int
) -> Tensors:
    symmetric = n_all, n_processes, n_systematics
    shape = file.require_shape("hlogk", symmetric, (n_all, n_processes, 2, n_systematics))
    width, yields = n_systematics * (len(shape) - 2), file.array("hnorm", n_bins)
    sizes = file.array("hlogk", n_bins).reshape(n_bins, n_processes, width)
    sizes[yields == 0] = 0.0
    sizes[:, :, n_systematics:] *= _EVEN_SCALE
    return Tensors(yields, width, list(sizes.transpose(1, 0, 2)))


def _sparse(
    file: TensorFile, n_all: int, n_bins: int, n_processes: int, n_systematics: int
) -> Tensors:
    cells, values = _entries(file, "hnorm_sparse", n_bins)
    n_cells = file.shape("hnorm_sparse/values")[0]
    _, width = file.require_shape(
        "hlogk_sparse", (n_cells, n_systematics), (n_cells, 2 * n_systematics)
    )
    places, sizes = _entries(file, "hlogk_sparse", len(values))
    sizes[places[:, 1] >= n_systematics] *= _EVEN_SCALE
    # One row for each cell, and an empty one for the bins that a process lacks.
    ends = np.searchsorted(places[:, 0], np.arange(len(values) + 2))
    by_cell = sparse.csr_array((sizes, places[:, 1], ends), shape=(len(values) + 1, width))
    yields, rows = np.zeros((n_bins, n_processes)), np.full((n_bins, n_processes), len(values))
    yields[*cells.T], rows[*cells.T] = values, np.arange(len(values))
    return Tensors(yields, width, [by_cell[own] for own in rows.T])


def _entries(file: TensorFile, group: str, rows: int) -> tuple[Ints, Floats]:
    """The indices (entry, 2) and the values in the first `rows` of a sparse array."""
    shape = file.shape(group)
    file.require_shape(f"{group}/indices", (*file.shape(f"{group}/values"), 2))
    indices = file.array(f"{group}/indices", dtype=np.int64)
    inside = ((indices >= 0) & (indices < shape)).all()
    if not inside or (np.diff(indices @ [shape[1], 1]) <= 0).any():
        raise file.error(f"{group}/indices", f"they must rise, and lie within {shape}.")
    kept = int(np.searchsorted(indices[:, 0], rows))
    return indices[:kept], file.array(f"{group}/values", kept)
