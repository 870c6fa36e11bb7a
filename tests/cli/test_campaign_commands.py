import re
import shutil
from pathlib import Path

import pytest
import yaml
from campaigns import REPOSITORY, Study, damage
from click.testing import CliRunner

from mccover.cli.main import main


@pytest.fixture
def mccover(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, arguments, catch_exceptions=False)


def test_init_writes_a_valid_config_and_overwrites_nothing(mccover):
    assert mccover("init").exit_code == 0
    assert "Campaign campaign: 2 point(s)" in mccover("status", "campaign.yaml").output
    Path("campaign.yaml").write_text("mine")
    again = mccover("init")
    assert (again.exit_code, Path("campaign.yaml").read_text()) == (2, "mine")
    assert "exists already" in again.stderr


@pytest.mark.parametrize(
    ("name", "flags", "usual"),
    [
        ("toy.csv", [], "poisson_bblite.plr"),
        ("workspace.json", ["--fix", "lumi", "--set", "mu=0.2"], "native.plr"),
        ("tensors.hdf5", ["--poi", "mass"], "native.hessian"),
    ],
)
def test_init_writes_the_campaign_of_an_analysis(mccover, name, flags, usual):
    file = shutil.copy(REPOSITORY / "config" / "examples" / name, f"a: #'é{name}")
    Path("configs").mkdir()
    assert mccover("init", "configs/c.yaml", "--from", file, *flags).exit_code == 0
    config = yaml.safe_load(Path("configs/c.yaml").read_text())
    assert config["methods"] == [usual, "quoted"]
    assert config["models"][0]["file"] == f"../{file}"
    assert len(config["models"][0]) == 3 + len(flags) // 2
    assert "1 point(s)" in mccover("status", "configs/c.yaml").output


def test_init_writes_the_campaign_of_a_search(mccover):
    examples = REPOSITORY / "config" / "examples"
    refused = mccover("init", "--limits", "--from", str(examples / "tensors.hdf5"), "--poi", "mass")
    assert "tensors.hdf5: limits need a free signal strength" in refused.stderr
    assert mccover("init", "--limits", "--from", str(examples / "datacard.txt")).exit_code == 0
    assert yaml.safe_load(Path("campaign.yaml").read_text())["limits"] == [0.95]
    assert "1 point(s)" in mccover("status", "campaign.yaml").output


def test_init_writes_nothing_for_bad_input(mccover):
    assert "--limits needs --from" in mccover("init", "--limits").stderr
    assert "needs --from" in mccover("init", "--poi", "mu").stderr
    assert "absent.csv" in mccover("init", "--from", "absent.csv").stderr
    assert not Path("campaign.yaml").exists()


def test_status_counts_what_is_stored(mccover, tmp_path):
    study = Study(tmp_path, toys=30, shifts=[0, 1], methods=["gauss.plr"], models=[{"n_bins": 4}])
    study.run_here()
    assert "Every toy is computed" in mccover("status", study.file.name).output
    study.edit(toys=50)
    damage(next(study.stores.glob("**/intervals*/*.zip")), "lower/c.0")
    output = mccover("status", study.file.name).output
    counts = {row[0]: row[1:] for row in re.findall(r"^(\w+) +(\d+) +(\d+)", output, re.MULTILINE)}
    assert counts["templates"] == ("30", "20")
    assert counts["intervals"] == ("30", "70")
    files = len(list(Path("results").rglob("*")))
    assert f"hold {files:,} files and folders" in output


def test_the_papers_campaign_needs_a_fifth_of_the_files_of_format_1(mccover, tmp_path):
    def files_needed(config):
        output = mccover("status", str(config)).output
        figures = re.search(r"add about ([\d,]+), and up to ([\d,]+) more", output).groups()
        return [int(figure.replace(",", "")) for figure in figures]

    study = Study(tmp_path, toys=2001, shifts=[0], methods=["gauss.plr"], models=[{"n_bins": 4}])
    lasting, _ = files_needed(study.file)
    study.run_here()
    assert len(list(study.stores.glob("*/seed=1/**/*v=*/**/*"))) * 2 == lasting
    assert sum(files_needed(REPOSITORY / "config" / "paper.yaml")) < 49_000 / 5


def test_run_refuses_a_bad_config_with_one_message(tmp_path):
    study = Study(tmp_path, toy=5)
    output = study.run(status=2)
    assert f"Error: {study.file}: unknown key 'toy'. Did you mean 'toys'?" in output
    assert "Traceback" not in output
    assert not (tmp_path / "results").exists()


def test_run_refuses_a_config_after_a_flag(mccover):
    result = mccover("run", "--dry-run", "mine.yaml")
    assert result.exit_code == 2
    assert "before all flags: mccover run mine.yaml" in result.stderr


def test_run_refuses_bad_cores(mccover):
    result = mccover("run", "--cores", "0")
    assert result.exit_code == 2
    assert "--cores takes a number above 0" in result.stderr
