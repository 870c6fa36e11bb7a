from base64 import b64decode
from xml.etree.ElementTree import fromstring

import numpy as np
import pytest
from campaigns import REPOSITORY
from click.testing import CliRunner
from pages import Page
from toys import analysis_of, draw

import mccover
from mccover.cli.main import main
from mccover.model.toy import toy_model
from mccover.report.check.page import html_page

EXAMPLES = REPOSITORY / "config" / "examples"
NAME = "<b>&_%$x{{1}}$"


def figures_of(page):
    sources = [source for source in page.sources if not source.startswith("#")]
    return [fromstring(b64decode(s.removeprefix("data:image/svg+xml;base64,"))) for s in sources]


def test_the_page_stands_alone_says_what_check_says_and_names_stay_text(tmp_path):
    (table := tmp_path / "<i>.csv").write_text(
        (EXAMPLES / "toy.csv").read_text().replace("signal", NAME)
    )
    done = CliRunner().invoke(
        main, ["check", str(table), "--all", "--report", str(tmp_path / "page.html")]
    )
    assert done.exit_code == 0, done.output
    result = mccover.check(table)
    page, summary = Page((tmp_path / "page.html").read_text()), Page(result._repr_html_())
    for one in (page, summary):
        assert all(
            sentence in one.text for sentence in (result.answer.quote, *result.remedy_advice)
        )
        assert one.text.index(result.answer.reason) < one.text.index(result.next_step)
        assert not one.tags & {"b", "i", "script", "link"}
    assert all(name in page.text for name in result.intervals)
    assert sum(NAME in "".join(figure.itertext()) for figure in figures_of(page)) >= 5
    assert "`" not in page.text
    assert result.remedy_advice[0] in done.output
    assert NAME in result.remedy_advice[0]


@pytest.mark.parametrize(
    ("model", "figures"), [(toy_model(epsilon=1e-6), 9), (toy_model(mc_ratio=float("inf")), 6)]
)
def test_a_page_for_pure_noise_and_for_none(model, figures):
    page = Page(html_page(mccover.check(analysis_of(draw(model))), "x"))
    assert len(figures_of(page)) == figures


def test_a_noisy_bin_is_marked():
    processes = {"s": ([10, 30, 60, 30, 10], [1, 1, 900, 1, 1]), "b": ([500] * 5, [5] * 5)}
    result = mccover.check(mccover.from_arrays(processes, [510, 530, 560, 530, 510]))
    assert "1 of the 5 bins" in html_page(result, "x")


@pytest.mark.slow
def test_every_nuisance_is_drawn_under_its_own_name_and_saved(tmp_path):
    rng, flat = np.random.default_rng(1), np.full(12, 500.0)
    shapes = {f"噴流\x01{k}": {"up": flat + rng.normal(0, 3, 12)} for k in range(35)}
    processes = {"s": np.arange(12) * 20.0, "b": {"nominal": flat, "shapes": shapes}}
    analysis = mccover.from_arrays(processes, flat + 110, mc_ratio=5, poi=["s", "b"])
    figures = figures_of(Page(html_page(mccover.check(analysis), "x", folder=tmp_path)))
    texts = {text for figure in figures for text in figure.itertext()}
    assert {f"噴流\ufffd{k}" for k in range(35)} <= texts
    saved = {path.stem for path in tmp_path.glob("*.pdf")}
    assert len(saved) == len(figures)
    assert {"pulls_2", "scan_2", "contours_1_2", "correlations", "channel_1", "impacts"} <= saved
