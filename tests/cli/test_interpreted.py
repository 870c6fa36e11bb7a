"""A small file is checked without the compiler, and gives the compiled numbers."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from snapshots import departures

from mccover import check

CONFIG = Path(__file__).parents[2] / "config"
PROGRAM = """import sys
from mccover.cli.main import main
main(["check", "--json", *sys.argv[1:]], standalone_mode=False)
print("numba" in sys.modules)"""


def run(file):
    command = [sys.executable, "-W", "error", "-c", PROGRAM, file]
    printed, compiled = subprocess.check_output(command, text=True).rsplit(maxsplit=1)
    return json.loads(printed), compiled == "True"


@pytest.mark.parametrize(
    "name", ["toy.csv", "mass.yaml", "workspace.json", "datacard.txt", "tensors.hdf5"]
)
def test_the_examples_need_no_compiler(name):
    found, compiled = run(CONFIG / "examples" / name)
    assert not compiled
    assert not list(departures(check(CONFIG / "examples" / name).as_dict(), found, 1e-5))


def test_toys_call_for_the_compiler_midway(tmp_path):
    (tmp_path / "few.csv").write_text("data,s,s_var,b,b_var\n4,2,0.1,1,0.1\n3,0.2,0.01,3,0.2\n")
    found, compiled = run(tmp_path / "few.csv")
    assert compiled
    assert found["quote"] == "pairs.toys"
    assert found == check(tmp_path / "few.csv").as_dict()
