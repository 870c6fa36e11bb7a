"""One Zarr 3 array, chunked along its first dimension only.

The zarr package reads these arrays, but a grid has thousands of stores. For one of 2,000 fits,
zarr 3.1 takes 9.5 ms to write and 4.8 ms to read, where `Store` takes 2.0 and 0.6 ms. It also
reads a missing chunk as fill values.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import Zstd
from numpy.typing import NDArray

from mccover.errors import InputError

METADATA = "zarr.json"
_ZSTD_LEVEL = 1
_CHECKSUM_BYTES = 4


class DamagedStoreError(InputError):
    """A stored file is missing, or is not what was written."""

    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(path, cause)

    def __str__(self) -> str:
        path, cause = self.args
        return f"{path}: {cause}. Delete it if it is there, and run the campaign to recompute it."


@dataclass(frozen=True)
class ZarrArray:
    """The description of an array, and the coding of its chunks."""

    name: str
    dimensions: tuple[str, ...]
    dtype: str
    length: int
    chunk_shape: tuple[int, ...]

    @classmethod
    def described(cls, name: str, metadata: Mapping[str, Any]) -> "ZarrArray":
        """The array that the content of a `zarr.json` describes."""
        return cls(
            name,
            tuple(metadata["dimension_names"]),
            metadata["data_type"],
            metadata["shape"][0],
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
        )

    def metadata(self) -> bytes:
        chunks = {"chunk_shape": self.chunk_shape}
        return json.dumps(
            {
                "zarr_format": 3,
                "node_type": "array",
                "shape": (self.length, *self.chunk_shape[1:]),
                "dimension_names": self.dimensions,
                "data_type": self.dtype,
                "fill_value": "NaN" if self._is_float else self._type.type(0).item(),
                "chunk_grid": {"name": "regular", "configuration": chunks},
                "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
                "codecs": [
                    {"name": "bytes", "configuration": {"endian": "little"}},
                    {"name": "zstd", "configuration": {"level": _ZSTD_LEVEL, "checksum": False}},
                    {"name": "crc32c"},
                ],
            }
        ).encode()

    def chunk_key(self, index: int) -> str:
        return f"{self.name}/c.{index}" + ".0" * (len(self.chunk_shape) - 1)

    def encode(self, rows: NDArray[Any]) -> bytes:
        """The content of the chunk that begins with these rows."""
        chunk = np.full(self.chunk_shape, np.nan if self._is_float else 0, self._type)
        chunk[: len(rows)] = rows
        packed = bytes(Zstd(_ZSTD_LEVEL).encode(chunk))
        return packed + _checksum(packed)

    def decode(self, content: bytes) -> NDArray[Any]:
        unpacked = Zstd().decode(content[:-_CHECKSUM_BYTES])
        return np.frombuffer(unpacked, self._type).reshape(self.chunk_shape)

    @property
    def _type(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")

    @property
    def _is_float(self) -> bool:
        return self._type.kind == "f"


def matches_checksum(content: bytes) -> bool:
    packed, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    return bool(packed) and _checksum(packed) == checksum


def _checksum(content: bytes) -> bytes:
    return int(google_crc32c.value(content)).to_bytes(_CHECKSUM_BYTES, "little")
