"""The datasets of a rabbit file. Each size is checked before anything is read."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import hdf5plugin  # noqa: F401 - registers the Blosc filters with h5py
import numpy as np
from numpy.typing import NDArray

from mccover.errors import InputError
from mccover.inputs.limits import MAX_BINS, MAX_MAGNITUDE, MAX_TENSOR_ENTRIES, require_size


class TensorFile:
    """An open rabbit file. `open_tensors` makes one."""

    def __init__(self, path: Path, file: h5py.File) -> None:
        self.path, self._file = path, file

    def __contains__(self, name: str) -> bool:
        return name in self._file

    def error(self, name: str, cause: str) -> InputError:
        return InputError(f"{self.path}, dataset {name}: {cause}")

    def members(self, group: str) -> list[str]:
        return list(self._file[group]) if group in self else []

    def shape(self, name: str) -> tuple[int, ...]:
        """The shape that a dataset stands for. Arrays are stored flat, sparse ones as groups."""
        node = self._node(name)
        if isinstance(node, h5py.Group):
            return tuple(map(int, node.attrs["dense_shape"]))
        shape = tuple(map(int, node.attrs.get("original_shape", node.shape)))
        if math.prod(shape) != node.size or min(shape, default=0) < 0:
            raise self.error(name, f"it holds {node.size} numbers, but states the shape {shape}.")
        return shape

    def require_shape(self, name: str, *allowed: tuple[int, ...]) -> tuple[int, ...]:
        if (shape := self.shape(name)) not in allowed:
            wanted = " or ".join(map(str, allowed))
            raise self.error(name, f"its shape is {shape}, and the others call for {wanted}.")
        return shape

    def array(self, name: str, rows: int | None = None, dtype: type = float) -> NDArray[Any]:
        """The numbers of a dataset, in their shape: the first `rows`, or all."""
        node, shape = self._node(name), self.shape(name)
        shape = shape if rows is None else (min(rows, shape[0]), *shape[1:])
        require_size(
            f"{self.path}, dataset {name}", "numbers", math.prod(shape), MAX_TENSOR_ENTRIES
        )
        stored = node[: math.prod(shape) if node.ndim == 1 else shape[0]]
        values = stored.astype(dtype, copy=False).reshape(shape)
        # Without a second array of this size, which may be most of the memory.
        if values.size and not -MAX_MAGNITUDE <= values.min() <= values.max() <= MAX_MAGNITUDE:
            raise self.error(name, "it holds a number that is not finite. Write the file again.")
        return values

    def names(self, name: str) -> list[str]:
        node = self._node(name)
        require_size(f"{self.path}, dataset {name}", "names", node.size, MAX_BINS)
        names = [word.decode(errors="backslashreplace") for word in node[:]]
        if len(set(names)) < len(names):
            raise self.error(name, "a name is given twice. Rename one.")
        return names

    def index_lists(self, name: str, count: int) -> list[list[int]]:
        """The rows of a dataset, each as a list of indices below `count`."""
        node = self._node(name)
        require_size(f"{self.path}, dataset {name}", "rows", node.size, MAX_BINS)
        lists = [np.atleast_1d(row).tolist() for row in node[:]]
        if any(not 0 <= index < count for row in lists for index in row):
            raise self.error(name, f"an index lies outside 0 to {count - 1}. Correct it.")
        return lists

    def _node(self, name: str) -> Any:
        if name not in self:
            raise self.error(name, "it is missing. Is this an input file of rabbit, and whole?")
        node = self._file[name]
        is_stored_here = isinstance(node, h5py.Group) or not (node.external or node.is_virtual)
        if node.file != self._file or not is_stored_here:
            raise self.error(name, "it lies in another file. Copy it into this one.")
        return node


@contextmanager
def open_tensors(path: Path) -> Iterator[TensorFile]:
    """Open a rabbit file. h5py's many errors on a damaged or foreign one become an InputError."""
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield TensorFile(path, file)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise InputError(
            f"{path}: cannot be read as a rabbit file; it may be truncated or damaged ({error}). "
            "Copy or write it again."
        ) from error
