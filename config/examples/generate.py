"""Draw the example inputs: ``python config/examples/generate.py [FOLDER]``."""

import csv
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from writers import write_rabbit

from mccover.arrays import Floats
from mccover.inputs.in_memory import from_arrays
from mccover.model.base import Model
from mccover.model.toy import toy_model
from mccover.toys.draws import draw_observations, draw_templates
from mccover.toys.streams import stream_key

SEED = 1
MASS, MASS_STEP = 80.4, 0.05  # GeV, as in mass.yaml

Histograms = dict[str, tuple[Floats, Floats]]  # yields and variances


def draw_data(model: Model, label: str) -> list[int]:
    key = stream_key(SEED, label, "data", 0)
    data, _ = draw_observations(model, model.nominal, key, range(1))
    return [int(count) for count in data[0]]


def draw_mc(model: Model, label: str) -> Histograms:
    yields = draw_templates(model, stream_key(SEED, label, "templates", 0), range(1))[0]
    pairs = zip(yields, model.yield_noise.following(yields).variances, strict=True)
    return dict(zip(model.template_names, pairs, strict=True))


def samples(expected: dict[str, Floats], mc_ratio: float) -> Model:
    """Independent MC samples, whose sum is the prediction."""
    processes = {name: {"nominal": yields, "norm": "10%"} for name, yields in expected.items()}
    return from_arrays(processes, mc_ratio=mc_ratio).model


def write_table(path: Path, labels: list[str], data: list[int], histograms: Histograms) -> None:
    columns: dict[str, list[Any]] = {"bin": labels, "data": data}
    for name, (yields, variances) in histograms.items():
        columns[name] = [f"{value:.10g}" for value in yields]
        columns[f"{name}_var"] = [f"{value:.10g}" for value in variances]
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerows([columns, *zip(*columns.values(), strict=True)])


def write_toy(path: Path, mc_ratio: float) -> None:
    model, label = toy_model(mc_ratio=mc_ratio), path.stem
    write_table(path, list(model.bin_labels), draw_data(model, label), draw_mc(model, label))


def write_mass(path: Path) -> None:
    """A peak whose variations are separate samples, with about as much noise as shape."""
    centres = np.linspace(68.1, 91.9, 120)

    def peak(mass: float = MASS, width: float = 5.0) -> Floats:
        shape: Floats = np.exp(-0.5 * ((centres - mass) / width) ** 2)
        return 1e6 * shape / float(shape.sum())

    nominal = {"signal": peak(), "background": 1500 * np.exp(-(centres - MASS) / 20)}
    variations = {
        "signal_mass_up": peak(mass=MASS + MASS_STEP),
        "signal_mass_down": peak(mass=MASS - MASS_STEP),
        "signal_resolution_up": peak(width=5.05),
        "signal_resolution_down": peak(width=4.95),
    }
    data = draw_data(samples(nominal, 1), "mass")
    histograms = draw_mc(samples(nominal | variations, 1), "mass")
    write_table(path, [f"{centre:.1f}" for centre in centres], data, histograms)


def write_crowded(path: Path) -> None:
    """Twenty overlapping peaks. The yields are the true ones, for `truth: observed`."""
    x, centres = np.linspace(0, 1, 100), np.linspace(0, 1, 20)
    peaks = np.round(400 + 1000 * np.exp(-0.5 * ((x - centres[:, None]) / 0.075) ** 2), 2)
    order = np.roll(np.arange(len(peaks)), len(peaks) // 2)  # the POI lies in the middle
    expected = {f"peak{k}": peaks[k] for k in order}
    histograms = {name: (yields, yields) for name, yields in expected.items()}
    data = draw_data(samples(expected, 1), "crowded")
    write_table(path, [str(i) for i in range(len(x))], data, histograms)


def write_workspace(path: Path) -> None:
    """A search in a signal region, with a control region for the background."""
    x = np.linspace(0.05, 0.95, 10)
    expected = {
        "SR": {
            "signal": 150 * np.exp(-0.5 * ((x - 0.6) / 0.15) ** 2),
            "top": 2000 * np.exp(-2 * x),
        },
        "CR": {"top": 6000 * np.exp(-2 * x)},
    }
    channels, observations = [], []
    for channel, processes in expected.items():
        model = samples(processes, mc_ratio=10)
        drawn = [_sample(channel, name, *mc, x) for name, mc in draw_mc(model, channel).items()]
        channels.append({"name": channel, "samples": drawn})
        observations.append({"name": channel, "data": draw_data(model, channel)})
    lumi = {"name": "lumi", "inits": [1], "auxdata": [1], "sigmas": [0.02], "bounds": [[0.5, 1.5]]}
    workspace = {
        "channels": channels,
        "observations": observations,
        "measurements": [{"name": "search", "config": {"poi": "mu", "parameters": [lumi]}}],
        "version": "1.0.0",
    }
    path.write_text(json.dumps(workspace, indent=1) + "\n")


def _sample(channel: str, name: str, yields: Floats, variances: Floats, x: Floats) -> object:
    def listed(values: Floats) -> list[float]:
        return [round(float(value), 3) for value in values]

    tilt = 0.1 * (x - 0.5)
    shape = {"hi_data": listed(yields * (1 + tilt)), "lo_data": listed(yields / (1 + tilt))}
    own: dict[str, list[tuple[str, str, object]]] = {
        "signal": [("mu", "normfactor", None), ("lumi", "lumi", None)],
        "top": [("top_norm", "normfactor", None), ("top_shape", "histosys", shape)],
    }
    modifiers = [*own[name], (f"staterror_{channel}", "staterror", listed(np.sqrt(variances)))]
    if channel == "SR":
        modifiers.append(("efficiency", "normsys", {"hi": 1.03, "lo": 0.97}))
    return {
        "name": name,
        "data": listed(yields),
        "modifiers": [dict(zip(("name", "type", "data"), m, strict=True)) for m in modifiers],
    }


def write_datacard(path: Path) -> None:
    """A search whose energy-scale variations are samples of their own. Its shapes are a table."""
    x = np.linspace(0.025, 0.975, 20)
    rows: list[tuple[Any, ...]] = [("channel", "process", "systematic", "bin", "sum_w", "sum_ww")]
    for channel, size in (("SR", 1.0), ("CR", 3.0)):
        top = 1000 * size * np.exp(-2 * x)
        expected = {("top", "nominal"): top}
        if channel == "SR":
            expected["signal", "nominal"] = 3 + 60 * np.exp(-0.5 * ((x - 0.6) / 0.15) ** 2)
        data = draw_data(
            samples({key[0]: one for key, one in expected.items()}, 5), f"{channel} card"
        )
        expected["top", "scaleUp"] = top * (1 + 0.1 * (x - 0.4))
        expected["top", "scaleDown"] = top / (1 + 0.1 * (x - 0.4))
        drawn = draw_mc(
            samples({" ".join(key): one for key, one in expected.items()}, 5), f"{channel} card"
        )
        for name, pair in (drawn | {"data_obs nominal": (data, data)}).items():
            rows += [
                (channel, *name.split(), index, f"{content:.6g}", f"{variance:.6g}")
                for index, (content, variance) in enumerate(zip(*pair, strict=True))
            ]
    with path.open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def write_tensors(path: Path) -> None:
    """A mass from the edge of a spectrum. Its variations reweight the nominal sample."""
    x = np.linspace(-1, 1, 60)

    def edge(mass: float = 0.0, width: float = 0.25) -> Floats:
        return 200 + 20_000 / (1 + np.exp((x - 0.01 * mass) / width))

    model = samples({"W": edge(), "fakes": 1500 * np.exp(-x)}, mc_ratio=4)
    yields, variances = np.transpose(list(draw_mc(model, "tensors").values()), (1, 2, 0))
    variations = np.zeros((len(x), 2, 4))
    variations[:, 0, 0] = np.log(edge(mass=1) / edge(mass=-1)) / 2
    variations[:, 1, 1] = np.log(1.1)
    variations[:, 1, 2] = 0.05 * x
    variations[:, 0, 3] = np.log(edge(width=0.253) / edge())
    write_rabbit(
        path,
        processes=["W", "fakes"],
        n_signals=1,
        systematics=["mass", "fakes_norm", "fakes_slope", "resolution"],
        n_free=1,
        data=np.array(draw_data(model, "tensors")),
        yields=yields,
        variances=variances,
        variations=variations,
    )


def main(folder: Path) -> None:
    write_toy(folder / "toy.csv", mc_ratio=1)
    write_toy(folder / "toy_large_mc.csv", mc_ratio=100)
    write_mass(folder / "mass.csv")
    write_crowded(folder / "crowded.csv")
    write_workspace(folder / "workspace.json")
    write_datacard(folder / "datacard_shapes.csv")
    write_tensors(folder / "tensors.hdf5")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
