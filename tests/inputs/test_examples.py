import runpy

import numpy as np
import pytest

from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import method_named
from mccover.inputs.read import read_analysis
from mccover.model.batch import ToyBatch
from mccover.model.linearised_fit import linearised_fit
from mccover.model.truth import denoised
from mccover.toys.draws import draw_observations, draw_templates


def test_the_generator_reproduces_the_examples(examples, tmp_path):
    runpy.run_path(str(examples / "generate.py"))["main"](tmp_path)
    kept = [*examples.glob("*.csv"), *examples.glob("*.json")]
    written = {path.name: path.read_text() for path in tmp_path.glob("*.[cj]*")}
    assert written == {path.name: path.read_text() for path in kept}
    new, old = (read_analysis(folder / "tensors.hdf5") for folder in (tmp_path, examples))
    assert (new.data == old.data).all()
    at = new.model.nominal + 0.5
    assert new.model.prediction(at) == pytest.approx(old.model.prediction(at))


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("toy.csv", 0.4, 0.9),
        ("toy_large_mc.csv", 0.0, 0.05),
        ("mass.yaml", 0.4, 0.9),
        ("workspace.json", 0.0, 0.05),
    ],
)
def test_each_example_lies_clearly_on_one_side(examples, name, low, high):
    analysis = read_analysis(examples / name)
    fit = linearised_fit(ToyBatch.observed(analysis.model, analysis.data, analysis.aux))
    assert low < fit.noise_curvature[0] / fit.curvature[0] < high
    assert analysis.warnings == ()


def test_plr_under_covers_the_mass_and_score_mends_it(examples):
    model, toys = denoised(read_analysis(examples / "mass.yaml").model), range(2000)
    observations = draw_observations(model, model.nominal, 1, toys)
    experiments = ToyBatch(model, draw_templates(model, 2, toys), *observations)
    coverage = {}
    for name in ("plr", "score"):
        method = method_named(f"gauss_bb.{name}")
        interval = method.intervals(FitCache(experiments), 0.6827)
        coverage[name] = np.mean((interval.lower <= 80.4) & (interval.upper >= 80.4))
        assert np.mean(np.isfinite(interval.upper - interval.lower)) > 0.99
    assert coverage["plr"] < 0.55
    assert coverage["score"] == pytest.approx(0.6827, abs=3.5 * np.sqrt(0.68 * 0.32 / len(toys)))


def test_the_generator_reproduces_the_stress_models(examples, tmp_path):
    folder = examples.with_name("stress")
    runpy.run_path(str(folder / "generate.py"))["main"](tmp_path)
    kept = [path for path in folder.glob("*.*") if path.suffix != ".py"]
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert written == {path.name: path.read_text() for path in kept}
