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


def test_the_page_stands_alone_says_what_check_says_and_names_stay_text(tmp_path):
    (table := tmp_path / "<i>.csv").write_text(
        (EXAMPLES / "toy.csv").read_text().replace("signal", NAME)
    )
    done = CliRunner().invoke(main, ["check", str(table), "--report", str(tmp_path / "page.html")])
    assert done.exit_code == 0, done.output
    result = mccover.check(table)
    page, summary = Page((tmp_path / "page.html").read_text()), Page(result._repr_html_())
    for one in (page, summary):
        assert all(sentence in one.text for sentence in (*result.advice, *result.remedy_advice))
        assert not one.tags & {"b", "i", "script", "link"}
    assert all(name in page.text for name in result.intervals)
    assert [source[:14] for source in page.sources] == ["data:image/png"] * 5
    assert result.remedy_advice[0] in done.output
    assert NAME in result.remedy_advice[0]


@pytest.mark.parametrize(
    ("model", "figures"), [(toy_model(epsilon=1e-6), 5), (toy_model(mc_ratio=float("inf")), 2)]
)
def test_a_page_for_pure_noise_and_for_none(model, figures):
    page = Page(html_page(mccover.check(analysis_of(draw(model))), "x"))
    assert len(page.sources) == figures


def test_a_noisy_bin_is_marked():
    processes = {"s": ([10, 30, 60, 30, 10], [1, 1, 900, 1, 1]), "b": ([500] * 5, [5] * 5)}
    result = mccover.check(mccover.from_arrays(processes, [510, 530, 560, 530, 510]))
    assert "1 of the 5 bins" in html_page(result, "x")
