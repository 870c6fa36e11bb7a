"""Does following the remedies give what they predict? Each figure is found over predicted.

python benchmarks/following_advice.py
"""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from mccover import read_analysis
from mccover.assessment.diagnostics.ranking import cells_of
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT, Verdict
from mccover.assessment.remedies import remedies_of
from mccover.campaign.planning.rescaling import with_merged_bins
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import PAIR_SCORE
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.toy import toy_model
from mccover.model.truth import denoised
from mccover.toys.draws import draw_toys

CONFIG = Path(__file__).parents[1] / "config"
COLUMNS = ("all MC", "worst sample", "merged: share", "merged: width")


def of_file(name: str, mc_factor: float = 1.0) -> Model:
    model = read_analysis(CONFIG / name, asimov=True).model
    # The scatter of the mass example's variation is noise, and must not stay as MC is added.
    return (denoised(model) if "mass" in name else model).with_more_mc(mc_factor)


MODELS = {
    "the paper's toy": toy_model,
    "ten times its MC": lambda: toy_model(mc_ratio=10),
    "20 bins": lambda: toy_model(n_bins=20),
    "20 events a bin": lambda: toy_model(4000, 0.7),
    "a poor signal": lambda: toy_model(mc_ratio=(1, 100)),
    "a poor background": lambda: toy_model(mc_ratio=(100, 0.5)),
    "a poor signal, 2,000 bins": lambda: toy_model(n_bins=2000, mc_ratio=(5, 1000)),
    "a poor background, 40 bins": lambda: toy_model(n_bins=40, mc_ratio=(100, 0.5)),
    "a poor signal, 50 events a bin": lambda: toy_model(10000, 0.45, mc_ratio=(1, 100)),
    "a poor background, difference": lambda: toy_model(mc_ratio=(100, 2), poi="difference"),
    "the mass example": lambda: of_file("examples/mass.yaml"),
    "four times its MC": lambda: of_file("examples/mass.yaml", 4),
    "a falling spectrum": lambda: of_file("stress/falling_1.csv", 0.04),
    "a workspace": lambda: of_file("examples/workspace.json", 0.01),
    "16 peaks": lambda: of_file("stress/peaks.csv", 0.2),
    "40 templates": lambda: of_file("stress/forty.yaml"),
    "four channels": lambda: of_file("stress/top.json"),
}


def noise_share(model: Model, key: int, as_stated: bool = False) -> float:
    """`as_stated`: by the variances alone. Few bins also show their real structure as scatter."""
    toys = draw_toys(model, model.nominal, key, range(3))
    fit = FitCache(replace(toys, own_noise=toys.yield_noise if as_stated else None)).linearised_fit
    return float(np.median(fit.noise_curvature / fit.curvature))


def half_width(model: Model, key: int) -> float:
    toys = draw_toys(model, model.nominal, key, range(3))
    fits = FitCache(toys)
    found = PAIR_SCORE.intervals(fits, 0.6827)
    return float(np.median(found.upper - found.lower) / 2)


def merged(model: Model, count: int) -> Model:
    """A linear model, with its histograms really summed."""
    places = np.column_stack([np.zeros(model.n_bins, dtype=int), np.arange(model.n_bins)])
    drawn_as_stated = replace(model, law=None)
    return with_merged_bins(Analysis(drawn_as_stated, None, model.nominal, places), count)


def follow_advice(model: Model, count: int) -> dict[str, float]:
    """Medians over `count` analyses. Each follows its own advice, with new MC and new data."""
    toys, ratios = draw_toys(model, model.nominal, 1, range(count)), defaultdict(list)
    places = np.column_stack([np.zeros(model.n_bins, dtype=int), np.arange(model.n_bins)])
    for key in range(2, 2 + count):
        fits = FitCache(toys[key - 2 : key - 1])
        if fits.linearised_fit.noise_curvature[0] < NOISE_LIMIT * fits.linearised_fit.curvature[0]:
            continue
        advice = remedies_of(fits, Verdict.AT_RISK, places)
        if advice.mc_factor:
            more = model.with_more_mc(advice.mc_factor)
            ratios["all MC"].append(noise_share(more, key) / NOISE_LIMIT)
        if advice.sample_factor:
            factors = np.where(cells_of(model, advice.worst_sample), advice.sample_factor, 1)
            variations = model.variations
            variations = variations and replace(variations, stated=variations.stated / factors)
            more = replace(
                model, variances=model.variances / factors, variations=variations, law=None
            )
            ratios["worst sample"].append(noise_share(more, key) / NOISE_LIMIT)
        if advice.merge_bins > 1 and model.is_linear:
            coarse = merged(model, advice.merge_bins)
            [forecast] = (one for one in advice.mergings if one.bins == advice.merge_bins)
            ratios["merged: share"].append(noise_share(coarse, key, True) / forecast.noise_share)
            ratios["merged: width"].append(half_width(coarse, key) / forecast.sigma)
    return {name: np.median(found) for name, found in ratios.items() if len(found) > count / 2}


def main() -> None:
    print(f"{'':32}noise_share" + "".join(f"{name:>15}" for name in COLUMNS))
    for name, make in MODELS.items():
        found = follow_advice(model := make(), 100)
        cells = (f"{found[column]:15.2f}" if column in found else " " * 15 for column in COLUMNS)
        print(f"{name:32}{noise_share(model, 0):11.2f}{''.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
