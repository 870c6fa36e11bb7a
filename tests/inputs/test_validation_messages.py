import pytest
from pydantic import BaseModel, PositiveInt

from mccover.errors import InputError
from mccover.inputs.validation.messages import validated


class Point(BaseModel, extra="forbid"):
    n_bins: list[PositiveInt] | PositiveInt


class Config(BaseModel, extra="forbid"):
    points: list[Point]
    named: dict[str, Point | int] = {}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"point": []}, "f.yaml: unknown key 'point'. Did you mean 'points'?"),
        ({}, "f.yaml: the key 'points' is missing. Add it."),
        (
            {"points": [{"n_bins": 1}, {"nbins": 2}]},
            "f.yaml, points[1]: unknown key 'nbins'. Did you mean 'n_bins'?",
        ),
        (
            {"points": [], "named": {"a": {"N_BINS": 2}}},
            "f.yaml, named.a: unknown key 'N_BINS'. Did you mean 'n_bins'?",
        ),
        (
            {"points": [{"n_bins": -2}]},
            "f.yaml, points[0].n_bins: should be greater than 0; got -2.",
        ),
        (
            {"points": [{"n_bins": [2, "x"]}]},
            "f.yaml, points[0].n_bins[1]: should be a valid integer; got 'x'.",
        ),
        (None, "f.yaml: expected `key: value` pairs, with a space after each colon; got nothing."),
    ],
)
def test_one_message_with_the_path_of_keys(content, message):
    with pytest.raises(InputError) as caught:
        validated(Config, content, "f.yaml")
    assert str(caught.value) == message


def test_valid_content_is_returned():
    assert validated(Config, {"points": [{"n_bins": 2}]}, "f.yaml").points[0].n_bins == 2
