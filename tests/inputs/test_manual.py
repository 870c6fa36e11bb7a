"""The examples and limits in docs/inputs.md."""

import re
from pathlib import Path

import numpy as np
import pytest
import uproot

from mccover.inputs import limits
from mccover.inputs.read import read_analysis
from mccover.inputs.table import layout
from mccover.inputs.validation import yaml_file
from mccover.inputs.workspace import json_file

MANUAL = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
BLOCKS = dict(re.findall(r"```(\w+)\n(.*?)```", MANUAL, re.DOTALL))


def test_the_table(write):
    assert read_analysis(write("t.csv", BLOCKS["csv"])).model.parameter_names == ("signal", "top")


def test_the_yaml(write, tmp_path):
    with uproot.recreate(tmp_path / "histograms.root") as file:
        for channel in ("SR", "CR"):
            for k, name in enumerate(("data", "signal", "top", "top_up", "top_down", "fakes")):
                file[f"{channel}/{name}"] = np.array([100.0, 10.0 + k]), np.arange(3.0)
    model = read_analysis(write("a.yaml", BLOCKS["yaml"])).model
    assert model.parameter_names == ("mu", "lumi", "top", "fakes", "scale")


def test_the_python():
    names = {}
    exec(BLOCKS["python"], names)
    assert names["analysis"].model.prior_width.tolist() == [np.inf, 0.1]


@pytest.mark.parametrize(
    "row",
    [
        f"| bins | {limits.MAX_BINS:,} |",
        f"| parameters | {limits.MAX_PARAMETERS:,} |",
        f"parameters of a linear model | {limits.MAX_ENTRIES:,} |",
        f"number | {limits.MAX_MAGNITUDE:g} |",
        f"table or JSON file | {layout.MAX_MEGABYTES} MB |",
        f"table or JSON file | {json_file.MAX_MEGABYTES} MB |",
        f"YAML file | {yaml_file.MAX_MEGABYTES} MB |",
    ],
)
def test_the_limits(row):
    assert row in MANUAL
