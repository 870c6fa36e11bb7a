"""The bins of a ROOT TH1, quickly.

uproot takes a millisecond to build a histogram, and a datacard may name 100,000 of them. The usual
layout is therefore read from uproot's unpacked bytes, where each part states its own length.
"""

import struct
from typing import Any

import numpy as np

from mccover.arrays import Floats

_CONTENT_TYPES = {"TH1F": ">f4", "TH1D": ">f8"}
_TH1_VERSIONS = (7, 8)
_LENGTH = 0x3FFFFFFF  # the bits of a part's first word that hold the length of the rest
_HEAD = 6  # that word, and a version
_NAME_AND_STYLES, _AXES = 4, 3
_STATISTICS = 2 * 2 + 8 * 8  # bytes: the bar's offset and width, the sums and the limits


def th1_contents(key: Any) -> tuple[Floats, Floats | None]:
    """The contents and the sums of squared weights, without underflow and overflow."""
    chunk, _ = key.get_uncompressed_chunk_cursor()
    raw = chunk.raw_data.tobytes()
    (version,) = struct.unpack_from(">H", raw, _HEAD + 4)
    if key.fClassName in _CONTENT_TYPES and version in _TH1_VERSIONS:
        contours = _after(raw, _after(raw, 2 * _HEAD, _NAME_AND_STYLES) + 4, _AXES) + _STATISTICS
        squares = _array(raw, contours + 4 + 8 * len(_array(raw, contours, ">f8")), ">f8")
        values = _array(raw, _after(raw, _HEAD, 1), _CONTENT_TYPES[key.fClassName])
    else:
        histogram = key.get()
        values = np.asarray(histogram.values(flow=True), dtype=float)
        squares = np.asarray(histogram.member("fSumw2"), dtype=float)
    return values[1:-1], squares[1:-1] if len(squares) == len(values) else None


def _after(raw: bytes, start: int, parts: int) -> int:
    """The position after some `parts`, each of which begins with its length."""
    for _ in range(parts):
        start += 4 + (struct.unpack_from(">I", raw, start)[0] & _LENGTH)
    return start


def _array(raw: bytes, start: int, dtype: str) -> Floats:
    """The numbers of a ROOT array, which begins with their count."""
    (count,) = struct.unpack_from(">I", raw, start)
    return np.frombuffer(raw, dtype, count, start + 4).astype(float)
