"""The figures of a point's toys."""

from campaigns import Study

from mccover.report.campaign.findings import Findings
from mccover.report.campaign.toy_plots import fits_plot

TWO_POIS = """
import numpy as np
from mccover import from_arrays

def draw(rng):
    a, b = np.array([300.0, 200, 100]), np.array([50.0, 200, 400])
    analysis = from_arrays({"a": (a, a / 9), "b": (b, b / 9)}, rng.poisson(a + b), poi=["a", "b"])
    return analysis, {"a": 1.0, "b": 1.0}
"""


def test_the_fits_of_each_poi_of_a_generator_bear_its_name(tmp_path):
    (tmp_path / "two.py").write_text(TWO_POIS)
    study = Study(tmp_path, toys=3, methods="poisson.hessian", models={"generator": "two.py:draw"})
    study.run_here()
    findings = Findings(study.plan(), study.folders)
    labels = [fits_plot(findings, point).figure.axes[1].get_xlabel() for point in (0, 1)]
    assert labels == ["estimate of a", "estimate of b"]
