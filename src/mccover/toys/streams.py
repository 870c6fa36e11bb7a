"""Counter-based random numbers: any toy can be drawn without drawing those before it.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11, 2011). Its key is a hash of
seed, model, stage and shift; its counter is the place of the number within that stream.
`kernels.sampler` draws the same numbers.
"""

import hashlib
import json
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mccover.arrays import Floats, Ints, chunks

Words = NDArray[np.uint64]  # of 32 bits each

LOW_BITS = 0xFFFFFFFF
MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
KEY_INCREMENTS = (0x9E3779B9, 0xBB67AE85)
ROUNDS = 10
# Each counter gives four numbers. A stream has the first of eight counters, then the second, …
COUNTERS_TOGETHER = 8
_COUNTERS_AT_ONCE = 8192  # keeps the work in the CPU's cache


class Run(IntEnum):
    """The runs of random numbers that one toy needs."""

    DATA = 0
    TEMPLATES = 1
    AUX = 2
    NUISANCES = 3
    BINS = 4
    SHARED = 5


class Places(NamedTuple):
    """The address of each toy's random numbers."""

    key: int
    toys: Ints
    inner_toys: Ints | int = 0  # within the ensemble of a toy

    @classmethod
    def of(cls, key: int, toys: range) -> "Places":
        return cls(key, np.arange(toys.start, toys.stop))


def stream_key(seed: int, model: str, stage: str, shift: float = 0.0) -> int:
    """The key of the stream for one stage of one model."""
    label = json.dumps([seed, model, stage, float(shift) + 0.0])  # adding 0 turns −0 into 0
    return int.from_bytes(hashlib.sha256(label.encode()).digest()[:8], "little", signed=True)


def normals(places: Places, run: int, size: int) -> Floats:
    """Standard normal numbers (toy, size), by the Box-Muller transform."""
    toys, inner_toys = np.array(np.broadcast_arrays(places.toys, places.inner_toys), np.uint64)
    groups, width = -(-size // (4 * COUNTERS_TOGETHER)), min(size, COUNTERS_TOGETHER)
    counters = np.arange(groups * width, dtype=np.uint64).reshape(groups, width)
    drawn = np.empty((len(toys), groups, 4, width))
    for rows in chunks(len(toys), _COUNTERS_AT_ONCE / max(counters.size, 1)):
        others = inner_toys[rows, None, None], toys[rows, None, None], np.full(1, run, np.uint64)
        words = philox(places.key, counters, *others)
        for k in (0, 2)[: 1 + (size > 2 * width)]:
            radius = np.sqrt(-2 * np.log(_uniform(words[k])))
            # The tangent of half the angle gives its cosine and its sine, at a third of their cost.
            tangent = np.tan(np.pi * (_uniform(words[k + 1]) - 0.5))
            twice = 2 * radius / (1 + tangent * tangent)
            drawn[rows, :, k], drawn[rows, :, k + 1] = twice - radius, twice * tangent
    return drawn.reshape(len(toys), 4 * counters.size)[:, :size]


def philox(key: int, c0: Words, c1: Words, c2: Words, c3: Words) -> tuple[Words, ...]:
    """Encrypt counters of four words."""
    k0, k1 = key & LOW_BITS, (key >> 32) & LOW_BITS
    half, low = np.uint64(32), np.uint64(LOW_BITS)
    for _ in range(ROUNDS):
        first, second = c0 * np.uint64(MULTIPLIERS[0]), c2 * np.uint64(MULTIPLIERS[1])
        c0, c2 = (second >> half) ^ c1 ^ np.uint64(k0), (first >> half) ^ c3 ^ np.uint64(k1)
        c1, c3 = second & low, first & low
        k0, k1 = (k0 + KEY_INCREMENTS[0]) & LOW_BITS, (k1 + KEY_INCREMENTS[1]) & LOW_BITS
    return c0, c1, c2, c3


def _uniform(words: Words) -> Floats:
    """The centre of one of 2³² equal cells of (0, 1)."""
    return (words.view(np.int64) + 0.5) * 2.0**-32
