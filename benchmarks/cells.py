"""The cells of the two stress suites: each draws batches of toys around one true value."""

import sys
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from mccover.arrays import Floats, chunks
from mccover.campaign.planning.config import load_config
from mccover.campaign.planning.from_config import make_plan
from mccover.campaign.planning.plan import Point
from mccover.errors import InputError
from mccover.model.alike import alike, batch_of
from mccover.model.analysis import Analysis
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.model.truth import shifted_parameters
from mccover.toys.draws import draw_mc, draw_observations
from mccover.toys.streams import stream_key

CONFIG = Path(__file__).parents[1] / "config"
sys.path.append(str(CONFIG / "stress"))
from experiments import SETTINGS, built  # noqa: E402

# With 50 folds the covariance is as good as known, so that route is the yardstick of the widths.
ROUTES = {
    "file": {},
    "folds": {"folds": 10},
    "known": {"folds": 50},
    "declared": {"variations": "true"},
    "independent": {"variations": "independent"},
}
_NUMBERS_AT_ONCE, _MOST_TOYS, _EVENT_TOYS = 2e6, 4000, 400


class Drawn(NamedTuple):
    """Toys of one structure."""

    toys: ToyBatch
    numbers: list[int]
    truth: Floats  # the parameters
    analyses: list[Analysis] | None = None  # of toys that were drawn event by event


@dataclass(frozen=True)
class ModelCell:
    """One model of config/stress.yaml at one shift. Its toys are those of that campaign."""

    number: int
    shift: float

    @property
    def name(self) -> str:
        return f"{self.number}/{self.shift:g}"

    @property
    def point(self) -> Point:
        return _stress_plan()[0].points[self.number]

    @property
    def model(self) -> Model:
        return _stress_plan()[1][self.point.key]

    def key(self, seed: int, stream: str) -> int:
        return stream_key(seed, self.point.key, stream, 0 if stream == "templates" else self.shift)

    def drawn(self, seed: int, toys: range, true_value: float | None = None) -> Iterator[Drawn]:
        model, truth = self.model, shifted_parameters(self.model, self.shift)
        if true_value is not None:
            truth[model.poi_index] = true_value
        for own in chunks(len(toys), min(_NUMBERS_AT_ONCE / model.templates.size, _MOST_TOYS)):
            mc = draw_mc(model, self.point.weight_law, self.key(seed, "templates"), toys[own])
            observed = draw_observations(model, truth, self.key(seed, "data"), toys[own])
            yield Drawn(ToyBatch(model, mc[0], *observed, mc[1]), list(toys[own]), truth)


@dataclass(frozen=True)
class EventCell:
    """One setting of config/stress/experiments.py. All routes see the same events."""

    setting: str
    route: str

    @property
    def name(self) -> str:
        return f"{self.setting}/{self.route}"

    def key(self, seed: int, stream: str) -> int:
        return stream_key(seed, self.setting, stream)

    def drawn(self, seed: int, toys: range, true_value: float | None = None) -> Iterator[Drawn]:
        """A toy whose file is refused is left out."""
        experiment = built(self.setting)
        if true_value is not None:
            experiment = replace(experiment, true_value=true_value)
        for own in chunks(len(toys), _EVENT_TOYS):
            numbers, analyses = [], []
            for toy in toys[own]:
                rng = np.random.default_rng([seed, zlib.crc32(self.setting.encode()), toy])
                try:
                    analyses.append(experiment.analysis(rng, **ROUTES[self.route]))
                except InputError:
                    continue
                numbers.append(toy)
            # The pair test does not need a tool's own terms, and more toys are alike without them.
            plain = [replace(one, model=replace(one.model, native=None)) for one in analyses]
            for group in alike(plain):
                batch = batch_of([plain[k] for k in group])
                truth = np.where(batch.model.is_poi, experiment.true_value, batch.model.nominal)
                yield Drawn(batch, [numbers[k] for k in group], truth, [analyses[k] for k in group])


def cells_named(patterns: Iterable[str]) -> list[ModelCell | EventCell]:
    """Those whose names match any of the globs."""
    of_models = (
        ModelCell(number, shift)
        for number, point in enumerate(_stress_plan()[0].points)
        for _, shift, _ in point.cells()
    )
    cells = [*of_models, *(EventCell(setting, route) for route in ROUTES for setting in SETTINGS)]
    chosen = []
    for pattern in patterns:
        if not (found := [cell for cell in cells if fnmatch(cell.name, pattern)]):
            raise click.UsageError(f"No cell matches {pattern!r}. Try '3/0' or 'two_point/*'.")
        chosen += found
    return list(dict.fromkeys(chosen))


@cache
def _stress_plan():
    return make_plan(load_config([CONFIG / "stress.yaml"]))
