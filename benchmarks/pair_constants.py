"""Take each constant of the pair test out in turn, and see what the stress suites lose.

python benchmarks/pair_constants.py [--toys N] [CONSTANT]...

All runs share their toys, so a change of a few toys in a hundred is no chance.
"""

from importlib import import_module
from unittest.mock import patch

import click
import numpy as np
from cells import EventCell, ModelCell
from stress_suites import line

# For each module: the value at which each constant has no effect.
OF_BINS = {
    "objectives.pairs.weighing": {
        "_FLOOR_EVENTS": 0,
        "_LEAST_FLOOR": 1e-9,
        "_STEADY": 1e-12,
        "_LEAST_SMOOTH": -1e9,
        "_LEAST_REST": 1e-9,
        "_TRACE": 1e-12,
    },
    "objectives.pairs.event_weights": {
        "_WINDOW_EVENTS": 1e-3,
        "_OWN_SIGMAS": 1e9,
        "_WIDE_NOISE": 0,
        "_SMOOTH": 0,
    },
    "inference.pair_test": {"_ISLAND_BUMP": 0.0},
    "objectives.pairs.statistic": {
        "_ENOUGH_TERMS": 1e-9,
        "_DENSE": 1e30,
        "_NO_EVENTS": 0,
        "_LEAST_VARIANCE": 0,
        "_MOST_LEVERAGE": 1 - 1e-9,
        "_ENOUGH_EVENTS": 0,
    },
}
OF_VARIATIONS = {
    "model.noise.expansion": {"PENALTY": 0, "_FEW_EVENTS": 1e-9},
    "model.noise.variations": {"_MOST_NOISE": 1e9},
}
# Of config/stress.yaml, those that stress something, at the least cost.
POINTS = (10, 13, 14, 19, 20, 24, 25, 26, 28, 31, 32, 33, 43, 44, 45, 46, 47)
SETTINGS = ("two_point_5_bins", "two_point_unrolled", "two_point_few_events", "jet_scale_10_bins")
MODELS = [ModelCell(number, 0) for number in POINTS]
EVENTS = [EventCell(setting, "file") for setting in SETTINGS]


def measured(cell, toys):
    """The coverage at both levels, and the logarithm of the median width."""
    found = line(cell, seed=1, toys=toys, full_toys=toys)
    return found["68%"], found["95%"], np.log(found["width"])


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--toys", default=300)
def main(names, toys):
    print(f"{'':18} the most lost at 68.27%, and at 95%; the largest factor on a width")
    for constants, cells in ((OF_BINS, MODELS), (OF_VARIATIONS, EVENTS)):
        before = np.array([measured(cell, toys) for cell in cells])
        for module, values in constants.items():
            for name in (name for name in values if name in names or not names):
                with patch.object(import_module(f"mccover.{module}"), name, values[name]):
                    after = np.array([measured(cell, toys) for cell in cells])
                changes = np.nan_to_num((after - before) * [-1, -1, 1]).T
                worst = [cells[k].name for k in changes.argmax(axis=1)]
                sizes = *changes[:2].max(axis=1), np.exp(changes[2].max())
                pairs = zip(sizes, worst, strict=True)
                print(
                    f"{name:18}", *(f"{size:6.3f} {where:24}" for size, where in pairs), flush=True
                )


if __name__ == "__main__":
    main()
