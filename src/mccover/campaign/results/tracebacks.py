"""The tracebacks of a user's method, as a variable of its store: a row of UTF-8 for each toy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

TRACEBACK = "traceback"
_BYTES = 4000  # of its end, where the cause stands


def encoded(texts: Sequence[str]) -> NDArray[np.uint8]:
    ends = [text.encode(errors="replace")[-_BYTES:] for text in texts]
    return np.array(ends, dtype=f"S{_BYTES}").view(np.uint8).reshape(len(texts), _BYTES)


def decoded(row: NDArray[np.uint8]) -> str:
    return row.tobytes().rstrip(b"\0").decode(errors="replace")
