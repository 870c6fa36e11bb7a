import csv
import json
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner
from workspaces import modifier

import mccover
from mccover.cli.main import main
from mccover.inputs.workspace.json_file import workspace_digest

EXAMPLES = Path(__file__).parents[2] / "config" / "examples"
QUICK = "--band-toys", 40
CARD = """imax 1
shapes * * shapes_$MASS.csv $CHANNEL:$PROCESS:nominal,sum_w:sum_ww
bin SR
observation -1
bin SR SR
process signal top
process 0 1
rate -1 -1
norm lnN - 1.05
* autoMCStats 0
"""


def limit(*arguments):
    return CliRunner().invoke(main, ["limit", *map(str, arguments)])


def test_json_has_the_documented_form_and_equals_the_python_call():
    file = EXAMPLES / "workspace.json"
    printed = json.loads(limit(file, "--json", "--cl", 0.9, *QUICK).stdout)
    assert list(printed)[:4] == ["poi", "cl", "limits", "significance"]
    for name in ("native", "quoted"):
        assert list(printed["limits"][name]) == list(printed["significance"][name])
        assert list(printed["limits"][name]) == ["observed", "expected"]
        band = printed["limits"][name]["expected"]
        assert (len(band), sorted(band)) == (5, band)
    assert printed == mccover.limit(file, 0.9, band_toys=40).as_dict()
    text = limit(file, "--cl", 0.9, *QUICK).stdout
    assert text.index("native (pyhf)") < text.index("quoted")
    assert f"< {printed['limits']['quoted']['observed']:.3g}" in text


@pytest.mark.parametrize(
    "file", ["datacard.txt", pytest.param("tensors.hdf5", marks=pytest.mark.slow)]
)
def test_a_tools_file_with_enough_mc_expects_about_its_tools_limit(file):
    fixed = ["--fix", "mass"] if file == "tensors.hdf5" else []
    printed = json.loads(limit(EXAMPLES / file, "--json", "--asimov", *fixed, *QUICK).stdout)
    native, quoted = (printed["limits"][name]["expected"][2] for name in ("native", "quoted"))
    error = printed["toy_errors"]["limits"]["quoted"]["expected"][2]
    assert quoted == pytest.approx(native, abs=0.1 * native + 3 * error)


@pytest.mark.slow
def test_a_free_mass_leaves_no_significance_to_quote():
    printed = json.loads(limit(EXAMPLES / "tensors.hdf5", "--json", "--asimov", *QUICK).stdout)
    assert printed["significance"]["quoted"] == {"observed": None, "expected": None}
    assert "nothing determines mass" in " ".join(printed["warnings"])


def test_a_mass_gets_no_limit():
    assert "'mass' scales no process" in limit(EXAMPLES / "mass.yaml").output


def test_a_blind_limit_does_not_depend_on_the_data(tmp_path):
    table = pd.read_csv(EXAMPLES / "toy.csv")
    table.assign(data=table["data"] * 3 + 1).to_csv(tmp_path / "other.csv", index=False)
    files = EXAMPLES / "toy.csv", tmp_path / "other.csv"
    first, second = (limit(file, "--asimov", "--json", *QUICK).stdout for file in files)
    assert first == second
    printed = json.loads(first)["limits"]
    assert printed["native"]["observed"] is printed["quoted"]["observed"] is None
    assert printed["quoted"]["expected"][2] > 2 * printed["native"]["expected"][2]
    assert "observed" not in limit(files[0], "--asimov", *QUICK).stdout


def test_nothing_is_quoted_where_the_model_misses_the_data(tmp_path):
    table = pd.read_csv(EXAMPLES / "toy_large_mc.csv")
    table.loc[3, "data"] += 3000
    table.to_csv(tmp_path / "wrong.csv", index=False)
    printed = limit(tmp_path / "wrong.csv").stdout
    assert "does not describe the data" in printed
    assert "There is no limit to quote" in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--cl", 95], "between 0.5 and 1"),
        (["--cl", 0.999], "at least 10000 ensemble toys"),
        (["--band-toys", 3], "at least 40 toys"),
        (["--masses", "120,x"], "got 'x'"),
        (["--masses", "120,120.0"], "given twice"),
        (["--masses", "120", "--mass", 125], "Keep one"),
        (["--masses", "120,125", "--cores", 1], "only a datacard takes a mass"),
        (["--table", "limits.xls"], "end the name in one of .csv"),
        (["--poi", "lumi"], "has a constraint"),
    ],
)
def test_bad_options_are_refused(flags, message):
    done = limit(EXAMPLES / "workspace.json", *flags)
    assert done.exit_code == 2
    assert message in " ".join(done.output.split())


@pytest.mark.slow
def test_a_scan_over_masses_goes_on_past_a_failure(tmp_path):
    for mass, signal in ((120, [30, 10]), (125, [10, 30]), (140, [2, 20])):
        yields = {"signal": signal, "top": [900, 400], "data_obs": [910, 415]}
        rows = [f"SR,{p},nominal,{i},{y},{y / 9}" for p in yields for i, y in enumerate(yields[p])]
        header = "channel,process,systematic,bin,sum_w,sum_ww"
        (tmp_path / f"shapes_{mass}.csv").write_text("\n".join([header, *rows]))
    (card := tmp_path / "card.txt").write_text(CARD)
    outputs = "--table", tmp_path / "limits.csv", "--plot", tmp_path / "limits.svg"
    done = limit(card, "--masses", "120,125,130,140", "--cores", 2, *outputs, *QUICK)
    assert done.exit_code == 1
    assert "shapes_130.csv" in done.stdout
    table = pd.read_csv(tmp_path / "limits.csv")
    assert table["mass"].tolist() == [120, 120, 125, 125, 130, 140, 140]
    assert table["failure"].notna().tolist() == (table["mass"] == 130).tolist()
    alone = mccover.limit(mccover.read_analysis(card, mass=140), band_toys=40).limits["quoted"]
    last = table.iloc[-1][["observed", "expected"]].tolist()
    assert last == pytest.approx([alone.observed.value, alone.expected[2].value])
    assert "failed" in (tmp_path / "limits.svg").read_text()


def test_a_patchset_is_scanned_and_its_names_stay_text(tmp_path):
    top = {"name": "top", "data": [500], "modifiers": [modifier("stat", "staterror", [9])]}
    workspace = {
        "channels": [{"name": "SR", "samples": [top]}],
        "observations": [{"name": "SR", "data": [510]}],
        "measurements": [{"name": "fit", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }
    sizes, patches = {"=light": 40, "[b]$\\heavy$": 20}, []
    for name, size in sizes.items():
        signal = {"name": "signal", "data": [size], "modifiers": [modifier("mu", "normfactor")]}
        added = {"op": "add", "path": "/channels/0/samples/1", "value": signal}
        patches.append({"metadata": {"name": name, "values": [size, 2 * size]}, "patch": [added]})
    digests = {"sha256": workspace_digest(workspace, "sha256")}
    patchset = {"metadata": {"digests": digests, "labels": ["m1", "m2"]}, "patches": patches}
    for name, content in (("workspace", workspace), ("patchset", patchset)):
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    scan = tmp_path / "workspace.json", "--patch", tmp_path / "patchset.json", "--cores", 1, *QUICK

    done = limit(*scan, "--table", tmp_path / "limits.csv", "--plot", tmp_path / "limits.png")
    assert done.exit_code == 0
    assert all(name in done.stdout for name in sizes)
    with (tmp_path / "limits.csv").open() as file:
        assert next(csv.DictReader(file))["signal"] == "'=light"
    light, heavy = json.loads(limit(*scan, "--json").stdout)["points"]
    assert heavy["coordinates"] == {"m1": 20, "m2": 40}
    for name in ("native", "quoted"):
        ratio = heavy["limits"][name]["observed"] / light["limits"][name]["observed"]
        assert ratio == pytest.approx(2, rel=1e-3)
