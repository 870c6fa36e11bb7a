"""`check` compiles nothing, always ends, and shows that it is at work."""

import json
import logging
import subprocess
import sys
import time
from pathlib import Path

import pytest

from mccover import check, read_analysis
from mccover.cli import waiting
from mccover.inference import scan
from mccover.progress import report, stage
from mccover.report.check.text import print_assessment

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"
PROGRAM = """import sys
from mccover.cli.main import main
for file in sys.argv[1:]:
    main(["check", "--json", file], standalone_mode=False)
print("numba" in sys.modules)"""


def test_no_format_needs_the_compiler():
    names = "toy.csv", "mass.yaml", "workspace.json", "datacard.txt", "tensors.hdf5"
    command = [sys.executable, "-W", "error", "-c", PROGRAM, *(EXAMPLES / name for name in names)]
    printed = subprocess.check_output(command, text=True)
    assert printed.count('\n  "quote": "pairs.score"') == len(names)
    assert printed.endswith("False\n")


def test_a_search_that_reaches_its_limit_says_so_and_the_others_answer(monkeypatch, capsys):
    monkeypatch.setattr(scan, "MOST_EVALUATIONS", 1)
    found = check(EXAMPLES / "workspace.json")
    assert found.intervals["native.plr"].stopped
    assert found.intervals["native.hessian"].half_width > 0
    assert any("native.plr" in one and "was stopped" in one for one in found.warnings)
    print_assessment(found)
    assert "stopped" in capsys.readouterr().out.partition("diagnostic")[0]
    json.dumps(found.as_dict(), allow_nan=False)


@pytest.mark.slow
def test_a_large_card_without_sensitivity_gets_a_quote(public_data):
    found = check(read_analysis(public_data / "combine" / "htt_tt_8_13TeV.txt", mass=200))
    assert found.quote is not None


def test_a_python_caller_finds_the_progress_in_a_log(caplog):
    with caplog.at_level(logging.INFO, "mccover"):
        check(EXAMPLES / "toy.csv")
    assert any(message.startswith("poisson_bb.plr (") for message in caplog.messages)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_long_work_shows_its_progress(monkeypatch, capsys, is_terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(is_terminal)))
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(waiting, "_SECONDS_IN_TERMINAL" if is_terminal else "_SECONDS_IN_LOG", 0.01)
    shown, deadline = "", time.monotonic() + 60
    with waiting.showing_progress(), stage("a [belt]"):
        report("3 of 5 toys")
        while "s: a [belt]: 3 of 5 toys" not in shown:
            assert time.monotonic() < deadline
            shown += capsys.readouterr().err
            time.sleep(0.01)
    assert ("\x1b[" in shown) == is_terminal


@pytest.mark.slow
def test_a_flat_valley_between_two_bounds_gives_its_lowest_end():
    """pyhf's MINOS gives these edges. Its MIGRAD stops on the way, at 1.134, 0.007 higher."""
    found = check(Path(__file__).with_name("two_similar_free_norms.json"))
    native = found.intervals["native.plr"]
    assert (native.lower, native.upper) == pytest.approx((1.013, 1.310), abs=0.002)
    assert native.estimate == pytest.approx(1.169, abs=0.003)
    assert found.intervals["gauss.plr"].half_width == float("inf")
