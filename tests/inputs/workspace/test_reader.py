import json
import socket

import jsonpatch
import pyhf
import pytest

from mccover.inputs.read import read_analysis

SIGNAL, TOP = "/channels/0/samples/0", "/channels/0/samples/1"
CONFIG = "/measurements/0/config"


def changed(spec, path, value):
    """With `value` at `path`, or appended where the path ends in a dash."""
    operation = "add" if path.endswith("-") else "replace"
    return jsonpatch.apply_patch(spec, [{"op": operation, "path": path, "value": value}])


@pytest.mark.parametrize(
    ("path", "value", "message"),
    [
        (f"{TOP}/modifiers/2/data/lo", 0, "modifiers[2]: the normsys 'jes' has lo: 0"),
        (f"{TOP}/modifiers/2/data/hi", -1, "the normsys 'jes' has hi: -1"),
        (f"{CONFIG}/poi", "mu_SIG", "'mu_SIG' is not a parameter"),
        (f"{CONFIG}/poi", "", "Possible POIs: mu, fakes[0], fakes[1], fakes[2], "),
        (f"{CONFIG}/parameters/-", {"name": "mu", "bounds": [[1, 1]]}, "Widen them with --range"),
        (f"{CONFIG}/parameters/-", {"name": "jes", "sigmas": [2]}, "gives sigmas to the normsys"),
        (f"{CONFIG}/parameters/-", {"name": "top_stat", "auxdata": [1, 0, 1]}, "must be above 0"),
        (
            f"{TOP}/modifiers/-",
            {"name": "top_stat", "type": "shapesys", "data": [1] * 3},
            "several",
        ),
        (f"{TOP}/data/1", float("nan"), "channels[0].samples[1].data[1]: the value is nan"),
        (f"{TOP}/data/1", "300", "channels[0].samples[1].data[1]: should be a valid number"),
        (f"{TOP}/modifiers/1/data/2", -5, "the staterror 'stat_SR' is -5 in bin 2"),
        ("/observations/1/data/0", -1, "'SR' has -1 events in bin 0. If the analysis is blind"),
        ("/observations/1/data", [1, 2], "the observation 'SR' has 2 bins against 3"),
        ("/observations/1/name", "VR", "the channel 'SR' has no observation"),
        (f"{TOP}/modifiers/1/data", [1], "the staterror 'stat_SR' of 'top' has 1 bins against 3"),
        (f"{TOP}/modifiers/3/data/lo_data", [1], "the histosys 'jes' of 'top' has 1 bins"),
        ("/channels/1/samples/1/data", [1, 2], "the sample 'fakes' of 'CR' has 2 bins against 3"),
        (f"{TOP}/name", "signal", "the sample 'signal' is given 2 times"),
        ("/channels/1/name", "SR", "the channel 'SR' is given 2 times"),
        (f"{TOP}/modifiers/-", {"name": "lumi", "type": "lumi"}, "'lumi lumi' is given 2 times"),
        (f"{TOP}/modifiers/2/type", "norm", "modifiers[2]: tag 'norm' found"),
        (f"{TOP}/modifiers/1/name", "stat_e/mu", "Rename 'stat_e/mu'"),
        (f"{TOP}/modifiers/2/data", {"hi": 1, "low": 1}, "unknown key 'low'. Did you mean 'lo'?"),
        (f"{TOP}/modifiers/2/name", "mu", "'mu' names a normfactor and a normsys"),
        (
            "/channels/1/samples/0/modifiers/1",
            {"name": "stat_SR", "type": "staterror", "data": [1, 1, 1]},
            "spans channels",
        ),
        (f"{CONFIG}/parameters", [], "the lumi modifier 'lumi' needs one value each"),
        (f"{CONFIG}/parameters/0/bounds", [[2, 1]], "the bounds of 'lumi'"),
        (
            f"{CONFIG}/parameters/-",
            {"name": "fakes", "inits": [1]},
            "gives 1 inits for 'fakes', which has 3",
        ),
        (f"{SIGNAL}/modifiers/-", {"name": "k", "type": "normfactor"}, "mu, k are degenerate"),
        ("/version", "../2.0.0", "version: should be '1.0.0'"),
        ("", {"name": "a package"}, "unknown key 'name'"),
        ("", [], "this is a patch"),
    ],
)
def test_bad_content_is_named_with_its_place(spec, read, refusal, path, value, message):
    text = refusal(read, changed(spec, path, value))
    assert "workspace.json" in text
    assert message in text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"channels": [\n{"name": "S', "line 2, column 10: not valid JSON"),
        ("", "line 1, column 1: not valid JSON"),
        ('{"version": 1, "version": 2}', "'version' is set twice"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=["truncated", "empty", "repeated", "deep"],
)
def test_bad_json(write, refusal, text, message):
    assert message in refusal(read_analysis, write("w.json", text))


def test_empty_bins(spec, read):
    for sample in spec["channels"][1]["samples"]:
        sample["data"][2] = 0
    assert any("bin CR 2" in warning for warning in read(spec).warnings)
    spec["observations"][0]["data"][2] = 0
    analysis = read(spec)
    assert analysis.model.bin_labels == ("SR 0", "SR 1", "SR 2", "CR 0", "CR 1")
    assert "Left out bin CR 2, where every process is 0." in analysis.notices
    assert not any("failed" in warning for warning in analysis.warnings)


@pytest.mark.parametrize("observations", [[], [{"name": "SR", "data": [-1, "blind"]}]])
def test_nothing_blind_depends_on_the_observations(spec, read, numbers, observations):
    one = read(spec, asimov=True)
    other = read(changed(spec, "/observations", observations), asimov=True)
    assert one.data is None
    assert numbers(one) == numbers(other)
    assert (one.notices, one.warnings) == (other.notices, other.warnings)


@pytest.mark.parametrize("poi", ["jes", "fakes[1]"])
def test_any_floating_parameter_can_be_the_poi(spec, read, poi):
    assert read(spec, poi=poi).model.parameter_names[0] == poi


def test_an_exact_luminosity_is_fixed(spec, read):
    exact = {"name": "lumi", "inits": [1], "auxdata": [1], "sigmas": [0], "bounds": [[1, 1]]}
    assert "lumi" not in read(changed(spec, f"{CONFIG}/parameters/0", exact)).model.parameter_names


def test_what_is_not_used_is_noticed(spec, read):
    spec["measurements"].append({"name": "other", "config": {"poi": "jes", "parameters": []}})
    spec["observations"].append({"name": "VR", "data": [1]})
    notices = read(changed(spec, f"{CONFIG}/parameters/-", {"name": "jer", "fixed": True})).notices
    assert notices[:3] == (
        "Of several measurements, the first is used: fit. --measurement chooses another: other.",
        "The measurement sets parameters that no modifier has: jer.",
        "Left out the observations that belong to no channel: VR.",
    )


def test_mc_ratio_fills_only_the_missing_errors(spec, read):
    analysis = read(spec, mc_ratio=4)
    variances = analysis.model.variances.sum(axis=0)
    assert variances[[0, 3]] == pytest.approx([2**2 + 9**2 + 50 / 4, 4**2 + 500 / 4])
    assert "yield / 4 for SR/fakes, CR/fakes" in analysis.notices[0]


def test_reading_needs_no_network_and_no_schema(spec, read, monkeypatch):
    monkeypatch.delattr(socket, "socket")
    monkeypatch.delattr(pyhf.schema, "validate")
    assert read(spec).model.n_bins == 6


def test_many_channels_cost_only_their_own_bins(spec, read):
    channel = spec["channels"][0]
    one = read(changed(spec, "/channels", [channel]) | {"observations": []}, poi="jes", fix="fakes")
    text = json.dumps(channel)
    spec["channels"] = [json.loads(text.replace("SR", f"SR{k}")) for k in range(38)]
    many = read(spec | {"observations": []}, poi="jes", fix="fakes")
    assert many.model.templates.size == 38 * one.model.templates.size
    assert len(many.model.parts) == 38 * len(one.model.parts)


class TestPatches:
    @pytest.fixture
    def background(self, spec):
        return jsonpatch.apply_patch(spec, [{"op": "remove", "path": SIGNAL}])

    @pytest.fixture
    def operations(self, spec):
        return [{"op": "add", "path": SIGNAL, "value": spec["channels"][0]["samples"][0]}]

    @pytest.fixture
    def patchset(self, background, operations, write):
        patches = [
            {"metadata": {"name": name, "values": [mass]}, "patch": patch}
            for name, mass, patch in (("m100", 100, []), ("m200", 200, operations))
        ]
        metadata = {"digests": {"sha256": pyhf.utils.digest(background)}, "labels": ["mass"]}
        content = {"metadata": metadata, "patches": patches, "version": "1.0.0"}
        return write("set.json", json.dumps(content))

    def test_a_missing_signal_asks_for_one(self, background, read, refusal):
        assert "--patch" in refusal(read, background)

    def test_a_patch_adds_it(self, spec, background, operations, read, write, numbers):
        patch = write("signal #1.json", json.dumps(operations))
        analysis = read(background, patch=patch)
        assert numbers(analysis) == numbers(read(spec))
        assert [path.name for path in analysis.sources] == ["workspace.json", patch.name]

    def test_a_patchset_adds_the_named_one(self, spec, background, patchset, read, numbers):
        assert numbers(read(background, patch=f"{patchset}#m200")) == numbers(read(spec))

    def test_the_name_is_needed(self, background, patchset, read, refusal):
        assert "set.json#NAME: m100, m200" in refusal(read, background, patch=patchset)
        assert "Did you mean 'm200'?" in refusal(read, background, patch=f"{patchset}#M200")

    def test_the_digest_is_checked_unless_blind(self, background, patchset, read, refusal):
        other, patch = changed(background, "/observations/0/data/0", 0), f"{patchset}#m200"
        assert "made for another workspace" in refusal(read, other, patch=patch)
        notices = read(other, patch=patch, asimov=True).notices
        assert notices == read(background, patch=patch, asimov=True).notices
        assert "not checked" in notices[0]

    @pytest.mark.parametrize(
        ("operations", "message"),
        [
            ([{"op": "remove", "path": "/channels/7"}], "operation 0: cannot 'remove' at"),
            ([{"op": "add", "path": "/nowhere/0", "value": 1}], "operation 0: cannot 'add' at"),
            ([{"op": "insert"}], "operation 0: cannot 'insert'"),
            ([{"op": "copy", "from": 1, "path": 2}], "operation 0: cannot 'copy'"),
            ([3], "p.json, [0]: expected"),
            ({}, "expected a list of patch operations"),
            ([{"op": "copy", "from": "/channels", "path": "/channels/-"}] * 60, "copies more"),
            ([{"op": "remove", "path": f"{TOP}/data"}], "with p.json, channels[0].samples[1]"),
        ],
    )
    def test_bad_patches(self, spec, read, write, refusal, operations, message):
        assert message in refusal(read, spec, patch=write("p.json", json.dumps(operations)))
