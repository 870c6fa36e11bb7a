"""Campaigns whose toys a user's function draws."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest
from campaigns import REPOSITORY, Study, assert_same_results, kinds

from mccover import check, open_results
from mccover.campaign.planning import costs
from mccover.campaign.planning.points import RESULT_NAMES
from mccover.errors import InputError

SOURCE = """
import numpy as np
from mccover import from_arrays
from shapes import BACKGROUND, SIGNAL

def draw(rng, scale=1.0, mc=5.0, sigma=None):
    mu = rng.uniform(0.5, 1.5)
    signal, background = (rng.poisson(scale * mc * y) / mc for y in (SIGNAL, BACKGROUND))
    top = {"nominal": (background, background / mc), "norm": "10%"}
    if rng.random() < 0.5:
        tilt = np.linspace(-0.05, 0.05, 4)
        up, down = background * (1 + tilt), background * (1 - tilt)
        top["shapes"] = {"tilt": {"up": (up, up / mc), "down": (down, down / mc)}}
    data = rng.poisson(scale * (mu * SIGNAL + BACKGROUND))
    return from_arrays({"signal": (signal, signal / mc), "top": top}, data), mu
"""
SHAPES = """
import numpy as np
SIGNAL, BACKGROUND = np.array([10, 40, 120, 30]), np.array([300, 200, 100, 80])
"""
METHODS = ["poisson_bblite.plr", "poisson_bb.sandwich", "quoted"]


def study_in(folder, source=SOURCE, entry=None, **config):
    models = [{"generator": "my toys.py:draw"} | (entry or {})]
    study = Study(folder, **{"toys": 6, "methods": METHODS, "models": models} | config)
    (folder / "my toys.py").write_text(source)
    (folder / "shapes.py").write_text(SHAPES)
    return study


@pytest.mark.parametrize(
    ("entry", "quote"), [({"mc": 0.5}, "pairs.score"), ({"scale": 0.03, "toys": 2}, "pairs.toys")]
)
def test_each_toy_gets_what_check_gives(tmp_path, entry, quote):
    study = study_in(tmp_path, entry=entry, ensemble_toys=50, seed=7)
    study.run_here()
    toys, generator = open_results(study.results, 0).squeeze("cl"), study.plan().points[0].generator
    quotes, safe, covered = set(), [], []
    for number in toys["toy"].values.tolist():
        drawn = generator.draw(7, number)
        analysis, true_value = drawn.analysis, drawn.true_value
        found, toy = check(analysis, seed=number, ensemble_toys=50), toys.sel(toy=number)
        for method in METHODS:
            own = toy.sel({"method": method})
            wanted = found.intervals[found.quote if method == "quoted" else method]
            assert (own["lower"], own["upper"]) == (wanted.lower, wanted.upper)
            assert own["estimate"] == wanted.estimate
        assert toy["true_value"] == true_value
        assert toy["noise_share"] == found.diagnostics["noise_share"]
        quotes.add(found.quote)
        safe.append(found.verdict == "safe")
        covered.append(wanted.lower <= true_value <= wanted.upper)
    assert quote in quotes
    assert toys["safe"].values.tolist() == safe
    summary = open_results(study.results)
    assert summary["safe_share"].item() == np.mean(safe)
    assert summary["coverage"].sel({"method": "quoted"}).item() == np.mean(covered)


def test_a_task_draws_each_toy_once_and_blocks_change_nothing(tmp_path, monkeypatch):
    counting = SOURCE.replace(
        "    mu =", "    with open(LOG, 'a') as log: log.write('x')\n    mu ="
    )
    whole = study_in(tmp_path / "whole", f"{counting}\nLOG = {str(tmp_path / 'log')!r}")
    whole.run_here()
    assert len((tmp_path / "log").read_text()) == 2 + 6  # The plan draws the first one twice.
    monkeypatch.setattr(costs, "BLOCK_SIZES", (4,))
    cut = study_in(tmp_path / "cut", toys=3, methods=METHODS[::-2])
    cut.run_here()
    cut.edit(toys=6, methods=METHODS)
    cut.run_here()
    assert_same_results(cut, whole)


def test_an_edit_reruns_the_generators_points_alone(tmp_path):
    study = study_in(tmp_path, toys=2, methods=METHODS[:1], shifts=[0])
    study.edit(models=[*study.config["models"], {"n_bins": 4}])
    study.run_here()
    assert not study.run_here()
    for file in ("my toys.py", "shapes.py"):
        with (tmp_path / file).open("a") as source:
            source.write("# an edit that the first toy does not show\n")
        work = study.run_here()
        assert kinds(work) == {"diagnostics", "fits", "intervals"}
        assert all(store.startswith("generator=") for store, _, _ in work)
    before = study.table()["sigma_mean"][0]
    (tmp_path / "shapes.py").write_text(SHAPES.replace("120", "920"))
    study.run_here()
    assert study.table()["sigma_mean"][0] < before / 2
    shares = pd.read_csv(study.results / "diagnostics.csv")["safe_share"]
    assert shares.isna().tolist() == [False, True]


def test_keywords_make_a_grid_and_never_take_a_results_name(tmp_path):
    study = study_in(tmp_path, entry={"mc": [2, 4.0], "sigma": ["a", [1, 2]]}, toys=1)
    study.edit(methods=METHODS[:1], shifts=[0], models=[*study.config["models"], {"n_bins": 4}])
    study.run_here()
    plan = study.plan()
    as_jobs_read_it = type(plan).model_validate_json(plan.model_dump_json())
    assert repr(as_jobs_read_it.points) == repr(plan.points)
    summary = open_results(study.results)
    assert summary["mc"].values[:4].tolist() == [2, 2, 4, 4]
    assert summary["generator_sigma"].values[:2].tolist() == ["a", "[1, 2]"]
    for results in (summary, *(open_results(study.results, point) for point in (0, 4))):
        assert not [n for n in (*results.data_vars, *results.dims) if not RESULT_NAMES.fullmatch(n)]


@pytest.mark.parametrize(
    ("source", "entry", "message"),
    [
        (SOURCE, {"generator": "absent.py:draw"}, "absent.py: no such file"),
        (SOURCE, {"generator": "absent:draw"}, "no module 'absent'"),
        (SOURCE, {"generator": "my toys.py"}, "expected FILE.py:NAME"),
        (SOURCE, {"generator": "my toys.py:drew"}, "Did you mean 'draw'?"),
        (SOURCE, {"scal": 2}, "unexpected keyword argument 'scal'"),
        (SOURCE, {"shifts": [1]}, "'shifts' does not apply"),
        (SOURCE, {"methods": ["gauss_bb.fc_cheat"]}, "needs the true templates"),
        (SOURCE, {"methods": ["native.plr"]}, "a file's own tool"),
        ("def draw(:", {}, "SyntaxError"),
        ("import absent", {}, "No module named 'absent'"),
        (SOURCE.replace("), mu\n", ")\n"), {}, "got (Analysis)"),
        (SOURCE.replace("), mu\n", "), np.nan\n"), {}, "got (Analysis, nan)"),
        (SOURCE.replace(", data)", ")"), {}, "has no data"),
        (SOURCE.replace("rng.uniform", "np.random.uniform"), {}, "every random number"),
    ],
)
def test_a_bad_generator_is_refused_before_the_run(tmp_path, source, entry, message):
    with pytest.raises(InputError, match=rf"(?s)models\[0\].*{re.escape(message)}"):
        study_in(tmp_path, source, entry).plan()


def test_an_error_names_its_toy_and_shows_the_traceback(tmp_path):
    study = study_in(tmp_path)
    generator = study.plan().points[0].generator
    unlucky = generator.draw(1, 4).true_value
    failing = SOURCE.replace("    data =", f"    1 / (mu - {unlucky!r})\n    data =")
    (tmp_path / "my toys.py").write_text(failing)
    with pytest.raises(InputError, match=r'(?s)toy 4 of draw\(rng\).*toys.py", line 14.*ZeroDiv'):
        study.run_here()


def test_an_installed_module_serves_too(tmp_path, monkeypatch):
    study = study_in(tmp_path / "file", toys=2)
    study.run_here()
    installed = study_in(tmp_path / "module", entry={"generator": "group.toys:draw"}, toys=2)
    (installed.folder / "group").mkdir()
    (installed.folder / "my toys.py").rename(installed.folder / "group" / "toys.py")
    monkeypatch.syspath_prepend(installed.folder)
    installed.run_here()
    assert installed.table()["sigma_mean"].equals(study.table()["sigma_mean"])


@pytest.mark.slow
def test_the_example_runs_to_its_report(tmp_path):
    shutil.copy(REPOSITORY / "config" / "examples" / "study.py", tmp_path)
    models = [{"generator": "study.py:peak", "mc_events": [5000, 50_000]}]
    study = Study(tmp_path, toys=20, methods=["quoted"], models=models)
    assert "of the toys safe" in study.run(report=True)
    assert "safe_share" in study.folders.report.read_text()
