"""The promises of release 055124b, through public names alone.

Stored numbers must be read exactly. Numbers that are computed again may move as another minimiser
would move them, and those that come from toys need only be there. So do the diagnostics of a model
with shape variations, whose noise the release left out.
"""

import hashlib
import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from snapshots import departures, is_of_noise, opened

from mccover import open_results

RELEASE = Path(__file__).with_name("055124b")
DIGEST = "0a702142edb18ee8ad2ac8d9296f30d3009cc4f1035235f5f49b66686c014379"
MCCOVER = Path(sys.executable).with_name("mccover")
TOLERANCE = 1e-3  # of an interval's width, or of any other number
CORRECTED = 0.01  # of the width of an interval that now counts the noise of shape variations
WITH_SHAPES = (
    *(f"/library/{name}" for name in ("arrays", "workspace", "card", "yaml")),
    *(f"/check/{name}" for name in ("yaml", "workspace", "card", "rabbit")),
)
THINNED = {"sigma_thinned", "sigma_lite_thinned", "sigma_subsample", "sigma_subsample_lite"}
EXPECTED = {"sigma_mc", "lite_ratio"}  # medians over toys, in a blind analysis


class AnyNumber:
    def __eq__(self, other):
        return isinstance(other, float) and math.isfinite(other)

    def __repr__(self):
        return "a finite number"


@pytest.fixture
def folder(tmp_path):
    """The release's inputs, and the results that it made of them."""
    shutil.copytree(RELEASE / "inputs", tmp_path, dirs_exist_ok=True)
    shutil.unpack_archive(RELEASE / "format_2.zip", tmp_path / "results")
    return tmp_path


def call(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def recorded(name):
    return json.loads((RELEASE / name).read_text())


def with_floats(found, change):
    if isinstance(found, dict):
        return {key: with_floats(value, change) for key, value in found.items()}
    if isinstance(found, list):
        return [with_floats(value, change) for value in found]
    return change(found) if isinstance(found, float) else found


def promised(result, is_blind, has_shapes):
    """The result of a check, with each interval and random diagnostic as loose as it may be."""

    def interval(name, found):
        is_expected = is_blind and name.startswith(("gauss_bb.", "poisson_bb.", "pairs."))
        if is_expected or name.endswith(("_fc", ".toys")):
            return with_floats(found, lambda _: AnyNumber())
        counts_noise = has_shapes and (name.startswith("pairs.") or name.endswith(".heuristic"))
        slack = (CORRECTED if counts_noise else TOLERANCE) * (found["upper"] - found["lower"])
        return with_floats(found, lambda number: pytest.approx(number, abs=slack))

    random = THINNED | EXPECTED if is_blind else THINNED
    parts = {
        "intervals": {name: interval(name, one) for name, one in result["intervals"].items()},
        "diagnostics": result["diagnostics"] | dict.fromkeys(random, AnyNumber()),
    }
    if "as_dict" in result:
        parts["as_dict"] = promised(result["as_dict"], is_blind, has_shapes)
    return result | parts


def promised_program():
    released = recorded("program.json")
    for group in ("library", "check"):
        for name, result in released[group].items():
            if isinstance(result, dict) and "intervals" in result:
                is_blind = (group, name) in (("library", "blind"), ("check", "table"))
                released[group][name] = promised(
                    result, is_blind, f"/{group}/{name}" in WITH_SHAPES
                )
    return released


def test_the_released_files_are_untouched():
    files = sorted(path for path in RELEASE.rglob("*.*") if path.suffix != ".pyc")
    assert hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest() == DIGEST


def test_a_released_program_finds_what_it_found(folder):
    found = json.loads(call(sys.executable, RELEASE / "program.py", cwd=folder))
    moved = departures(promised_program(), found, TOLERANCE)
    assert not [one for one in moved if not (is_of_noise(one) and one.startswith(WITH_SHAPES))]


@pytest.mark.parametrize(("share", "noticed"), [(0.5 * TOLERANCE, 0), (2 * TOLERANCE, 1)])
def test_the_comparison_notices_a_moved_edge(share, noticed):
    found = recorded("program.json")
    interval = found["check"]["card"]["intervals"]["native.plr"]
    interval["upper"] += share * (interval["upper"] - interval["lower"])
    assert len(list(departures(promised_program(), found, TOLERANCE))) == noticed


def test_format_2_opens_whole_without_its_inputs(tmp_path):
    shutil.unpack_archive(RELEASE / "format_2.zip", tmp_path)
    results = tmp_path / "released"
    assert not list(departures(recorded("format_2.json"), opened(results)))
    # The diagnostics lie at shift 0, where the files' points have no method.
    for point, mean in enumerate(open_results(results)["noise_share"].values):
        toys = open_results(results, point).load()
        assert float(toys["noise_share"].mean()) == pytest.approx(mean, rel=1e-12)


def assert_like_released(old, new, templates):
    """Toys that were drawn as the release drew them must get its asymptotic intervals."""
    old, new = ({name: np.array(one[name]) for name in old} for one in (old, new))
    # A rabbit file's variations have gained templates, after the others, which carry their noise.
    count = len(old["true_templates"])
    for name in ("templates", "true_templates", "true_variances"):
        new[name] = new[name][..., :count, :]
    assert all(new[name].shape == old[name].shape for name in old)
    assert_array_equal(new["method"], old["method"])
    assert np.isin(new["status"], (1, 2)).all()
    width = old["upper"] - old["lower"]
    if len(templates) > count or any(":" in name for name in templates):
        # The truth now takes the noise out of shape variations, and toys redraw them.
        noise = np.sqrt(old["true_variances"].sum(axis=0))
        assert (abs(new["true_templates"] - old["true_templates"]) <= noise).all()
        assert abs(new["true_value"] - old["true_value"]) < width.min() / 10
        return
    assert abs(new["true_value"] - old["true_value"]) < TOLERANCE * width.min()
    for name in ("true_templates", "true_variances"):
        assert_allclose(new[name], old[name], rtol=TOLERANCE, atol=TOLERANCE)

    same = (new["data"] == old["data"]).all(axis=1)
    same &= np.isclose(new["templates"], old["templates"]).all(axis=(1, 2))
    asymptotic = ~np.char.endswith(old["method"], "_fc")
    moved = [new["lower"] - old["lower"], new["upper"] - old["upper"]]
    moved.append((new["estimate"] - old["estimate"])[:, None])
    for distance in moved:
        assert (abs(distance) < TOLERANCE * width)[asymptotic][..., same].all()


@pytest.mark.slow
def test_a_released_campaign_gains_toys_and_a_report_beside_its_stores(folder):
    flags = "--cores", "1", "--config", "name=more", "toys=4"
    call(MCCOVER, "run", "released.yaml", *flags, cwd=folder)
    released, more = folder / "results" / "released", folder / "results" / "more"
    assert not list(departures(recorded("format_2.json"), opened(released)))

    found = opened(more)
    for place, old in recorded("more_toys.json").items():
        new = {name: variable["values"] for name, variable in found[place]["variables"].items()}
        assert_like_released(old, new, new["template"])
    for table in ("coverage.csv", "diagnostics.csv"):
        old, new = (pd.read_csv(results / table) for results in (released, more))
        labels = old.columns[: old.columns.get_loc("toys")]
        assert set(old.columns) <= set(new.columns)
        pd.testing.assert_frame_equal(new[labels], old[labels])

    page, tables = ((more / name).read_text() for name in ("report.html", "tables.tex"))
    for method in open_results(released)["method"].values:
        assert method in page
        assert method.rpartition(".")[2].partition("_")[0] in tables
    assert {figure.suffix for figure in more.glob("figures/[!.]*")} == {".png", ".pdf"}
