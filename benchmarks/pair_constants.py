"""Take each constant of the pair test out in turn, and see what the stress suites lose.

python benchmarks/pair_constants.py [--toys N] [CONSTANT]...

All runs share their toys, so a change of a few toys in a hundred is no chance.
"""

from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import click
import numpy as np
from event_suite import experiment, quoted

from mccover.allocator import reuse_freed_memory
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.inference.fit_cache import FitCache
from mccover.model.alike import alike, batch_of
from mccover.toys.draws import draw_toys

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


def drawn_points(toys):
    plan, truths = make_plan(load_config([Path(__file__).parents[1] / "config" / "stress.yaml"]))
    for number in POINTS:
        point = plan.points[number]
        model = truths[point.key]
        batch = draw_toys(model, model.nominal, number, range(toys), point.weight_law)
        yield f"{number}:{Path(point.labels.get('file', 'toy')).stem}", lambda batch=batch: batch[:]


def drawn_events(toys):
    for setting in SETTINGS:
        drawn = [experiment(np.random.default_rng(k), setting)[0] for k in range(toys)]
        chosen = [drawn[k] for k in max(alike(drawn), key=len)]
        yield setting, lambda chosen=chosen: batch_of(chosen)


def measured(batch):
    """The coverage at both levels, and the logarithm of the median width."""
    true_value = batch.model.nominal[batch.model.poi_index]
    narrow, wide, _, width, _ = quoted(FitCache(batch), true_value, key=1)
    return narrow.mean(), wide.mean(), np.log(np.nanmedian(width))


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--toys", default=300)
def main(names, toys):
    reuse_freed_memory()
    print(f"{'':18} the most lost at 68.27%, and at 95%; the largest factor on a width")
    for constants, drawn in ((OF_BINS, drawn_points), (OF_VARIATIONS, drawn_events)):
        batches = dict(drawn(toys))
        before = np.array([measured(batch()) for batch in batches.values()])
        for module, values in constants.items():
            for name in (name for name in values if name in names or not names):
                with patch.object(import_module(f"mccover.{module}"), name, values[name]):
                    after = np.array([measured(batch()) for batch in batches.values()])
                changes = np.nan_to_num((after - before) * [-1, -1, 1]).T
                worst = [list(batches)[k] for k in changes.argmax(axis=1)]
                sizes = *changes[:2].max(axis=1), np.exp(changes[2].max())
                pairs = zip(sizes, worst, strict=True)
                print(
                    f"{name:18}", *(f"{size:6.3f} {where:24}" for size, where in pairs), flush=True
                )


if __name__ == "__main__":
    main()
