"""Workspaces whose answer a linear model would get wrong. The intervals are from pyhf and MINOS."""

import pytest
from campaigns import REPOSITORY
from numpy.testing import assert_allclose

from mccover import InputError, check, read_analysis

FAULTS = REPOSITORY / "tests" / "faults"


def assert_interval(found, expected, share):
    edges = [found.estimate, found.lower, found.upper]
    # The expected values are rounded to three decimals.
    assert_allclose(edges, expected, atol=share * (expected[2] - expected[1]) + 5e-4)


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("deficit.json", {}, (0, 0, 0.036)),
        ("deficit.json", {"range": "mu=-10,10"}, (-1.345, -1.815, -0.993)),
        ("large_signal.json", {}, (10, 9.953, 10)),
        ("large_signal.json", {"range": {"mu": (0, 100)}}, (40.0, 33.03, 50.37)),
        ("shared_staterror.json", {}, (1.092, 0.529, 1.729)),
        ("negative_shapesys.json", {}, (1.040, 0.682, 1.407)),
        ("fixed_poi.json", {}, (1.293, 0.926, 1.672)),
        ("two_measurements.json", {"measurement": "full"}, (1.178, 0.880, 1.488)),
    ],
)
def test_the_first_row_is_pyhfs(file, options, expected):
    result = check(read_analysis(FAULTS / file, **options))
    assert next(iter(result.intervals)).startswith("native.")
    assert any("pyhf's own likelihood" in notice for notice in result.notices)
    assert_interval(result.intervals["native.plr"], expected, 0.01)


@pytest.mark.parametrize(
    ("file", "expected"),
    [("deficit.json", (-1.345, -1.815, -0.993)), ("large_signal.json", (40.0, 33.03, 50.37))],
)
def test_the_other_likelihoods_cross_the_bounds_and_say_so(file, expected):
    result = check(FAULTS / file)
    assert_interval(result.intervals["poisson_bb.plr"], expected, 0.03)
    assert "outside the bounds: mu =" in result.warnings[0]
    assert "ends on a bound of mu" in result.warnings[1]


def test_a_poi_that_the_file_fixes_is_freed_with_a_notice():
    assert any(
        "it floats here" in text for text in read_analysis(FAULTS / "fixed_poi.json").notices
    )


def test_a_table_has_no_native_likelihood():
    table = REPOSITORY / "config" / "examples" / "toy.csv"
    assert not any(name.startswith("native") for name in check(table).intervals)
    with pytest.raises(InputError, match=r"has none\. Use poisson_bblite\.plr"):
        check(table, methods="native.plr")
