"""rabbit's files: against the formulas written out, and against rabbit's own fits."""

import pickle

import h5py
import numpy as np
import pandas as pd
import pytest
from campaigns import Study
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from scipy.special import xlogy
from toys import best_fits, derivatives
from writers import write_rabbit

from mccover import check, read_analysis
from mccover.inference.estimates import FitSpec
from mccover.model.batch import ToyBatch
from mccover.objectives.table import LIKELIHOODS
from mccover.report.check.page import html_page

BINS, MASKED = 40, 3


@pytest.fixture
def contents():
    """An exact process, one that lies in half of the bins, and a systematic in a few."""
    rng = np.random.default_rng(1)
    yields = rng.uniform(50, 300, (BINS + MASKED, 3))
    yields[:20, 1] = 0
    variations = rng.normal(0, 0.03, (*yields.shape, 2, 3)) * (yields > 0)[:, :, None, None]
    variations[5:, :, :, 2] = 0
    return {
        "processes": ["sig", "top", "fakes"],
        "n_signals": 1,
        "systematics": ["free", "scale", "local"],
        "n_free": 1,
        "data": rng.poisson(yields.sum(axis=1))[:BINS],
        "yields": yields,
        "variances": yields * [0.5, 2, 0],
        "variations": variations,
    }


@pytest.fixture
def read(tmp_path, contents):
    def read(changes=(), **options):
        write_rabbit(tmp_path / "in.hdf5", **contents | dict(changes))
        return read_analysis(tmp_path / "in.hdf5", **options)

    return read


def pickled(metadata):
    return {"meta/pickle_data": np.frombuffer(pickle.dumps(metadata, protocol=5), dtype=np.uint8)}


def native(analysis, at):
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    return derivatives(LIKELIHOODS["native"], observed, at[None]).value[0]


def deviance(count, mean):
    return 2 * (mean - count + xlogy(count, count / mean))


@pytest.mark.parametrize("relation", [None, "independent"])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("kind", ["log_normal", "normal"])
def test_the_likelihood(contents, read, kind, symmetric, sparse, relation):
    yields, tensor, sums = contents["yields"], contents["variations"], contents["yields"] * 1.1
    tensor = tensor * (1 if kind == "log_normal" else yields[:, :, None, None])
    stored = {"variations": tensor[:, :, 0] if symmetric else tensor, "hsumw": sums}
    analysis = read(stored | {"systematic_type": kind, "sparse": sparse}, variations=relation)

    mu, t = np.array([1.3, 1, 1]), np.array([0.3, -0.9, 1.2])
    u = np.clip(2 * t, -1, 1)
    shifts = tensor[:, :, 0] @ t + (not symmetric) * tensor[:, :, 1] @ (
        t * (15 * u - 10 * u**3 + 3 * u**5) / 8
    )
    expected = mu * yields * np.exp(shifts) if kind == "log_normal" else mu * yields + shifts
    at = np.array([1.3, *t])
    assert_allclose(analysis.model.prediction(at), expected.sum(axis=1)[:BINS])

    def one_bin(i):
        count = sums[i, :2].sum() ** 2 / contents["variances"][i].sum()

        def cost(b):
            mean = b * expected[i, :2].sum() + expected[i, 2]
            return deviance(contents["data"][i], mean) + deviance(count, count * b)

        return minimize_scalar(cost, bounds=(0.1, 3), options={"xatol": 1e-9}).fun

    assert native(analysis, at) == pytest.approx(sum(map(one_bin, range(BINS))) + t[1:] @ t[1:])


@pytest.mark.parametrize("oldest", [False, True])
def test_older_layouts_have_one_variance_for_each_bin(contents, read, oldest):
    yields, at = contents["yields"], np.array([1.2, 0.3, -0.4, 0.5])
    total = yields.sum(axis=1)
    older = (
        {"hsumw": None, "hsumw2": None, "hkstat": total / 2}
        if oldest
        else {"hsumw": total, "hsumw2": 2 * total}
    )
    analysis = read(older | {"meta/pickle_data": None})
    assert "one MC variance for each bin" in analysis.notices[0]
    assert native(analysis, at) == pytest.approx(native(read({"variances": 2 * yields}), at))


@pytest.mark.parametrize("sparse", [False, True])
def test_the_tensor_is_held_once_and_as_it_is_stored(contents, read, sparse):
    analysis, tensor = read({"sparse": sparse}), contents["variations"]
    models = analysis.model, analysis.noisiest
    sizes, again = (
        [one.exponents.sizes for one in m.structure.samples if one.exponents] for m in models
    )
    if sparse:
        assert sum(one.nnz for one in sizes) == np.count_nonzero(tensor[:BINS])
    else:
        assert len({id(one.base) for one in sizes}) == 1  # views of the one array that was read
    assert all(one is other for one, other in zip(sizes, again, strict=True))
    # One row for each process, and one for the noise of each odd or even part.
    assert analysis.model.n_templates == 3 + 6


def test_the_poi_may_be_a_systematic_whose_noise_decides(contents, read, refusal):
    # The variations here are random from bin to bin, which only `exact` may call real.
    assert check(read(poi="free")).verdict == "at_risk"
    assert check(read(poi="free", variations="reweighted")).verdict == "at_risk"
    assert check(read(poi="free", variations="exact")).verdict == "safe"
    assert check(read(poi="free", variations="independent")).verdict == "at_risk"
    marked = {"n_signals": 0, "hnoigroupidxs": np.array([1])}
    assert read(marked).model.parameter_names[0] == "scale"
    assert (
        "--poi chooses another of the file's: free" in read({"hnoiidxs": np.array([0])}).notices[0]
    )
    assert "Name a systematic with --poi" in refusal(read, {"n_signals": 0})


def test_padding_goes_unless_a_variation_fills_its_bin(contents, read):
    contents["yields"][[7, 8], 1] = 1e-5
    contents["variations"][8, 1, 0, 1] = np.log(2 / 1e-5)
    contents["variances"][[7, 8], 1] = 0
    model = read().model
    top = [part.label for part in model.parts].index("top")
    assert model.unstacked(model.templates)[top, [7, 8]].tolist() == [0, 1e-5]


@pytest.mark.parametrize("sparse", [False, True])
def test_a_nan_in_a_masked_bin_is_never_read(contents, read, numbers, sparse):
    whole = numbers(read({"sparse": sparse}))
    for name in ("yields", "variances", "variations"):
        contents[name][BINS + 1] = np.nan
    assert numbers(read({"sparse": sparse})) == whole


def test_variances_that_repeat_the_yields_are_missing_but_native_keeps_them(
    contents, read, refusal
):
    yields, at = contents["yields"], np.array([1.2, 0.3, -0.4, 0.5])
    made_up = {"variances": yields * [1, 2, 0]}
    assert "the MC variances of sig are missing" in refusal(read, made_up)
    given = read(made_up, mc_ratio=10)
    assert_allclose(given.model.unstacked(given.model.variances)[0], yields[:BINS, 0] / 10)
    almost = read({"variances": yields * [1 + 1e-5, 2, 0]})
    assert native(given, at) == pytest.approx(native(almost, at), rel=1e-5)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("kind", ["log_normal", "normal"])
def test_systematics_that_repeat_the_mc_error_count_once(contents, read, kind, sparse):
    yields, errors = contents["yields"], np.sqrt(contents["variances"])
    tensor = np.zeros((*yields.shape, 4))
    for k, i in enumerate(range(30, 34)):
        in_logs = np.arctanh(errors[i, 1] / yields[i, 1])  # the mean of up and down
        tensor[i, 1, k] = in_logs if kind == "log_normal" else errors[i, 1]
    common = {"systematic_type": kind, "sparse": sparse, "n_free": 0, "systematics": list("abcd")}
    both = check(read(common | {"variations": tensor}))
    once = check(read(common | {"variations": 0 * tensor}))
    assert "a, b, c and 1 more each move one bin by its MC error" in " ".join(both.notices)
    for name in ("noise_share", "noise_share_upper"):
        assert both.diagnostics[name] == pytest.approx(once.diagnostics[name], rel=1e-5)
    sigmas = [
        [one.intervals[m].sigma for m in ("pairs.score", "native.plr")] for one in (both, once)
    ]
    assert sigmas[0][0] == pytest.approx(sigmas[1][0], rel=1e-5)
    assert sigmas[0][1] > 1.005 * sigmas[1][1]


def test_the_type_is_read_without_unpickling(read, refusal, tmp_path):
    class Loud:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    options = {"systematic_type": "log_normal", "other": Loud(), "word": "normal"}
    metadata = {"meta_info": options, "symmetric_tensor": False, "systematic_type": "normal"}
    assert not any(one.exponents for one in read(pickled(metadata)).model.structure.samples)
    assert not (tmp_path / "ran").exists()
    del metadata["symmetric_tensor"]
    assert "systematic_type should be one of" in refusal(read, pickled(metadata))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (pickled({"exponential_transform": True}), "meta/pickle_data: exponential_transform"),
        ({"meta/pickle_data": np.arange(9, dtype=np.uint8)}, "meta/pickle_data: it is damaged"),
        ({"external_terms/prior/params": ["scale"]}, "external_terms: prior cannot be fitted"),
        ({"hlogk": np.zeros((BINS + MASKED, 3, 4))}, "hlogk: its shape is (43, 3, 4)"),
        ({"hnorm": np.full((BINS + MASKED, 3), np.nan)}, "hnorm: it holds a number that is not"),
        ({"hsumw2": -np.ones((BINS + MASKED, 3))}, "hsumw2: bin 0 is negative"),
        ({"hdata_obs": -np.ones(BINS)}, "--asimov"),
        ({"hsysts": None}, "hsysts: it is missing"),
        ({"hprocs": ["sig", "top", "top"]}, "hprocs: a name is given twice"),
        (
            {"sparse": True, "hnorm_sparse/indices": np.zeros((109, 2), int)},
            "indices: they must rise",
        ),
    ],
)
def test_a_bad_file_is_named_with_its_dataset(read, refusal, changes, message):
    assert message in refusal(read, changes)


def test_a_truncated_or_huge_file_is_refused(read, refusal, tmp_path):
    (path,) = read().sources
    with h5py.File(path, "a") as file:
        del file["hdata_obs"]
        file.create_dataset("hdata_obs", shape=(10**12,), dtype=float, chunks=(1000,))
    assert "bins are above the limit" in refusal(read_analysis, path)
    path.write_bytes(path.read_bytes()[:3000])
    assert "truncated or damaged" in refusal(read_analysis, path)


def test_a_campaign(read, tmp_path):
    model = {"file": str(read().sources[0])}
    methods = ["native.hessian", "poisson_bb.score"]
    study = Study(tmp_path, toys=200, shifts=[2], methods=methods, models=[model])
    study.run_here()
    table = study.table()
    assert table["failed"].tolist() == [0, 0]
    assert (abs(table["coverage"] - 0.6827) < 3.5 * table["coverage_error"]).all()


@pytest.mark.parametrize(
    "name", ["dense_symmetric", "sparse_asymmetric", "dense_asymmetric_normal"]
)
def test_rabbits_own_fits(public_data, name):
    table = pd.read_csv(public_data / "references.csv")
    chosen = (table["file"] == f"{name}.hdf5") & table["command"].str.endswith("NegativeParam")
    theirs = table[chosen].set_index("quantity")["value"]
    for poi in ("sig", "bkg_free"):
        ours = check(public_data / "rabbit" / f"{name}.hdf5", poi=poi).intervals["native.hessian"]
        expected = theirs[f"fit:{poi}"], theirs[f"hesse:{poi}"]
        assert (ours.estimate, ours.sigma) == pytest.approx(expected, abs=0.004 * expected[1])


@pytest.fixture
def large(read):
    """So many systematics that part of the Hessian is summed in single precision."""
    rng, count = np.random.default_rng(2), 300
    variations = rng.normal(0, 0.003, (BINS + MASKED, 3, count))
    return read({"systematics": [f"s{k}" for k in range(count)], "variations": variations})


def test_the_hessian_of_a_large_tensor_matches_finite_differences(large):
    observed = ToyBatch.observed(large.model, large.data, large.aux)
    step = 1e-5 * np.random.default_rng(3).normal(size=large.model.n_parameters)
    points = large.model.nominal + 0.1 + np.outer([0, 1, -1], step)
    found = derivatives(LIKELIHOODS["native"], observed[np.zeros(3, dtype=int)], points)
    change = (found.gradient[1] - found.gradient[2]) / 2
    assert_allclose(found.hessian[0] @ step, change, rtol=1e-5, atol=1e-10)


def test_a_costly_model_gets_fewer_methods_and_the_same_numbers(read, monkeypatch):
    whole = check(read())
    monkeypatch.setattr("mccover.model.product.model._COSTLY", 0)
    brief = check(read())
    assert "only the main methods" in " ".join(brief.notices)
    assert {"native.plr", brief.quote} <= brief.intervals.keys() < whole.intervals.keys()
    for name, one in brief.intervals.items():
        other = whole.intervals[name]
        assert_allclose([one.lower, one.upper], [other.lower, other.upper], atol=1e-3 * one.sigma)
    assert "All methods" in html_page(brief, "x")


def test_a_costly_fit_ends_on_the_hessian_from_far_and_from_its_minimum(read, monkeypatch):
    analysis, native = read(), FitSpec(LIKELIHOODS["native"])
    observed = ToyBatch.observed(analysis.model, analysis.data, analysis.aux)
    best = best_fits(native, observed).parameters
    found = derivatives(native.likelihood, observed, best)
    sigma, expected = (np.linalg.inv(m[0])[0, 0] ** 0.5 for m in (found.hessian, found.information))
    assert abs(expected / sigma - 1) > 1e-3
    monkeypatch.setattr("mccover.model.product.model._COSTLY", 0)
    for start in (best, best + 0.5):
        fit = best_fits(native, observed, start)
        assert_allclose(fit.parameters, best, atol=1e-6)
        assert_allclose(fit.sigma, sigma, rtol=1e-4)
