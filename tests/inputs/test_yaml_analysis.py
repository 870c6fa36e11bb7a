"""An analysis YAML over a ROOT file or a table."""

import hist
import numpy as np
import pytest
import uproot
from numpy.testing import assert_allclose

from mccover.inputs.read import read_analysis
from mccover.model.linearised_fit import linearised_asimov_fit

TWO_CHANNELS = """
file: h.root
channels: [SR, CR]
data: $CHANNEL/data
processes:
  signal: {nominal: SR/mc/signal, channels: [SR]}
  top: {nominal: $CHANNEL/mc/top, norm: 10%}
"""


def weighted(values, high=1.0, weight=0.25):
    values = np.array(values, dtype=float)
    axes = [hist.axis.Regular(size, 0, high) for size in values.shape]
    histogram = hist.Hist(*axes, storage=hist.storage.Weight())
    histogram[...] = np.stack([values, values * weight], axis=-1)
    return histogram


def without_sumw2(values, entries):
    """A TH1D as ROOT writes it where Sumw2 was never called."""
    axis = uproot.writing.identify.to_TAxis("xaxis", "", len(values), 0.0, 1.0)
    contents = np.array([0, *values, 0], dtype=">f8")
    sums = [entries, 0.0, 0.0, 0.0, 0.0]
    return uproot.writing.identify.to_TH1x(None, "", contents, *sums, np.empty(0, ">f8"), axis)


@pytest.fixture
def root(tmp_path):
    """Write a ROOT file of two channels, with some histograms added or replaced."""

    def root(**changes):
        histograms = {
            "SR/data": without_sumw2([130, 90], entries=220),
            "SR/mc/signal": weighted([10, 30]),
            "SR/mc/top": weighted([120, 60]),
            "CR/data": weighted([[11, 22, 33], [44, 55, 66]], weight=1),
            "CR/mc/top": weighted([[10, 20, 30], [40, 50, 60]]),
        }
        with uproot.recreate(tmp_path / "h.root") as file:
            for name, histogram in (histograms | changes).items():
                file[name] = histogram
        return tmp_path / "h.root"

    return root


def test_channels_in_nested_folders(root, write):
    file, path = root(), write("a.yaml", TWO_CHANNELS)
    analysis = read_analysis(path)
    model = analysis.model
    assert model.templates.tolist() == [[10, 30, *[0] * 6], [120, 60, 10, 20, 30, 40, 50, 60]]
    assert_allclose(model.variances, model.templates / 4)
    assert analysis.data.tolist() == [130, 90, 11, 22, 33, 44, 55, 66]
    assert model.bin_labels[1:3] == ("SR [0.5, 1)", "CR [0, 0.5)×[0, 0.3333333)")
    assert (analysis.sources, analysis.notices) == ((path, file), ())


def test_a_th3_in_a_file_with_a_colon_in_its_name(root, write, tmp_path):
    cube = np.arange(1.0, 25).reshape(2, 3, 4)
    root(cube=weighted(cube)).rename(tmp_path / "run:2.root")
    model = read_analysis(write("a.yml", "file: run:2.root\nprocesses: {s: cube}")).model
    assert model.templates[0].tolist() == cube.ravel().tolist()
    assert_allclose(model.variances[0], cube.ravel() / 4)


@pytest.mark.parametrize(
    ("values", "entries"), [([10.5, 30.25], 7), ([10, 30], 20), ([0.5, 1.5], 2)]
)
def test_weights_without_sumw2_ask_for_the_mc_ratio(root, write, refusal, values, entries):
    root(**{"SR/mc/signal": without_sumw2(values, entries)})
    path = write("a.yaml", TWO_CHANNELS)
    assert "'SR/mc/signal': the MC variances are missing" in refusal(read_analysis, path)
    in_file = write("b.yaml", TWO_CHANNELS + "mc_ratio: 2")
    for analysis in (read_analysis(path, mc_ratio=2), read_analysis(in_file)):
        assert_allclose(analysis.model.variances[:, :2], [np.divide(values, 2), [30, 15]])


def test_unweighted_counts_need_no_sumw2(root, write):
    root(**{"SR/mc/signal": without_sumw2([10, 30], entries=40)})
    assert read_analysis(write("a.yaml", TWO_CHANNELS)).model.variances[0, :2].tolist() == [10, 30]


@pytest.mark.parametrize(
    ("histogram", "message"),
    [
        (weighted([1, 2, 3]), "2 bins against 3"),
        (weighted([1, 2], high=2), "other bin edges"),
        (weighted([1, np.nan]), "bin [0.5, 1): the content is nan"),
        (weighted([1, -4]), "bin [0.5, 1): the variance is -1"),
        (weighted([1, 2], weight=np.nan), "bin [0, 0.5): the variance is nan"),
        ("a note", "this is a TObjString"),
    ],
)
def test_a_bad_histogram_is_named(root, write, refusal, histogram, message):
    root(**{"SR/mc/signal": histogram})
    text = refusal(read_analysis, write("a.yaml", TWO_CHANNELS))
    assert "h.root, histogram 'SR/mc/signal'" in text
    assert message in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mc/signal", "mc/signl", "no histogram 'SR/mc/signl'. Did you mean 'SR/mc/signal'?"),
        ("SR/mc/signal", "VR/mc/signal", "no histogram 'VR/mc/signal'"),
        ("SR/mc/signal", "SR/mc", "this is a TDirectory"),
        ("h.root", "other.root", "other.root: no such file"),
        ("h.root", "h.pkl", "should end in .root"),
        ("norm:", "nrom:", "processes.top: unknown key 'nrom'. Did you mean 'norm'?"),
        ("channels: [SR]", "channels: [VR]", "unknown channel 'VR'"),
        (", channels: [SR]", "", "would be counted in several channels"),
        ("[SR, CR]", "[SR, SR]", "repeated under channels"),
        ("norm: 10%", "channels: [SR]", "the channel 'CR' has no process"),
        ("data:", "poi: mass\ndata:", "Possible POIs: signal, top."),
        ("data:", "models: []\ndata:", "this is a campaign"),
        (TWO_CHANNELS, "", "a.yaml: expected `key: value` pairs"),
    ],
)
def test_a_bad_description_is_named(root, write, refusal, old, new, message):
    root()
    assert message in refusal(read_analysis, write("a.yaml", TWO_CHANNELS.replace(old, new)))


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.99])
def test_a_truncated_root_file_is_named(root, write, refusal, share):
    content = root().read_bytes()
    write("h.root", content[: int(share * len(content))])
    message = refusal(read_analysis, write("a.yaml", TWO_CHANNELS))
    assert "h.root" in message
    assert "truncated" in message


def test_a_blind_analysis_does_not_open_the_data(root, write):
    root(**{"SR/data": "blinded"})
    assert read_analysis(write("a.yaml", TWO_CHANNELS), asimov=True).data is None


def test_the_declared_shape_poi_stays_free_under_another(examples):
    model = read_analysis(examples / "mass.yaml", poi="signal").model
    widths = dict(zip(model.parameter_names, model.prior_width, strict=True))
    assert widths == {"signal": np.inf, "background": 0.05, "mass": np.inf, "resolution": 1}


def test_the_public_cabinetry_file(public_data, write):
    file = public_data / "cabinetry_histograms.root"
    description = f"""
file: {file}
data: SR/Data/Nominal
processes:
  signal: SR/Signal/Nominal
  background:
    nominal: SR/Background/Nominal
    norm: 5%
    shapes:
      modeling: {{up: SR/Background/Modeling_Up}}
      weights:
        up: SR/Background/WeightBasedModeling_Up
        down: SR/Background/WeightBasedModeling_Down
        samples: reweighted
"""
    analysis = read_analysis(write("a.yaml", description))
    model = analysis.model
    with uproot.open(file) as opened:
        signal, nominal, up = (
            opened[f"SR/{name}"]
            for name in ("Signal/Nominal", "Background/Nominal", "Background/Modeling_Up")
        )
        assert_allclose(analysis.data, opened["SR/Data/Nominal"].values())
    assert model.parameter_names == ("signal", "background", "modeling", "weights")
    assert_allclose(model.prediction(np.array([2, 1, 1, 0])), 2 * signal.values() + up.values())
    assert_allclose(model.variances[1], nominal.errors() ** 2)
    assert_allclose(analysis.variances_upper[2], nominal.variances() + up.variances())
    assert 0 < linearised_asimov_fit(model, model.nominal).sigma[0] < 1
