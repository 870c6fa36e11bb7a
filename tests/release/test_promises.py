"""Programs written against a release keep working, and its results keep opening.

Each folder here holds what one release wrote and found. Its files are never changed.
"""

import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from campaigns import MCCOVER, NO_REPORT
from snapshots import departures, is_of_noise, opened

RELEASE = Path(__file__).with_name("76db49e")
DIGEST = "8e93fd68ff1615841921c3bcec94f1763e18bf9a9f5c90c3c5553afe1709d077"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(RELEASE / "inputs", tmp_path / "work")


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def recorded(name):
    return json.loads((RELEASE / name).read_text())


def test_the_released_files_are_untouched():
    files = sorted(path for path in RELEASE.rglob("*.*") if path.suffix != ".pyc")
    assert hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest() == DIGEST


def test_a_released_program_finds_what_it_found(folder):
    found = json.loads(call(sys.executable, RELEASE / "program.py", cwd=folder))
    released = recorded("program.json")
    # The workspace is nearly linear, so the linearisation was good to a few percent.
    assert not list(departures(released.pop("workspace"), found["workspace"], 0.03))
    # These data state a tenth of their counts as their variance, which the release ignored.
    old, new = (one["library"].pop("histograms") for one in (released, found))
    assert old.keys() == new.keys()
    assert new["data"] == pytest.approx([10 * count for count in old["data"]])
    # The release left out most of the noise of a shape variation. That moves the diagnostics, and
    # a little whatever rests on them or on toys.
    shapes = "/library/check/", "/commands/yaml/", "/commands/asimov/"

    def moved(tolerance):
        found_now = departures(released, found, tolerance)
        return [one for one in found_now if not (one.startswith(shapes) and is_of_noise(one))]

    def may_move(one):
        return "_fc/" in one or (".heuristic/" in one and one.startswith(shapes))

    assert not [one for one in moved(1e-5) if not (may_move(one) or is_expected(one))]
    # The critical value of 50 toys is jagged, and another root finder may take another crossing.
    assert not [one for one in moved(2e-2) if "error" not in one]
    assert not moved(1.0)


def is_expected(departure):
    """A median over toys."""
    return departure.startswith("/commands/asimov/") and "_bb." in departure


def test_format_1_opens_whole(tmp_path):
    shutil.unpack_archive(RELEASE / "format_1.zip", tmp_path)
    assert not list(departures(recorded("format_1.json"), opened(tmp_path / "released")))


def test_a_released_campaign_runs_again_beside_its_stores(folder):
    shutil.unpack_archive(RELEASE / "format_1.zip", folder / "results")
    call(MCCOVER, "init", "starter.yaml", cwd=folder)
    assert "toys left" in call(MCCOVER, "status", "starter.yaml", cwd=folder)
    flags = "--cores", "1", "--profile", "none", *NO_REPORT, "--config", "name=again"
    call(MCCOVER, "run", "campaign.yaml", *flags, cwd=folder)

    for table in ("coverage.csv", "diagnostics.csv"):
        old, new = (pd.read_csv(folder / "results" / run / table) for run in ("released", "again"))
        # Toys now redraw shape variations, and a workspace is no longer linearised.
        linear = old["patch"].isna() & (old["file"] != "priors.yaml")
        assert list(new.columns)[: len(old.columns)] == list(old.columns)
        pd.testing.assert_frame_equal(new[linear][old.columns], old[linear], rtol=1e-5)
    assert not list(departures(recorded("format_1.json"), opened(folder / "results" / "released")))


def test_the_comparison_notices_a_loss_or_a_change():
    released = {"kept": [1.0, "a"], "lost": 1}
    assert len(list(departures(released, {"kept": [1.1, "b"], "new": 1}, 0.01))) == 3
