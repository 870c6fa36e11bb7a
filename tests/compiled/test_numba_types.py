from collections import namedtuple

import numba
import numpy as np

from mccover.compiled.numba_types import once_for_each_type


def test_values_that_numba_tells_apart_are_never_confused():
    type_of = once_for_each_type(numba.typeof)
    square, frozen = np.zeros((4, 4)), np.zeros((4, 4))
    frozen.flags.writeable = False
    arrays = [square, square.T, square[::2, ::2], square[0], square.astype(np.float32), frozen]
    leaves = [*arrays, 1, 2**63, True, 1.0, np.float32(1), None, ()]
    one, other = namedtuple("One", "a b"), namedtuple("Other", "a b")
    for leaf in 2 * leaves:
        for value in (leaf, (leaf, 1), one(leaf, 1), other(leaf, 1), one(1, (leaf,))):
            assert type_of(value) == numba.typeof(value)
