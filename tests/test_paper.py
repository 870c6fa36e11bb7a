"""A reduced form of config/paper.yaml, against the paper's tables."""

import pytest
import yaml
from campaigns import REPOSITORY, Study

from mccover.report.campaign.findings import Findings
from mccover.report.campaign.published import compare_with_paper

PAPER = yaml.safe_load((REPOSITORY / "config" / "paper.yaml").read_text())


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    reduced = {"toys": 1000, "ensemble_toys": 200, "cl": 0.6827}
    reduced["models"] = [{"poi": "signal"}, {"poi": "difference", "mc_ratio": 10}]
    study = Study(tmp_path_factory.mktemp("paper"), **PAPER | reduced)
    study.run_here()
    return Findings(study.plan(), study.folders)


def test_all_14_rows_agree_with_the_paper(findings):
    compared = findings.cells.join(findings.comparison, how="inner")
    assert len(compared) == 2 * 14 * 3
    differing = compared[~(compared["coverage_agrees"] & compared["width_agrees"])]
    assert differing.empty, differing.to_string()


def test_the_comparison_notices_a_wrong_coverage(findings):
    wrong = findings.cells.assign(coverage=findings.cells["coverage"] + 0.15)
    assert not compare_with_paper(wrong, findings.folders.campaign)["coverage_agrees"].any()
