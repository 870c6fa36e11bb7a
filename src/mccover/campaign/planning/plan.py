"""A validated config, with its grids written out: all that a job needs to know."""

import hashlib
import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from importlib.metadata import version
from itertools import product
from typing import Any, NamedTuple

from pydantic import BaseModel, ConfigDict

from mccover.campaign.planning.generator import Generator
from mccover.campaign.planning.user_code import UserFunction, UserMethod
from mccover.cluster.settings import ClusterSettings
from mccover.inference.methods import METHODS, Method
from mccover.toys.weight_law import WeightLaw

# Raise a version whenever its numbers change: stored ones, and all that follow from them, are then
# computed anew. tests/campaign/test_pinned_numbers.py fails until that is done.
ALGORITHM_VERSIONS = {
    "truth": 3,
    "templates": 1,
    "data": 1,
    "diagnostics": 3,
    "fits": 4,
    "ensembles": 6,
    "intervals": 5,
    "limits": 2,
    "regions": 1,
    "aggregate": 2,
}
_PACKAGES = ("mccover", "numpy", "scipy", "numba", "iminuit", "distributed", "snakemake")
_LABELS = (
    "generator",
    *("n_events", "epsilon", "n_bins", "mc_ratio", "mc_ratio_signal", "mc_ratio_background"),
    *("poi", "file", "patch", "asimov", "mc_scale", "lumi_scale", "merge_bins", "truth"),
    *("measurement", "set", "fix", "range", "variations", "effects", "mass", "mask"),
    *("keyword", "folds", "map", "pois"),
    *WeightLaw._fields,
)

# In place of a shift: the toys with a POI of 0.
BACKGROUND, BACKGROUND_NAME = -math.inf, "background"

Label = float | int | bool | str


class Size(NamedTuple):
    """The dimensions of a model."""

    templates: int
    bins: int
    parameters: int
    noisy_yields: int = 0
    is_linear: bool = True
    has_low_counts: bool = True  # in any bin


class Request(NamedTuple):
    """What one entry of the config asks of a point: each method at each shift."""

    toys: int
    shifts: tuple[float, ...]
    methods: tuple[str, ...]


class LimitRequest(NamedTuple):
    """The limits asked of a point: each level at each shift, and for background alone."""

    toys: int
    shifts: tuple[float, ...]
    levels: tuple[float, ...]


class Point(BaseModel):
    """One model of a campaign."""

    key: str  # names its folder of stores
    stream: str = ""  # names its random streams, where the key does not
    labels: dict[str, Label]  # its columns in the tables
    size: Size
    notes: tuple[str, ...] = ()  # what the reader of its file had to say
    requests: tuple[Request, ...] = ()
    limit_requests: tuple[LimitRequest, ...] = ()
    generator: Generator | None = None  # where its toys are not drawn from one true model
    parameter_names: tuple[str, ...] = ()  # of a generator's first toy
    has_data_model: bool = False  # whether `generate` draws its data from another model
    region: tuple[str, ...] = ()  # the POIs whose joint region it measures, its own first

    @property
    def weight_law(self) -> WeightLaw:
        labels = {} if self.generator else self.labels
        return WeightLaw(*(float(labels.get(name, 0.0)) for name in WeightLaw._fields))

    @property
    def title(self) -> str:
        return describe(self.labels)

    @property
    def toys(self) -> int:
        return max(request.toys for request in self.requests)

    def cells(self) -> Iterator[tuple[str, float, int]]:
        """The method, shift and number of toys of each result that is asked for."""
        yield from dict.fromkeys(
            (method, shift, request.toys)
            for request in self.requests
            for method in request.methods
            for shift in request.shifts
        )

    def toys_by_method(self, shift: float) -> dict[str, int]:
        """The number of toys of each method that is asked for at this shift."""
        return {method: toys for method, at, toys in self.cells() if at == shift}

    def region_cells(self) -> list[tuple[str, float, int]]:
        """Those of the `cells` whose method has a joint region to measure."""
        built_in = (cell for cell in self.cells() if self.region and cell[0] in METHODS)
        return [cell for cell in built_in if METHODS[cell[0]].has_region]

    def limit_cells(self) -> dict[tuple[float, float], int]:
        """The number of toys for limits, by shift and level.

        Background alone is a shift of its own, unless a generator draws the toys.
        """
        cells: dict[tuple[float, float], int] = {}
        for toys, shifts, levels in self.limit_requests:
            for cell in product(shifts if self.generator else (BACKGROUND, *shifts), levels):
                cells[cell] = max(toys, cells.get(cell, 0))
        return cells


class Plan(BaseModel):
    """A campaign's points, and the settings that they share."""

    model_config = ConfigDict(frozen=True)

    name: str
    seed: int
    ensemble_toys: int
    cl: tuple[float, ...]
    points: tuple[Point, ...]
    jobs_per_stage: int
    cluster: ClusterSettings = ClusterSettings()
    algorithm_versions: dict[str, int]
    config: dict[str, Any]
    format_version: int = 1  # of its stores; a plan of format 1 does not say
    more_seeds: tuple[int, ...] = ()  # whose toys are pooled with those of the first
    functions: dict[str, UserFunction] = {}  # the user's methods, by name

    def method(self, name: str) -> Method | UserMethod:
        return UserMethod(name, self.functions[name]) if name in self.functions else METHODS[name]

    @property
    def has_limits(self) -> bool:
        return any(point.limit_requests for point in self.points)

    @property
    def has_regions(self) -> bool:
        return any(point.region_cells() for point in self.points)

    @cached_property
    def digest(self) -> str:
        """A hash of the plan, less its notes: some take a fit, which a dry run does not make."""
        text = self.model_dump_json(exclude={"points": {"__all__": {"notes"}}})
        return hashlib.sha256(text.encode()).hexdigest()[:12]


def spelled(value: Label) -> str:
    """The shortest text that gives the value back: one spelling for 2e6 and 2000000."""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def shift_name(shift: float) -> str:
    return BACKGROUND_NAME if shift == BACKGROUND else spelled(shift)


def value_text(value: Label) -> str:
    """A label's value for people to read, exact and short: 2e6 for 2000000."""
    plain = spelled(value)
    if isinstance(value, float) and abs(value) >= 1e5 and float(f"{value:g}") == value:
        mantissa, exponent = f"{value:e}".split("e")
        return f"{float(mantissa):g}e{int(exponent)}"
    return plain


def describe(labels: Mapping[str, Label]) -> str:
    """Labels as one line of text, such as ``n_events 2e6, epsilon 0.03``."""
    return ", ".join(f"{name} {value_text(value)}" for name, value in distinct(labels).items())


def distinct(labels: Mapping[str, Label]) -> dict[str, Label]:
    """The labels, less the text of a `set` whose numbers have labels such as `set_mu`."""
    repeated = {"set", "generate_set"} & {
        name.partition("set_")[0] + "set" for name in labels if "set_" in name
    }
    return {name: value for name, value in labels.items() if name not in repeated}


@cache
def package_versions() -> dict[str, str]:
    return {package: version(package) for package in _PACKAGES}


def label_names(points: Iterable[Point]) -> list[str]:
    """The labels that any of the points has, in the order of the tables' columns."""
    used = dict.fromkeys(name for point in points for name in point.labels)
    return list(dict.fromkeys([*(name for name in _LABELS if name in used), *used]))
