"""A reduced form of config/paper.yaml, against the paper's tables."""

import pytest
import yaml
from campaigns import REPOSITORY, Study

from mccover.report.campaign.findings import Findings
from mccover.report.campaign.published import compare_with_paper, paper_tables

PAPER = yaml.safe_load((REPOSITORY / "config" / "paper.yaml").read_text())


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    reduced = {"toys": 1000, "ensemble_toys": 200, "cl": 0.6827}
    reduced["methods"] = list(paper_tables().index.unique("method"))
    reduced["models"] = [{"poi": "signal"}, {"poi": "difference", "mc_ratio": 10}]
    study = Study(tmp_path_factory.mktemp("paper"), **PAPER | reduced)
    study.run_here()
    return Findings(study.plan(), study.folders)


def test_the_config_asks_for_every_published_cell_and_for_quoted_beside_it(tmp_path):
    published = paper_tables().index
    asked = {
        (*(point.labels[name] for name in published.names[:-2]), method, shift)
        for point in Study(tmp_path, **PAPER).plan().points
        for method, shift, _ in point.cells()
    }
    assert len(set(published)) == 10 * 14 * 3
    assert set(published) <= asked
    assert {(*model, "quoted", shift) for *model, _, shift in published} <= asked


@pytest.mark.slow
def test_all_14_rows_agree_with_the_paper(findings):
    compared = findings.cells.join(findings.comparison, how="inner")
    assert len(compared) == 2 * 14 * 3
    differing = compared[~(compared["coverage_agrees"] & compared["width_agrees"])]
    assert differing.empty, differing.to_string()


@pytest.mark.slow
def test_the_comparison_notices_a_wrong_coverage(findings):
    wrong = findings.cells.assign(coverage=findings.cells["coverage"] + 0.15)
    assert not compare_with_paper(wrong, findings.folders.campaign)["coverage_agrees"].any()
