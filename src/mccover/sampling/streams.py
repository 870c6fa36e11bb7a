"""Counter-based random numbers: any toy can be drawn without drawing those before it.

The generator is Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC11, 2011). Its key is a hash of
seed, model, stage and shift; its counter is the place of the number within that stream.
"""

import hashlib
import json
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.elementary import log, unit_circle
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import (
    WIDTH,
    Lanes,
    Words,
    aligned_zeros,
    from_bits,
    lane_numbers,
    load,
    padded,
    sqrt,
    store,
    words,
)

_LOW = 0xFFFFFFFF
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_INCREMENTS = (0x9E3779B9, 0xBB67AE85)
_ROUNDS = 10
_BATCH = 4 * WIDTH  # each counter gives four numbers


class Place(NamedTuple):
    """The address of a run of random numbers."""

    key: int
    toy: int
    inner_toy: int
    part: int  # tells apart the runs that one toy needs


def stream_key(seed: int, model: str, stage: str, shift: float = 0.0) -> int:
    """The key of the stream for one stage of one model."""
    label = json.dumps([seed, model, stage, float(shift) + 0.0])  # adding 0 turns −0 into 0
    return int.from_bytes(hashlib.sha256(label.encode()).digest()[:8], "little", signed=True)


def normal_buffer(size: int) -> Floats:
    """An array that `fill_normals` can write `size` numbers to."""
    return aligned_zeros(padded(size, _BATCH))


def normals(key: int, toys: range, size: int, part: int = 0) -> Floats:
    """Standard normal numbers: `size` for each toy."""
    drawn = np.empty((len(toys), padded(size, _BATCH)))
    _fill_rows(key, toys.start, part, drawn)
    # The interpreter's lanes are wider. Put its numbers in the order that eight lanes give.
    batches = drawn.reshape(len(toys), drawn.shape[1] // _BATCH, 4, WIDTH // 8, 8)
    return batches.swapaxes(2, 3).reshape(drawn.shape)[:, :size]


@inlined
def philox(
    key: int, c0: Words, c1: Words, c2: Words, c3: Words
) -> tuple[Words, Words, Words, Words]:
    """Encrypt a counter of four 32-bit words in each lane."""
    k0, k1 = key & _LOW, (key >> 32) & _LOW
    for _ in range(_ROUNDS):
        first, second = (c0 & _LOW) * _MULTIPLIERS[0], (c2 & _LOW) * _MULTIPLIERS[1]
        c0, c1, c2, c3 = (second >> 32) ^ c1 ^ k0, second, (first >> 32) ^ c3 ^ k1, first
        k0, k1 = k0 + _KEY_INCREMENTS[0], k1 + _KEY_INCREMENTS[1]
    return c0 & _LOW, c1 & _LOW, c2 & _LOW, c3 & _LOW


@inlined
def _uniform(word: Words) -> Lanes:
    """The centre of one of 2³² equal cells of (0, 1)."""
    return from_bits((word << 20) | 0x3FF0000000080000) - 1.0


@kernel
def fill_normals(place: Place, size: int, buffer: Floats) -> None:
    """Write at least `size` standard normal numbers, by the Box-Muller transform."""
    inner_toy, toy, part = words(place.inner_toy), words(place.toy), words(place.part)
    # Several short loops, since the CPU overlaps their iterations better than those of a long one.
    for i in range(0, size, _BATCH):
        a, b, c, d = philox(place.key, lane_numbers() + i // 4, inner_toy, toy, part)
        store(buffer, i, _uniform(a))
        store(buffer, i + WIDTH, _uniform(b))
        store(buffer, i + 2 * WIDTH, _uniform(c))
        store(buffer, i + 3 * WIDTH, _uniform(d))
    for i in range(0, size, 2 * WIDTH):
        store(buffer, i, -2.0 * log(load(buffer, i)))
    for i in range(0, size, 2 * WIDTH):
        radius = sqrt(load(buffer, i))
        cosine, sine = unit_circle(load(buffer, i + WIDTH))
        store(buffer, i, radius * cosine)
        store(buffer, i + WIDTH, radius * sine)


@kernel
def _fill_rows(key: int, first_toy: int, part: int, rows: Floats) -> None:
    for row in range(len(rows)):
        fill_normals(Place(key, first_toy + row, 0, part), rows.shape[1], rows[row])
