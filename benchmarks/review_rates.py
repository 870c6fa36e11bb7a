"""How often a constraint is marked as spurious, a pull covers, and a right model is rejected.

python benchmarks/review_rates.py [--toys N]
"""

import sys
from functools import partial
from pathlib import Path

import click
import numpy as np
from scipy import stats

from mccover.assessment.assess import first_fits
from mccover.assessment.review.review import Review

sys.path.append(str(Path(__file__).parents[1] / "config" / "stress"))
from experiments import SETTINGS, alone, centres, scaled
from filling import Experiment, Process, Sample

COLUMNS = "marked", "native covers", "quoted covers", "native p < 0.05", "p < 0.05", "p < 0.5"


def one_variation(n_bins, slope, mc, reweights=False, **options):
    """A variation with a real `slope`, from another sample or from weights that scatter by 40%."""
    x, classes = centres(n_bins), 8
    background, ratio = scaled(np.exp(-2 * x), 2e4), 1 + slope * (2 * x - 1)
    bins = np.repeat(np.arange(n_bins), classes)
    sample = Sample.of(background[bins] / classes, mc)
    hidden = np.tile(stats.zscore(np.arange(classes)), n_bins)
    up = alone(background * ratio, mc)
    if reweights:
        up = sample.histogram(n_bins, bins, ratio[bins] + 0.4 * hidden)
    processes = {
        "signal": Process(alone(scaled(stats.norm.pdf(x, 0.6, 0.12), 600), 50 * mc)),
        "background": Process(sample.histogram(n_bins, bins), shapes={"model": (up, None)}),
    }
    return Experiment(processes, **options)


CASES = {
    **{f"noise, {n} bins": (partial(one_variation, n, 0.0, 2.0), 1) for n in (8, 20, 60)},
    "noise, reweighted": (partial(one_variation, 20, 0.0, 2.0, reweights=True), 1),
    "noise, workspace": (partial(one_variation, 24, 0.0, 2.0, form="workspace", channels=2), 1),
    "noise, ten folds": (partial(one_variation, 20, 0.0, 2.0), 10),
    **{f"real, {n} bins": (partial(one_variation, n, 0.05, 200.0), 1) for n in (8, 20, 60)},
    "real, reweighted": (partial(one_variation, 20, 0.05, 200.0, reweights=True), 1),
    "real, workspace": (partial(one_variation, 24, 0.05, 200.0, form="workspace", channels=2), 1),
    "real, ten folds": (partial(one_variation, 20, 0.05, 200.0), 10),
    **{name: (SETTINGS[name], 1) for name in ("two_point", "jet_scale_5", "two_point_few_events")},
    **{f"{name}, ten folds": (SETTINGS[name], 10) for name in ("jet_scale_5", "smoothed")},
}


def rates(case, toys):
    """The `COLUMNS`. Those of a nuisance are of the first variation, where there is one."""
    make, folds = CASES[case]
    experiment, rows = make(), []
    name = next((key for one in experiment.processes.values() for key in one.shapes), None)
    for toy in range(toys):
        analysis, fits = first_fits(experiment.analysis(np.random.default_rng([1, toy]), folds))
        true = np.random.default_rng([1, toy]).normal()  # the first number that a toy draws
        review, row = Review(analysis, fits, fits), [np.nan] * 3
        for one in (one for one in review.nuisances if one.name == name):
            row = [one.spurious, *(abs(x - true) <= error for x, error in (one.native, one.quoted))]
        found = review.goodness_of_fit
        rows.append([*row, found.native_p_value < 0.05, found.p_value < 0.05, found.p_value < 0.5])
    return dict(zip(COLUMNS, np.mean(rows, axis=0).tolist(), strict=True))


@click.command(help=__doc__)
@click.option("--toys", default=1000)
def main(toys):
    print("case", *COLUMNS, sep=";")
    for case in CASES:
        print(case, *(f"{rate:.3f}" for rate in rates(case, toys).values()), sep=";", flush=True)


if __name__ == "__main__":
    main()
