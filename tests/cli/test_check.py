import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from campaigns import MCCOVER
from click.testing import CliRunner

import mccover
from mccover.cli.main import main

TOY = Path(__file__).parents[2] / "config" / "examples" / "toy.csv"


def check(*arguments):
    return CliRunner().invoke(main, ["check", *map(str, arguments)])


def test_json_has_the_documented_form_and_equals_the_python_call():
    printed = json.loads(check(TOY, "--json", "--cl", 0.95, "--poi", "background").stdout)
    keys = "poi verdict warnings diagnostics intervals quote remedies breakdown parameters"
    assert " ".join(printed) == f"{keys} goodness_of_fit pois correlation contours"
    assert list(printed["remedies"]) == ["templates", "mc_factor", "merge_bins"]
    assert list(printed["remedies"]["templates"][0]) == ["name", "noise_share"]
    assert printed["poi"] == "background"
    score = printed["intervals"]["gauss_bb.score"]
    assert list(score) == ["estimate", "lower", "upper", "sigma"]
    assert score["sigma"] == (score["upper"] - score["lower"]) / 2
    assert printed == mccover.check(TOY, cl=0.95, poi="background").as_dict()


@pytest.mark.parametrize("file", ["toy.csv", "mass.yaml", "datacard.txt", "tensors.hdf5"])
def test_the_answer_comes_first_and_fits_one_screen(file):
    short, whole = (check(TOY.with_name(file), *flags).stdout for flags in ([], ["--all"]))
    assert sum(len(line) // 80 + 1 for line in short.splitlines()) <= 24
    places = [short.index(start) for start in ("Verdict", "Compare with", "Quote", "Next step")]
    assert places == sorted(places)
    assert places[0] == 0
    for detail in ("poisson_bb ", "sigma_mc", "MC statistics  ", "noise removed", "Goodness"):
        assert detail in whole
        assert detail not in short


def test_a_belt_comes_with_its_toy_errors():
    flags = "--method", "gauss_bb.bootstrap_fc"
    belt = json.loads(check(TOY, *flags, "--json").stdout)["intervals"]["gauss_bb.bootstrap_fc"]
    assert f"{belt['lower']:.3f} ± {belt['lower_error']:.3f}" in check(TOY, *flags).stdout


@pytest.mark.parametrize("flags", [[], ["--json"], ["--method", "gauss_bb.profiled_fc"]])
def test_a_blind_check_does_not_depend_on_the_data(tmp_path, flags):
    table = pd.read_csv(TOY)
    table.assign(data=table["data"] * 3 + 1).to_csv(tmp_path / "other.csv", index=False)
    first, second = (check(file, "--asimov", *flags) for file in (TOY, tmp_path / "other.csv"))
    assert first.exit_code == 0
    assert "Asimov" in first.stdout
    assert first.stdout == second.stdout


def test_every_command_refuses_a_repeated_value():
    result = CliRunner().invoke(main, ["run", "absent.yaml", "--cores", "1", "--cores", "2"])
    assert result.exit_code == 2
    assert "takes one value" in result.stderr


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_command_shows_its_help_for_the_short_flag(command):
    # In a process of its own, since click keeps the help option that it first made.
    done = subprocess.run([MCCOVER, command, "-h"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(f"Usage: mccover {command}")


def test_several_cards_are_combined(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    free = "k rateParam * b 1"
    Path("m=1.txt").write_text(
        f"observation 30\nbin x x\nprocess s b\nprocess 0 1\nrate 10 10\n{free}"
    )
    Path("cr.txt").write_text(f"observation 200\nbin x\nprocess b\nprocess 1\nrate 100\n{free}")
    for region in ("m=1.txt", "cr.txt"):
        assert "mccover check SR=sr.txt CR=cr.txt" in check(region).stderr
    for words in (["SR=m=1.txt", "CR=cr.txt"], ["m=1.txt", "cr.txt"]):
        printed = json.loads(check(*words, "--json", "--report", "page.html").stdout)
        assert printed["intervals"]["native.plr"]["estimate"] == pytest.approx(1, abs=1e-4)
    assert "Choose from: ch1, CR" in check("m=1.txt", "CR=cr.txt", "--mask", "x").stderr
    assert "Two cards are named 'A'" in check("A=cr.txt", "A=m=1.txt").stderr


def test_names_stay_text(tmp_path):
    name = "[bold]<b>&_%$x:smile:"
    (tmp_path / "odd.csv").write_text(TOY.read_text().replace("signal", name))
    assert f"Quote {name} = " in check(tmp_path / "odd.csv").stdout


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--cl", "68"], "between 0 and 1"),
        (["--method", "gauss_bb.fc_cheat"], "only a campaign"),
        (["--method", "gauss_bb.bootstrap"], "Did you mean"),
        (["--method", "gauss_bb.profiled_fc", "--cl", "0.9999"], "ensemble toys"),
        (["--poi", "sgnal"], "signal"),
        (["--cl", "0.9", "--cl=0.95"], "--cl takes one value, but is given 2 times"),
        (["--poi", "signal", "--poi", "Signal"], "'signal' is given twice"),
        (["--contour", "signal", "background", "--json"], "needs two POIs"),
        (["--poi=signal", "--poi=background", "--contour", "signal", "b", "--json"], "is no POI"),
        (["--poi=signal", "--poi=background", "--contour", "signal", "b"], "nowhere to go"),
        (["--poi=signal", "--poi=background", "--fix=background"], "would fix the POI"),
        (["--group", "jets=jes*"], "'jes*' matches no nuisance"),
        (["--map", ".*:mu[1,0,2]"], "only a datacard takes a map"),
        (["--keyword", "ERA=2018"], "only a datacard takes a keyword"),
        ([TOY], "this is no datacard"),
        (["--plot", "figure.bmp"], ".png"),
        (["--report", "page.pdf"], ".html"),
        (["--report", "absent/page.html"], "no folder"),
    ],
)
def test_bad_flags_exit_with_one_message(flags, cause):
    result = check(TOY, *flags)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(("file", "flags"), [("mass.yaml", []), ("workspace.json", ["--asimov"])])
def test_the_plot_shows_the_templates_and_both_statistics(tmp_path, file, flags):
    result = check(TOY.with_name(file), "--plot", tmp_path / "plot.svg", *flags)
    assert result.exit_code == 0, result.output
    drawn = (tmp_path / "plot.svg").read_text()
    for label in ("signal", "shape variation", "poisson_bb.plr", "poisson_bb.score"):
        assert label in drawn
    assert (">data<" in drawn) == (not flags)
