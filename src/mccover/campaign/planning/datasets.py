"""What a plan has computed and stored: one dataset for each store."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from mccover.campaign.planning.generator import Generator
from mccover.campaign.planning.plan import (
    BACKGROUND,
    BACKGROUND_NAME,
    Plan,
    Point,
    Size,
    package_versions,
    spelled,
)
from mccover.campaign.planning.user_code import UserMethod
from mccover.campaign.storage.folders import Folders
from mccover.campaign.storage.store import Store
from mccover.inference.estimates import FitSpec
from mccover.inference.methods import METHODS, Method
from mccover.inference.pseudo_experiments import Ensemble
from mccover.toys.weight_law import EQUAL_WEIGHTS, WeightLaw

# The kinds of dataset that each stage computes, in the order in which the stages run.
STAGES = {
    "templates": ("templates",),
    "data": ("data",),
    "fits": ("diagnostics", "fits"),
    "ensembles": ("ensembles",),
    "intervals": ("intervals", "limits", "regions"),
}
DATA_MODEL = "/generate"
_DRAWS = ("truth", "templates", "data")


class Recipe(NamedTuple):
    """What is computed for each toy. Fields that do not change the numbers are None."""

    kind: str
    spec: FitSpec | None = None
    ensemble: Ensemble | None = None
    method: Method | UserMethod | None = None
    cl: float | None = None

    @classmethod
    def of_intervals(cls, method: Method | UserMethod, cl: float) -> "Recipe":
        if isinstance(method, UserMethod):
            return cls("intervals", method=method, cl=cl)
        return cls("intervals", method.spec, method.ensemble, method, cl)

    @classmethod
    def of_regions(cls, method: Method) -> "Recipe":
        return cls("regions", method.spec, method=method)

    @property
    def lineage(self) -> tuple[str, ...]:
        """The algorithms that the numbers depend on."""
        if self.kind in _DRAWS:
            return tuple(dict.fromkeys(("truth", self.kind)))
        if self.kind == "limits":  # They read no stored fit, but share the code of them all.
            return (*_DRAWS, "fits", "ensembles", "intervals", self.kind)
        inputs = ["fits"] * bool(self.spec) + ["ensembles"] * bool(self.ensemble)
        return tuple(dict.fromkeys((*_DRAWS, *inputs, self.kind)))


@dataclass(frozen=True, eq=False)
class Setting:
    """The toys of one point at one shift. It is small enough to travel with every task."""

    folders: Folders
    point: str
    stream: str
    size: Size
    shift: float
    seed: int
    ensemble_toys: int
    algorithm_versions: Mapping[str, int]
    format_version: int
    weight_law: WeightLaw = EQUAL_WEIGHTS
    generator: Generator | None = None
    parameter_names: tuple[str, ...] = ()
    has_data_model: bool = False
    region: tuple[str, ...] = ()

    @classmethod
    def of(cls, plan: Plan, folders: Folders, point: Point, shift: float = 0.0) -> "Setting":
        return cls(
            folders=folders,
            point=point.key,
            stream=point.stream or point.key,
            size=point.size,
            shift=shift,
            seed=plan.seed,
            ensemble_toys=plan.ensemble_toys,
            algorithm_versions=plan.algorithm_versions,
            format_version=plan.format_version,
            weight_law=point.weight_law,
            generator=point.generator,
            parameter_names=point.parameter_names,
            has_data_model=point.has_data_model,
            region=point.region,
        )

    @property
    def of_data_model(self) -> "Setting":
        """The setting under which the model that `generate` describes is stored."""
        return replace(self, point=self.point + DATA_MODEL)

    def parameters(self, recipe: Recipe) -> dict[str, Any]:
        """All that changes a dataset's numbers, but for its point and its algorithms."""
        shift = BACKGROUND_NAME if self.shift == BACKGROUND else self.shift
        has_ensembles = recipe.ensemble or recipe.kind == "limits"
        given = {
            "seed": None if recipe.kind == "truth" else self.seed,
            "shift": None if recipe.kind in ("truth", "templates") else shift,
            "fitter": recipe.spec.name if recipe.spec and not recipe.method else None,
            "ensemble": recipe.ensemble.name if recipe.ensemble and not recipe.method else None,
            # A user's file is known by its version, wherever it lies.
            "method": re.sub(".*:", "user.", recipe.method.name) if recipe.method else None,
            "ensemble_toys": self.ensemble_toys if has_ensembles else None,
            "cl": recipe.cl,
            "pois": len(self.region) if recipe.kind == "regions" else None,
        }
        return {name: value for name, value in given.items() if value is not None}

    def versions(self, recipe: Recipe) -> dict[str, int]:
        versions = {name: self.algorithm_versions[name] for name in recipe.lineage}
        if recipe.method and recipe.method.version > 1:
            versions["method"] = recipe.method.version
        return versions

    def attributes(self, recipe: Recipe) -> dict[str, Any]:
        """What a store says about itself."""
        return {
            "config": {"model": self.point} | self.parameters(recipe),
            "algorithm_versions": self.versions(recipe),
            "package_versions": package_versions(),
        }

    def store_name(self, recipe: Recipe) -> str:
        """A dataset's path in the folder of all stores. Its seed and shift name folders."""
        words = [f"{name}={spelled(value)}" for name, value in self.parameters(recipe).items()]
        versions = ".".join(map(str, self.versions(recipe).values()))
        name = ",".join([recipe.kind, *words[2:], f"v={versions}"])
        name += ".zarr" * (self.format_version == 1)
        return "/".join([f"v{self.format_version}", self.point, *words[:2], name])

    def store(self, recipe: Recipe) -> Store:
        path = self.folders.stores / self.store_name(recipe)
        return Store(path, self.folders.retry_seconds, self.format_version)


@dataclass(frozen=True, eq=False)
class Dataset:
    """The first `toys` rows of one store."""

    setting: Setting
    recipe: Recipe
    toys: int

    @cached_property
    def store(self) -> Store:
        return self.setting.store(self.recipe)


def settings_of(plan: Plan, folders: Folders, point: Point, shift: float = 0.0) -> list[Setting]:
    """The settings of a point at one shift: one for each seed."""
    first = Setting.of(plan, folders, point, shift)
    return [first, *(replace(first, seed=seed) for seed in plan.more_seeds)]


def datasets(
    plan: Plan, folders: Folders, stage: str, points: Iterable[Point] | None = None
) -> list[Dataset]:
    """What a stage must have stored, each dataset once, and those of one setting together."""
    settings: dict[tuple[str, float], list[Setting]] = {}
    wanted: dict[tuple[str, float], dict[Recipe, int]] = {}
    for point in plan.points if points is None else points:
        for shift, recipe, toys in _needs(point, plan):
            if _stage_of(recipe, point) == stage:
                key = point.key, shift
                if key not in settings:
                    settings[key], wanted[key] = settings_of(plan, folders, point, shift), {}
                wanted[key][recipe] = max(toys, wanted[key].get(recipe, 0))
    return [
        Dataset(setting, recipe, toys)
        for key, recipes in wanted.items()
        for setting in settings[key]
        for recipe, toys in recipes.items()
    ]


def _stage_of(recipe: Recipe, point: Point) -> str | None:
    """A generator's toys are drawn once for all that is stored of them, which is in one stage."""
    if point.generator:
        return "intervals" if recipe.kind in (*STAGES["fits"], *STAGES["intervals"]) else None
    return next(stage for stage, kinds in STAGES.items() if recipe.kind in kinds)


def _needs(point: Point, plan: Plan) -> Iterator[tuple[float, Recipe, int]]:
    for kind in ("templates", "data", "diagnostics"):
        yield 0.0, Recipe(kind), point.toys
    for name, shift, toys in point.cells():
        method = plan.method(name)
        yield shift, Recipe("data"), toys
        if isinstance(method, Method):
            for spec in method.specs:
                yield shift, Recipe("fits", spec), toys
            if method.ensemble:
                yield shift, Recipe("ensembles", method.spec, method.ensemble), toys
        for cl in plan.cl:
            yield shift, Recipe.of_intervals(method, cl), toys
    for name, shift, toys in point.region_cells():
        yield shift, Recipe.of_regions(METHODS[name]), toys
    for (shift, cl), toys in point.limit_cells().items():
        yield shift, Recipe("data"), toys
        yield shift, Recipe("limits", cl=cl), toys
