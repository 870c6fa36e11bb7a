"""A setting of the C library that NumPy's temporary arrays gain from, for processes of our own."""

import ctypes
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # see mallopt(3)
_LARGEST_REUSED, _MOST_KEPT = 32 << 20, 128 << 20  # bytes


@cache
def reuse_freed_memory() -> None:
    """glibc hands memory back to the system after each step of a fit, which costs a third more."""
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
