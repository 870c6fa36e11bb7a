import numpy as np
import pytest
from scipy import stats

from mccover.toys import streams
from mccover.toys.streams import Places, philox, stream_key


def normals(key, toys, size):
    return streams.normals(Places.of(key, toys), 0, size)


# The known answers that Random123, by the authors of Philox, publishes.
@pytest.mark.parametrize(
    ("counter", "key", "expected"),
    [
        ([0] * 4, [0, 0], [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([0xFFFFFFFF] * 4, [0xFFFFFFFF] * 2, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
        (
            [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
            [0xA4093822, 0x299F31D0],
            [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
        ),
    ],
)
def test_philox_gives_the_published_answers(counter, key, expected):
    packed = int(np.array(key, dtype="<u4").view("<i8")[0])
    assert np.ravel(philox(packed, *np.array(counter, np.uint64)[:, None])).tolist() == expected


def test_normals_are_independent_and_standard():
    drawn = normals(7, range(20000), 70)
    assert stats.kstest(drawn.ravel(), "norm").pvalue > 1e-3
    tails = int(np.sum(abs(drawn) > 3.5))
    assert stats.binomtest(tails, drawn.size, 2 * stats.norm.sf(3.5)).pvalue > 1e-3
    for values in (drawn, drawn**2):
        assert abs(np.corrcoef(values.T) - np.eye(70)).max() < 4.5 / np.sqrt(20000)
    assert abs(np.mean(drawn[1:] * drawn[:-1])) < 4 / np.sqrt(drawn.size)


def test_a_toy_does_not_depend_on_its_block():
    assert np.array_equal(normals(7, range(5, 9), 40), normals(7, range(20), 40)[5:9])


@pytest.mark.parametrize("size", [1, 7, 8, 9, 16, 17, 33])
def test_a_shorter_run_is_the_start_of_a_longer_one(size):
    assert np.array_equal(normals(7, range(3), size), normals(7, range(3), 70)[:, :size])


def test_every_label_changes_the_key():
    labels = [
        (1, "a", "x", 0),
        (2, "a", "x", 0),
        (1, "b", "x", 0),
        (1, "a", "y", 0),
        (1, "a", "x", 5),
    ]
    assert len({stream_key(*label) for label in labels}) == len(labels)
    assert stream_key(1, "a", "x", -0.0) == stream_key(1, "a", "x", 0)
