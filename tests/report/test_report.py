"""The report of a campaign on the toy and on a file whose names are markup in every language."""

import re
import shutil
import subprocess

import pandas as pd
import pytest
import yaml
from campaigns import MCCOVER, TABLE, Study
from matplotlib.figure import Figure
from pages import Page

from mccover.inference.method_words import in_words
from mccover.inference.methods import METHODS
from mccover.report.campaign.job import write_report

NAME = "<b>&_%$x"
FILE = r"_$\a{~#^é漢.csv"


def page_of(study):
    return Page((study.results / "report.html").read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    models = [{"file": FILE, "mc_scale": [1, 4]}, {"shifts": [0, 5], "toys": 300}]
    methods = ["gauss.hessian", "gauss_bb.score", "exact_mc.hessian"]
    study = Study(tmp_path_factory.mktemp("a b"), toys=30, shifts=0, methods=methods, models=models)
    (study.folder / FILE).write_text(TABLE.replace("signal", NAME))
    study.run(report=True)
    return study


def test_the_page_stands_alone_and_names_stay_text(study):
    page = page_of(study)
    assert f"poi {NAME}" in page.text
    assert FILE in page.text
    assert not page.tags & {"b", "script", "link"}
    assert all(source.startswith(("#", "data:image/png")) for source in page.sources)


def test_every_figure_is_in_the_page_and_saved_in_both_forms(study):
    kinds = ("coverage", "fits", "templates")
    names = {f"point{index}_{kind}" for index in range(3) for kind in kinds}
    names |= {"overview", "scan_mc_scale_1", "two_bin_bias"}
    text = page_of(study).text
    assert set(re.findall(r"figures/(\w+)\.pdf", text)) == names
    saved = {path.name for path in (study.results / "figures").glob("[!.]*")}
    assert saved == {f"{name}.{form}" for name in names for form in ("png", "pdf")}


def test_the_tables_hold_the_campaigns_numbers_and_the_papers(study):
    text = page_of(study).text
    table = pd.read_csv(study.results / "coverage.csv")
    for row in table.itertuples():
        assert f"{row.coverage:.3f} ± {row.coverage_error:.3f}" in text
    toy = table[table["point"] == 2].set_index("method")["coverage"]
    assert f"low {toy['gauss.hessian'].min():.3f}" in text
    assert (
        "undecided" in text.partition("At a level of")[2].partition("gauss_bb.score")[2].split()[0]
    )
    assert "The paper has 4 of this campaign's cells" in text


def test_it_opens_with_the_answer_and_explains_the_methods(study):
    answer, _, rest = page_of(study).text.partition("Which methods cover")
    low = study.table().query("method == 'gauss.hessian'")["coverage"].min()
    assert f"gauss.hessian covers too seldom: it holds the true value in {low:.1%}" in answer
    assert "exact_mc" not in answer
    assert "exact_mc.hessian † The Hessian error from a χ² fit with the true templates." in rest
    assert "† uses the truth" in rest


def test_every_method_has_words_of_its_own():
    assert len(set(map(in_words, METHODS))) == len(METHODS)


def test_the_printed_config_reproduces_the_run(study, tmp_path):
    config = next(text for text in page_of(study).texts if "seed:" in text)
    again = Study(tmp_path, **yaml.safe_load(config))
    shutil.copy(study.folder / FILE, tmp_path)
    again.run_here()
    assert again.table().equals(study.table())


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_tables_compile(study, tmp_path):
    command = ["pdflatex", "-halt-on-error", "-no-shell-escape", study.results / "tables.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout
    assert b"Missing character" not in (tmp_path / "tables.log").read_bytes()


@pytest.mark.slow
def test_snakemake_makes_its_own_report(study, tmp_path):
    command = [MCCOVER, "run", study.file, "--report", tmp_path / "snakemake.html"]
    subprocess.run(command, cwd=study.folder, check=True, capture_output=True)
    assert "two_bin_bias.png" in (tmp_path / "snakemake.html").read_text()


@pytest.mark.parametrize(
    ("config", "sentence"),
    [
        ({"methods": []}, "measures no coverage"),
        # The Gaussian likelihood is undefined in every toy.
        (
            {"methods": "gauss_bb.plr", "models": [{"n_events": 100, "epsilon": 1}]},
            "20 failed fits",
        ),
    ],
)
def test_a_campaign_with_nothing_to_draw(tmp_path, config, sentence):
    study = Study(tmp_path, toys=20, shifts=0, **config)
    study.run_here()
    write_report(study.plan(), study.folders)
    assert sentence in page_of(study).text


@pytest.mark.slow
def test_a_new_point_redraws_no_figure_of_the_others(tmp_path, monkeypatch):
    study = Study(tmp_path, toys=5, methods=[], models=[{"n_bins": [4]}])
    study.run_here()
    write_report(study.plan(), study.folders)
    before = (study.folders.figures / "point0_templates.pdf").read_bytes()
    saved, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda *a, **k: (saved.append(a[1].stem), save(*a, **k)))
    for change, drawn in [({"models": [{"n_bins": [4, 6]}]}, {1}), ({"seed": 2}, {0, 1})]:
        study.edit(**change)
        study.run_here()
        saved.clear()
        write_report(study.plan(), study.folders)
        assert set(saved) == {f"point{index}_templates" for index in drawn}
        is_same = (study.folders.figures / "point0_templates.pdf").read_bytes() == before
        assert is_same == (0 not in drawn)
