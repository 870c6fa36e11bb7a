import math

import pytest
from click.testing import CliRunner

import mccover
from mccover.cli.main import main


def run(*flags):
    return CliRunner().invoke(main, ["extrapolate", *map(str, flags)])


def test_the_papers_example():
    result = run("--sigma", 0.0572, "--sigma-reduced", 0.0447, "--factor", 2)
    assert result.exit_code == 0
    assert "infinite MC: 0.095" in result.output


@pytest.mark.parametrize("mc_ratio", [None, 0.5, 4])
def test_it_inverts_the_growth_of_the_curvature(mc_ratio):
    exact, noise, factor = 100.0, 70.0, 3.0

    def sigma(thinning):
        lite = 1 + thinning / mc_ratio if mc_ratio else 1
        return math.sqrt(lite / (exact + thinning * noise))

    assert mccover.extrapolate(sigma(1), sigma(factor), factor, mc_ratio) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("sigma", "reduced", "factor", "cause"),
    [
        (0.06, 0.04, 2, "no solution"),
        (0.06, 0.05, 1, "factor must be above 1"),
        (-1, 0.05, 2, "sigma must be a positive"),
        (0.06, "nan", 2, "sigma_reduced must be a positive"),
    ],
)
def test_bad_input_is_explained(sigma, reduced, factor, cause):
    result = run("--sigma", sigma, "--sigma-reduced", reduced, "--factor", factor)
    assert result.exit_code == 2
    assert cause in result.stderr
