"""What frameworks, spreadsheets and blinding leave in files."""

import json

import hist
import numpy as np
import pyhf
import pytest
import uproot
from campaigns import REPOSITORY
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from toys import derivatives

from mccover import check, from_arrays, from_histograms, read_analysis
from mccover.model.batch import ToyBatch
from mccover.model.serialised import deserialised, serialised
from mccover.objectives.table import LIKELIHOODS
from mccover.wording import rounded

FAULTS = REPOSITORY / "tests" / "faults"
SIGNAL, TOP = np.array([10.5, 60.2, 90.7, 20.1]), np.array([900.4, 500.3, 250.8, 120.2])
DATA = np.array([930.0, 590, 362, 139])


@pytest.mark.parametrize(
    ("file", "expected", "notice"),
    [
        ("unpadded.yaml", (1.162, 0.915, 1.413), "Left out bins"),
        ("padded.yaml", (1.162, 0.915, 1.413), "taken as padding, and so as 0, in sig, bkg."),
        ("category_order.yaml", (1.162, 0.915, 1.413), ""),
        ("weighted_data.yaml", (1.166, 0.705, 1.641), "scaled Poisson counts"),
    ],
)
def test_the_right_interval(file, expected, notice):
    result = check(FAULTS / file)
    found = result.intervals["poisson_bb.plr"]
    assert result.verdict == "safe"
    assert_allclose([found.estimate, found.lower, found.upper], expected, atol=3e-3)
    assert notice in " ".join(result.notices)


@pytest.mark.parametrize(
    ("content", "variance", "expected"),
    [
        *((pad, error, (0, 0)) for pad in (1e-9, 1e-3) for error in (0, pad**2, pad)),
        (np.float32(1e-6), np.float32(1e-6), (0, 0)),
        (3.7e-7, 0, (0, 0)),  # padded, and then scaled
        (1e-6, 0.25, (0, 0.25)),
        (4.3e-4, 4.3e-4**2, (4.3e-4, 4.3e-4**2)),
        (5e-4, 2e-8, (5e-4, 2e-8)),
    ],
)
def test_padding_goes_and_a_small_yield_with_a_real_error_stays(content, variance, expected):
    signal = [*SIGNAL[:3], content], [1, 6, 9, variance]
    model = from_arrays({"signal": signal, "top": (TOP, TOP)}).model
    assert (model.templates[0, 3], model.variances[0, 3]) == expected


def test_padding_does_not_make_a_noisy_variation_look_smooth():
    def upper(pad):
        padded = np.append(TOP, [pad] * 12)
        scatter = np.append(np.sqrt(2 * TOP) * [1, -1, 1, -1], np.zeros(12))
        top = {"nominal": (padded, padded), "shapes": {"x": {"up": (padded + scatter, padded)}}}
        return from_arrays({"top": top}).variances_upper

    assert_allclose(upper(1e-5), upper(0))


def test_padding_goes_before_weighted_data_scale_it(numbers):
    def read(pad):
        top = np.append(TOP, pad)
        return from_arrays({"top": (top, top)}, (np.append(DATA, pad), np.append(3 * DATA, pad)))

    assert numbers(read(1e-5)) == numbers(read(0))


def test_a_process_that_is_padding_in_a_whole_channel(write, numbers):
    def read(pad):
        spec = json.loads((FAULTS / "deficit.json").read_text())
        (first, *_), data = spec["channels"], [10.0, 0.0]
        samples = [
            {"name": sample["name"], "data": yields, "modifiers": []}
            for sample, yields in zip(first["samples"], ([pad, pad], [12, pad]), strict=True)
        ]
        spec["channels"].append({"name": "other", "samples": samples})
        spec["observations"].append({"name": "other", "data": data})
        return read_analysis(write("w.json", json.dumps(spec)))

    assert numbers(read(1e-6)) == numbers(read(0))


def test_padded_counts_keep_their_variances():
    counts = hist.Hist.new.Reg(3, 0, 3).Weight()
    counts[...] = [[4, 4], [9, 9], [1e-5, 1e-5]]
    assert from_histograms({"s": counts}).model.variances.tolist() == [[4, 9]]


def test_one_event_of_a_light_sample_is_no_padding():
    signal = np.array([3e-2, 2e-3, 1e-4, 0])
    model = from_arrays({"signal": (signal, 1e-4 * signal), "top": (TOP, TOP)}).model
    assert (model.templates[0] == signal).all()


def test_almost_no_events_are_none(write):
    spec = json.loads((FAULTS / "almost_zero_data.json").read_text())
    for observation in spec["observations"]:
        observation["data"] = np.round(observation["data"]).tolist()
    almost, none = check(FAULTS / "almost_zero_data.json"), check(write("w.json", json.dumps(spec)))
    assert almost.warnings == none.warnings != ()
    assert almost.as_dict()["intervals"] == none.as_dict()["intervals"]


def test_a_negative_bin_does_not_hide_that_sumw2_is_missing(refusal):
    assert "'sig': the MC variances are missing" in refusal(read_analysis, FAULTS / "no_sumw2.yaml")


def test_weighted_data_are_the_counts_that_they_stand_for():
    weights = np.array([4, 2, 0.5, 3])
    counted = check(from_arrays({"s": (SIGNAL, SIGNAL), "b": (TOP, TOP)}, DATA))
    processes = {
        name: (weights * one, weights**2 * one) for name, one in (("s", SIGNAL), ("b", TOP))
    }
    weighted = check(from_arrays(processes, (weights * DATA, weights**2 * DATA)))
    for name, interval in counted.intervals.items():
        assert weighted.intervals[name].upper == pytest.approx(interval.upper)


@pytest.mark.parametrize("way", ["independent", "shifted", "reweighted", "difference_variance"])
def test_weighted_data_scale_the_declared_noise_of_a_variation_too(way):
    def stated(weights):
        def histogram(counts):
            return weights * counts, weights**2 * counts

        shape = {"up": histogram(TOP * np.array([1.1, 0.95, 1.2, 0.9]))}
        shape |= {way: weights**2 * TOP / 2} if way == "difference_variance" else {"samples": way}
        top = {"nominal": histogram(TOP), "shapes": {"scale": shape}}
        analysis = from_arrays({"s": histogram(SIGNAL), "top": top}, histogram(DATA))
        return analysis.model.variations.stated

    counted = stated(np.ones(4))
    assert counted.any()
    assert_allclose(stated(np.array([4, 2, 0.5, 3])), counted)


def test_data_with_the_errors_of_mc_get_a_warning():
    (warning,) = from_arrays({"s": SIGNAL, "b": TOP}, (DATA, DATA / 10), mc_ratio=10).warnings
    assert "remove their errors" in warning


def test_categories_are_matched_by_label():
    def filled(**contents):
        made = hist.Hist.new.Reg(2, 0, 2).StrCat(list(contents)).Weight()
        values = np.transpose(list(contents.values()))
        made[...] = np.stack([values, values], axis=-1)
        return made

    processes = {"s": filled(mu=[1, 2]), "b": filled(e=[30, 40], mu=[10, 20], tau=[5, 6])}
    analysis = from_histograms(processes, filled(tau=[4, 7], e=[31, 39], mu=[12, 21]))
    assert analysis.model.bin_labels[:3] == ("[0, 1)×mu", "[0, 1)×e", "[0, 1)×tau")
    assert analysis.model.templates.tolist() == [[1, 0, 0, 2, 0, 0], [10, 30, 5, 20, 40, 6]]
    assert analysis.data.tolist() == [12, 31, 4, 21, 39, 7]
    assert "Categories that only others have are taken as 0 in processes.s." in analysis.notices


def test_roots_labels_in_any_order_and_with_spare_bins(tmp_path, write):
    def th1(contents, **bins):
        make = uproot.writing.identify
        labels = make.to_THashList([make.to_TObjString(label) for label in bins])
        for label, number in zip(labels, bins.values(), strict=True):
            label.bases[0].members["@fUniqueID"] = number
        axis = make.to_TAxis("xaxis", "", len(contents), 0.0, len(contents), fLabels=labels)
        values = np.pad(np.array(contents, float), 1)
        return make.to_TH1x(None, "", values, 1.0, 1.0, 1.0, 0.0, 0.0, values / 2, axis)

    with uproot.recreate(tmp_path / "h.root") as file:
        file["s"] = th1([1, 2, 3, 0], e=1, mu=2, tau=3)
        file["b"] = th1([30, 40, 20, 0], tau=1, e=2, mu=3)
        file["c"] = th1([7, 5, 4], tau=3, mu=2, e=1)
    model = read_analysis(write("a.yaml", "{file: h.root, processes: {s: s, b: b, c: c}}")).model
    assert model.bin_labels == ("e", "mu", "tau")
    assert model.templates.tolist() == [[1, 2, 3], [40, 20, 30], [7, 5, 4]]


@pytest.mark.parametrize(
    ("file", "notice"), [("remarks.csv", "Skipped as remarks"), ("windows.csv", "Windows-1252")]
)
def test_remarks_and_legacy_labels(file, notice):
    analysis = read_analysis(FAULTS / file)
    assert analysis.model.bin_labels == ("côté", "mid", "high")
    assert analysis.model.templates.tolist() == [[20.5, 90, 40], [1500, 900, 300]]
    assert notice in analysis.notices[0]


@pytest.mark.parametrize("count", [0, -1])
def test_blinded_data_suggest_asimov(refusal, count):
    assert "--asimov" in refusal(from_arrays, {"s": SIGNAL, "b": TOP}, [count] * 4, mc_ratio=1)


def test_a_blinded_signal_region_suggests_asimov():
    (warning,) = from_arrays({"s": SIGNAL, "b": TOP}, DATA * [1, 0, 0, 1], mc_ratio=10).warnings
    assert "no data in bins 1, 2" in warning
    assert "--asimov" in warning


def test_a_search_may_exclude_a_large_signal():
    processes = {"s": [50.0], "b": {"nominal": [0.5], "norm": "10%"}}
    (warning,) = from_arrays(processes, [0], mc_ratio=100).warnings
    assert "where 0.5 events are expected" in warning


def test_a_search_may_see_no_event():
    (warning,) = from_arrays({"s": [2.0]}, [0], mc_ratio=100).warnings
    assert "--asimov" in warning


@pytest.mark.parametrize("effects", ["add", "multiply"])
@pytest.mark.parametrize(("of_poi", "of_norm"), [(1e-9, 1), (1, 1e10), (1e10, 1), (1e-9, 1e10)])
def test_units_do_not_matter(of_poi, of_norm, effects):
    def checked(of_poi, of_norm):
        pairs = (("s", SIGNAL, of_poi), ("b", TOP, of_norm))
        processes = {name: (one / unit, one / unit**2) for name, one, unit in pairs}
        return check(from_arrays(processes, DATA, effects=effects))

    natural, scaled = checked(1, 1), checked(of_poi, of_norm)
    assert (scaled.verdict, scaled.warnings) == (natural.verdict, natural.warnings)
    for name, interval in natural.intervals.items():
        edges = np.array([scaled.intervals[name].lower, scaled.intervals[name].upper]) / of_poi
        assert edges == pytest.approx([interval.lower, interval.upper], abs=0.01), name
    for name in ("noise_share", "rho", "lite_ratio"):
        assert scaled.diagnostics[name] == pytest.approx(natural.diagnostics[name], rel=0.03)


@pytest.mark.parametrize(
    ("value", "scale", "text"),
    [
        (3.14159e25, 3.14159e25, "3.14e+25"),
        (1.16234e-9, 2.5e-10, "1.162e-09"),
        (1e-30, 2.5e-10, "0"),
        (80.39274, 0.0312, "80.3927"),
        (12345.6, 321.0, "12346"),
    ],
)
def test_numbers_of_any_size_are_short(value, scale, text):
    assert rounded(value, scale) == text


@pytest.mark.parametrize(
    ("file", "method", "expected"),
    [
        ("transfer_factor.txt", "native.plr", (1.100, 0.654, 1.620)),
        ("data_error_nan.txt", "native.plr", (1.171, 0.753, 1.587)),
        ("shape2.txt", "native.plr", (1.173, 0.893, 1.462)),
        ("bin_by_bin_shapes.txt", "pairs.score", (1.05, 0.52, 1.54)),
    ],
)
def test_the_right_interval_of_a_card(file, method, expected):
    found = check(FAULTS / file).intervals[method]
    digits = 3 if method == "native.plr" else 2
    assert_allclose([found.estimate, found.lower, found.upper], expected, atol=10**-digits)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("hs3.json", "RooFit's HS3 format"),
        ("blind_no_data_obs.txt", "If the analysis is blind, use --asimov."),
        ("plain_arrays.hdf5", "the MC variances of sig, bkg are missing"),
    ],
)
def test_a_refusal_names_the_way_out(refusal, file, message):
    assert message in refusal(read_analysis, FAULTS / file)


def test_an_mc_ratio_stands_in_for_the_variances_that_rabbit_was_not_given():
    given = check(read_analysis(FAULTS / "plain_arrays.hdf5", mc_ratio=100))
    stored = check(FAULTS / "with_variances.hdf5")
    assert given.verdict == stored.verdict == "safe"
    sigmas = [one.intervals[one.quote].sigma for one in (given, stored)]
    assert sigmas[0] == pytest.approx(sigmas[1], rel=1e-3)


def test_a_data_covariance_gets_its_warning_in_a_blind_check_too():
    seen, blind = (
        read_analysis(FAULTS / "lumi_in_covariance.hdf5", asimov=x) for x in (False, True)
    )
    assert seen.warnings == blind.warnings != ()


@pytest.mark.parametrize(
    "scaling",
    [
        "nq rateParam * q 1",  # Only the data say how large it is.
        "nq rateParam * q 20000*@0 x\nx extArg 1",
        "nq rateParam * q 1\nnq param 20000 1e5",
    ],
)
def test_a_small_yield_that_a_factor_scales_up_is_no_padding(write, scaling):
    text = (FAULTS / "transfer_factor.txt").read_text().replace("nq rateParam * q 20000", scaling)
    found = check(write("c.txt", text)).intervals["native.plr"]
    assert_allclose([found.estimate, found.lower, found.upper], (1.1, 0.654, 1.62), atol=1e-3)


@pytest.mark.parametrize("effects", ["add", "multiply"])
def test_nor_is_one_that_the_poi_scales_up(effects):
    signal = np.array([1e-3, 5e-4, 0.02, 0.004])
    top = {"nominal": (TOP, TOP), "norm": "fixed"}
    analysis = from_arrays({"s": (signal, 0 * signal), "b": top}, DATA, effects=effects)
    assert (analysis.model.templates[0] == signal).all()


def padded_workspace(write, signal, top, data, errors):
    spec = json.loads((FAULTS / "deficit.json").read_text())
    channel = spec["channels"][0]
    first, second = channel["samples"]
    first |= {"data": signal, "modifiers": [m for m in first["modifiers"] if m["data"] is None]}
    second |= {"data": top, "modifiers": [{"name": "mc", "type": "staterror", "data": errors}]}
    spec["observations"] = [{"name": channel["name"], "data": data}]
    return read_analysis(write("w.json", json.dumps(spec)))


@pytest.mark.parametrize(
    ("signal", "top", "data", "errors"),
    [
        ([5, 1e-3], [9, 0.02], [13, 1], [1, 0.002]),  # beside little else, under an event
        ([9] + [1e-3] * 50, [4] + [1e-3] * 50, [12] + [0] * 50, [1] + [1e-4] * 50),  # adding up
        ([9] + [1e-3] * 50, [4] + [1e-3] * 50, [12] + [0] * 50, [1] + [1e-3**0.5] * 50),
    ],
)
def test_native_keeps_the_padding_that_others_leave_out(write, signal, top, data, errors):
    padded = padded_workspace(write, signal, top, data, errors)
    channels = json.loads(padded.sources[0].read_text())["channels"]
    model = pyhf.Model({"channels": channels}, poi_name=padded.model.poi, validate=False)
    observed = [*data, *model.config.auxdata]

    def profiled(mu):
        """The factors of the bins are independent, so each is fitted by itself."""
        point = np.array(model.config.suggested_init())
        point[model.config.poi_index] = mu

        def cost(factor, k):
            point[k] = factor
            return -2 * model.logpdf(point, observed)[0]

        for k in range(len(point))[model.config.par_slice("mc")]:
            found = minimize_scalar(cost, bounds=(1e-10, 10), args=(k,), options={"xatol": 1e-8})
            point[k] = found.x
        return found.fun

    stored = deserialised(serialised(padded.model))
    batch = ToyBatch.observed(stored, padded.data, padded.aux)
    ours = [derivatives(LIKELIHOODS["native"], batch, np.array([[mu]])).value[0] for mu in (0.5, 2)]
    assert ours[1] - ours[0] == pytest.approx(profiled(2) - profiled(0.5), abs=1e-4)

    signal, top, errors = (
        np.where(np.equal(k, 1e-3), 0, x).tolist()
        for x, k in ((signal, signal), (top, top), (errors, top))
    )
    found, plain = check(padded), check(padded_workspace(write, signal, top, data, errors))
    assert found.verdict == plain.verdict
    assert "predicts no events" not in " ".join(found.warnings)
    assert found.intervals["poisson_bb.plr"].upper == pytest.approx(
        plain.intervals["poisson_bb.plr"].upper, abs=1e-4
    )


def test_a_workspaces_nan_error_is_0_only_in_an_empty_bin(write, numbers, refusal):
    def read(*errors):
        return padded_workspace(write, [5, 3], [9, 0], [13, 4], list(errors))

    assert numbers(read(1, np.nan)) == numbers(read(1, 0))
    assert "not numbers, in empty bins" in read(1, np.nan).notices[0]
    assert "is nan in bin 0" in refusal(read, np.nan, 0)
