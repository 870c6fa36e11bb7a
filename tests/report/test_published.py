"""Which of a campaign's cells are compared with the paper."""

from campaigns import Study

from mccover.report.campaign.findings import Findings


def test_a_toy_that_the_paper_does_not_have_is_not_compared_with_it(tmp_path):
    models = [
        {},
        {"weight_spread": 0.5},
        {"negative_fraction": 0.1},
        {"generate": {"epsilon": 0.04}},
        {"generate": {"n_events": 1e6}},
    ]
    study = Study(tmp_path, toys=3, shifts=0, methods="gauss.hessian", models=models)
    study.run_here()
    findings = Findings(study.plan(), study.folders)
    assert findings.cells.loc[findings.comparison.index, "point"].tolist() == [0]
