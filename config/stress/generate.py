"""Write the true models of config/stress.yaml: ``python config/stress/generate.py [FOLDER]``."""

import csv
import json
import sys
from pathlib import Path
from typing import Any

import numpy as np

from mccover.arrays import Floats

Processes = dict[str, tuple[Floats, Floats | float]]  # yields, and MC events for each of them


def write_table(path: Path, processes: Processes, priors: dict[str, str] | None = None) -> None:
    """A table of yields without data. Priors need a YAML file beside it."""
    columns: dict[str, list[str]] = {}
    for name, (yields, mc_ratio) in processes.items():
        columns[name] = [f"{value:.5g}" for value in yields]
        columns[f"{name}_var"] = [f"{value:.5g}" for value in yields / mc_ratio]
    with path.with_suffix(".csv").open("w", newline="") as file:
        rows = zip(*columns.values(), strict=True)
        csv.writer(file, lineterminator="\n").writerows([columns, *rows])
    if priors:
        norms = {name: priors.get(name, "free") for name in processes}
        lines = [f"  {name}: {{nominal: {name}, norm: {norm}}}" for name, norm in norms.items()]
        text = "\n".join([f"file: {path.name}.csv", "processes:", *lines, ""])
        path.with_suffix(".yaml").write_text(text)


def peak(x: Floats, centre: float, width: float) -> Floats:
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def write_falling(folder: Path) -> None:
    """A signal in the tail of a background that falls from 3,000 to 0.04 events a bin."""
    x = np.arange(40.0)
    mc_ratios: dict[str, Floats | float] = {
        "1": 1.0,
        "10": 10.0,
        "tenth": 0.1,
        "sliced": 0.2 * 100 ** (x / 39),
        "heavy_tail": 10 * 30 ** (-x / 39),
    }
    for name, ratio in mc_ratios.items():
        signal, background = 8 * peak(x, 24, 4), 3000 * np.exp(-x / 3.5)
        processes: Processes = {"signal": (signal, 10.0), "background": (background, ratio)}
        write_table(folder / f"falling_{name}", processes)


def write_many_templates(folder: Path) -> None:
    x, centres = np.linspace(0, 1, 100), np.linspace(0, 1, 16)
    order = np.roll(np.arange(16), 8)  # the POI lies in the middle
    peaks: Processes = {f"peak{k}": (2 + 100 * peak(x, centres[k], 0.04), 1.0) for k in order}
    write_table(folder / "peaks", peaks)

    x, centres = np.linspace(0, 1, 60), np.linspace(0, 1, 38)
    small: Processes = {f"b{k}": (1 + 30 * peak(x, at, 0.1), 1.0) for k, at in enumerate(centres)}
    free: Processes = {"signal": (60 * peak(x, 0.5, 0.08), 1.0), "top": (200 * np.exp(-2 * x), 1.0)}
    write_table(folder / "forty", free | small, dict.fromkeys(small, "20%"))


def write_searches(folder: Path) -> None:
    five = [0.5, 1, 2, 2, 1.5], [8, 4, 2, 1, 0.3]
    searches: dict[str, tuple[list[float], list[float], float]] = {
        "1_bin": ([4], [3], 10),
        "1_bin_rare": ([3], [0.5], 50),
        "3_bins": ([1, 2, 3], [6, 2, 0.5], 10),
        "5_bins_little_mc": (*five, 2),
        "5_bins": (*five, 5),
    }
    for name, (signal, background, ratio) in searches.items():
        processes: Processes = {
            "signal": (np.array(signal, dtype=float), 50.0),
            "background": (np.array(background, dtype=float), ratio),
        }
        write_table(folder / f"search_{name}", processes, {"background": "20%"})


def write_top(path: Path) -> None:
    """A top-pair cross section: four channels, four processes and 15 nuisance parameters."""
    x = np.linspace(0.05, 0.95, 10)
    shapes = {
        "ttbar": (0.2 + peak(x, 0.45, 0.15), 3.0),
        "single_top": (0.3 + peak(x, 0.35, 0.25), 2.0),
        "wjets": (np.exp(-3 * x), 0.3),
        "diboson": (np.exp(-x), 5.0),
    }
    sizes = {
        "e_1b": (400, 60, 500, 10),
        "e_2b": (250, 25, 30, 2),
        "mu_1b": (500, 75, 650, 12),
        "mu_2b": (320, 30, 40, 3),
    }
    channels, observations = [], []
    for channel, heights in sizes.items():
        samples = [
            _top_sample(channel, process, x, height * shape, mc_ratio)
            for height, (process, (shape, mc_ratio)) in zip(heights, shapes.items(), strict=True)
        ]
        channels.append({"name": channel, "samples": samples})
        total = np.sum([sample["data"] for sample in samples], axis=0)
        observations.append({"name": channel, "data": np.round(total).tolist()})
    measurements = [{"name": "top", "config": {"poi": "mu", "parameters": []}}]
    workspace = {"channels": channels, "observations": observations, "measurements": measurements}
    path.write_text(json.dumps(workspace | {"version": "1.0.0"}, separators=(",", ":")) + "\n")


def _top_sample(
    channel: str, process: str, x: Floats, yields: Floats, mc_ratio: float
) -> dict[str, Any]:
    def listed(values: Floats) -> list[float]:
        return [float(f"{value:.5g}") for value in values]

    def norm(name: str, size: float) -> tuple[str, str, object]:
        return name, "normsys", {"hi": round(1 + size, 4), "lo": round(1 - 0.8 * size, 4)}

    def shape(name: str, change: Floats) -> tuple[str, str, object]:
        up, down = yields * (1 + change), yields * (1 - 0.7 * change)
        return name, "histosys", {"hi_data": listed(up), "lo_data": listed(down)}

    lepton, tags = channel.split("_")
    free = {"ttbar": "mu", "wjets": "wjets_norm"}
    modifiers = [
        (free[process], "normfactor", None) if process in free else norm(f"{process}_xs", 0.2),
        norm("luminosity", 0.02),
        norm(f"{lepton}_efficiency", 0.03),
        norm("b_tagging", 0.07 if tags == "2b" else -0.02),
        shape("jet_scale", 0.15 * (x - 0.4)),
        shape("jet_resolution", 0.05 * np.cos(7 * x)),
        shape(f"{process}_scale", 0.2 * (x - 0.5) ** 2),
        (f"staterror_{channel}", "staterror", listed(np.sqrt(yields / mc_ratio))),
    ]
    if process == "wjets" and tags == "2b":
        modifiers += [norm("heavy_flavour", 0.4), shape("heavy_flavour_shape", 0.3 * (x - 0.5))]
    described = [dict(zip(("name", "type", "data"), one, strict=True)) for one in modifiers]
    return {"name": process, "data": listed(yields), "modifiers": described}


def main(folder: Path) -> None:
    write_falling(folder)
    write_many_templates(folder)
    write_searches(folder)
    write_top(folder / "top.json")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
