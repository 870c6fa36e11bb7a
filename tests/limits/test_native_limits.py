"""The native limits and significances, against Combine's printed values and against pyhf."""

import json

import numpy as np
import pyhf
import pytest
from scipy import special
from workspaces import Oracle, modifier, random_workspace

from mccover import from_arrays, read_analysis
from mccover.assessment.limits.native import native_findings, native_fits
from mccover.toys.streams import Places

# The observed limit, the band, the blind median, Z, and the pre-fit Z. Those of the cards are from
# Combine 10.6.0, whose search is good to 0.5%. Those of the workspaces are from pyhf 0.7.6.
TABLE = """
realistic-counting-experiment.txt 1.627 .964 1.433 2.328 3.971 6.606 2.609 0 1.284
counting-B5p5-Obs20-Syst1040B.txt 22.91 5.711 7.618 10.59 14.99 20.57 6.078 3.1226 .334
myanalysis.dc.txt 2.050 .677 .907 1.266 1.790 2.442 1.215 1.478 1.590
template-analysis_shapeInterp.txt 1.707 .617 .826 1.162 1.672 2.355 1.148 1.029 1.583
template-analysis_shapeNInterp.txt 1.694 .619 .829 1.166 1.677 2.363 1.148 .995 1.581
htt_multiple_regions.txt 2.664 .657 .895 1.293 1.906 2.733 1.313 2.091 1.610
pyhf_2bin_shapesys.json 2.1236 1.1476 1.5361 2.1236 2.9415 3.9299 2.1236 0 .876
pyhf_xmlimport_bkg.json 1.1401 .6046 .8155 1.1401 1.6023 2.1750 1.1401 0 1.701
"""
PUBLISHED = dict(line.split(maxsplit=1) for line in TABLE.strip().splitlines())
POST_FIT_Z = {"pyhf_2bin_shapesys.json": 0.910, "pyhf_xmlimport_bkg.json": 1.745}


def native(analysis, cl=0.95):
    return native_findings(analysis, native_fits(analysis), cl)


def six_limits(found):
    return [one.value for one in (found.limits.observed, *found.limits.expected)]


@pytest.mark.parametrize(
    "file", [pytest.param(one, marks=[pytest.mark.slow] * ("templ" in one)) for one in PUBLISHED]
)
def test_the_tools_own_numbers(public_data, file):
    *limits, blind_median, observed, pre_fit = map(float, PUBLISHED[file].split())
    mass = 200 if "template" in file else 125 if "htt" in file else None
    path = public_data / ("combine" if file.endswith(".txt") else "") / file
    found, blind = (native(read_analysis(path, mass=mass, asimov=one)) for one in (False, True))
    assert six_limits(found) == pytest.approx(limits, rel=0.01)
    assert blind.limits.expected[2].value == pytest.approx(blind_median, rel=0.01)
    significances = (*found.significances, blind.significances.expected)
    wanted = observed, POST_FIT_Z.get(file, pre_fit), pre_fit
    assert [one.value for one in significances] == pytest.approx(wanted, abs=0.01)


def test_pyhfs_numbers_on_the_atlas_workspace(public_data):
    folder = public_data / "atlas_3l"
    patch = f"{folder}/patchset.json#ERJR_300p0_100p0"
    found = native(read_analysis(folder / "BkgOnly.json", patch=patch))
    wanted = [0.8209, 0.2901, 0.3995, 0.5813, 0.8750, 1.3065]
    assert six_limits(found) == pytest.approx(wanted, rel=0.01)
    assert found.significances.observed.value == pytest.approx(0.900, abs=0.01)


def written(tmp_path, spec):
    (tmp_path / "workspace.json").write_text(json.dumps(spec))
    return tmp_path / "workspace.json"


def pyhfs_cls(spec, poi):
    """The observed CLs, then the five expected ones."""
    oracle = Oracle(spec)
    model = oracle.model
    model.config.set_poi("mu")
    bounds = list(oracle.bounds)
    bounds[oracle.poi] = 0, 1000
    found = pyhf.infer.hypotest(poi, oracle.data, model, None, bounds, return_expected_set=True)
    return np.array([found[0], *found[1]])


@pytest.mark.parametrize("seed", [4, pytest.param(5, marks=pytest.mark.slow)])
def test_pyhf_finds_its_level_at_our_limits(tmp_path, seed):
    """benchmarks/limit_against_pyhf.py compares all numbers, on thirty of these."""
    spec = random_workspace(seed)
    limits = six_limits(native(read_analysis(written(tmp_path, spec)), cl=0.9))
    for k in (0, 1 + seed % 5):
        assert pyhfs_cls(spec, limits[k])[k] == pytest.approx(0.1, rel=0.01)


def test_the_lite_asimov_set_moves_the_mc_count_of_each_bin():
    signal, top, errors, data = [4.0, 6.0], [40.0, 9.0], [6.0, 3.0], [55, 7]

    def deviance(count, mean):
        return 2 * (mean - count + special.xlogy(count, count / mean))

    events = (np.add(signal, top) / errors) ** 2

    def profiled(mu, counts, measured):
        total = mu * np.array(signal) + top
        factor = (counts + measured) / (total + events)
        return (deviance(counts, factor * total) + deviance(measured, factor * events)).sum()

    processes = {
        "signal": (signal, [0, 0]),
        "top": {"nominal": (top, np.square(errors)), "norm": "fixed"},
    }
    found = native(from_arrays(processes, data))
    factor = (data + events) / (top + events)
    levels = [
        np.sqrt(profiled(one.value, factor * top, factor * events)) for one in found.limits.expected
    ]
    sigmas = np.arange(-2, 3)
    assert levels == pytest.approx(sigmas - special.ndtri(0.05 * special.ndtr(sigmas)), rel=1e-4)


def test_toys_redraw_a_bin_by_bin_nuisance_with_the_tools_own_width(tmp_path):
    shape = modifier("stat_bin0", "histosys", {"hi_data": [110, 80], "lo_data": [90, 80]})
    samples = [
        {"name": "signal", "data": [5, 20], "modifiers": [modifier("mu", "normfactor")]},
        {"name": "top", "data": [100, 80], "modifiers": [shape]},
    ]
    workspace = {
        "channels": [{"name": "a", "samples": samples}],
        "observations": [{"name": "a", "data": [104, 90]}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
        "version": "1.0.0",
    }
    (tmp_path / "w.json").write_text(json.dumps(workspace))
    analysis = read_analysis(tmp_path / "w.json")
    place = analysis.model.parameter_names.index("stat_bin0")
    assert analysis.model.prior_width[place] < 0.01  # as every other likelihood holds it
    fits, rows = native_fits(analysis), np.zeros(2000, dtype=np.int64)
    drawn = fits.objective.drawn(rows[:1], fits.null.parameters, rows, Places.of(1, range(2000)))
    assert drawn.batch.aux[:, place].std() == pytest.approx(1, abs=3 / np.sqrt(2 * 2000))


def test_the_significance_keeps_to_the_files_bound_and_says_so(tmp_path):
    spec = random_workspace(6)
    oracle, found = Oracle(spec), native(read_analysis(written(tmp_path, spec), range="mu=0,2"))
    ratio = oracle.profiled(["mu"], [0]) - oracle.profiled(["mu"], [2])
    assert found.significances.observed.value == pytest.approx(np.sqrt(ratio), abs=0.01)
    assert "lies above its bound 2" in found.warnings[0]
    assert found.limits.observed.value > 2


def test_a_second_minimum_that_would_mislead_the_tool_is_announced(tmp_path):
    def is_announced(seed):
        found = native(read_analysis(written(tmp_path, random_workspace(seed))))
        return "several minima" in " ".join(found.warnings)

    assert [is_announced(3), is_announced(0)] == [True, False]
