"""What a Dask worker does: compute a task's toys, and write them to their stores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.allocator import reuse_freed_memory
from mccover.arrays import Floats
from mccover.assessment.diagnostics.measures import diagnose
from mccover.campaign.execution.tasks import Task
from mccover.campaign.execution.user_method import analyses_of, users_intervals
from mccover.campaign.planning.costs import block_size
from mccover.campaign.planning.datasets import Recipe, Setting
from mccover.campaign.planning.points import parameters_at, true_parameters
from mccover.campaign.planning.user_code import UserMethod
from mccover.campaign.results.templates import load_mc, stored_columns
from mccover.campaign.results.truth import TRUE_PARAMETERS, load_true_parameters, load_truth
from mccover.campaign.storage.store import STATUS, Columns, Layout
from mccover.inference.calibration import EnsembleSummary, run_ensembles
from mccover.inference.estimates import FitSpec
from mccover.inference.fit_cache import FitCache, ToyFits
from mccover.inference.limits.columns import limit_columns
from mccover.inference.methods import Method
from mccover.inference.regions import joint_test
from mccover.model.base import Model
from mccover.model.batch import ToyBatch
from mccover.status import Status
from mccover.toys.draws import draw_mc, draw_observations
from mccover.toys.streams import stream_key

# The dimensions of a variable, after the toy.
_DIMENSIONS = {
    "templates": ("noisy_yield",),
    "variances": ("noisy_yield",),
    "data": ("bin",),
    "aux": ("parameter",),
    "parameters": ("parameter",),
    "conditional": ("parameter",),
    "quantiles": ("knot",),
    "traceback": ("byte",),
}


def run_task(task: Task) -> None:
    reuse_freed_memory()
    setting, recipes = task.datasets[0].setting, [dataset.recipe for dataset in task.datasets]
    block = _Block(setting, task.toys)
    if setting.generator:
        from mccover.campaign.execution.generated import generated_columns  # imports all of check

        results = generated_columns(setting, task.toys, recipes)
    else:
        results = (_COMPUTE[recipe.kind](block, recipe) for recipe in recipes)
    for dataset, recipe, found in zip(task.datasets, recipes, results, strict=True):
        columns = {STATUS: np.full(len(task.toys), Status.OK, dtype=np.uint8), **found}
        dimensions = {name: ("toy", *_DIMENSIONS.get(name, ())) for name in columns}
        attributes = setting.attributes(recipe)
        if recipe.kind == "data":
            attributes[TRUE_PARAMETERS] = block.true_parameters.tolist()
        layout = Layout(dimensions, dataset.toys, block_size(dataset), attributes)
        dataset.store.add(layout, task.toys, columns)


@dataclass(frozen=True)
class _Block:
    """Some toys of a setting, and what earlier stages have stored about them."""

    setting: Setting
    toys: range

    @cached_property
    def model(self) -> Model:
        return load_truth(self.setting)

    @cached_property
    def true_parameters(self) -> Floats:
        if self.setting.store(Recipe("data")).is_readable():
            return load_true_parameters(self.setting)
        return true_parameters(self.model, self.data_model, self.setting.shift)

    @cached_property
    def data_model(self) -> Model | None:
        return load_truth(self.setting.of_data_model) if self.setting.has_data_model else None

    @cached_property
    def cache(self) -> FitCache:
        drawn = self.read(Recipe("data"))
        templates, variances = load_mc(self.setting, self.model, self.toys)
        return FitCache(ToyBatch(self.model, templates, drawn["data"], drawn["aux"], variances))

    def fits(self, spec: FitSpec) -> ToyFits:
        return ToyFits(**self.read(Recipe("fits", spec)))

    def read(self, recipe: Recipe) -> Columns:
        return self.setting.store(recipe).read(self.toys)

    def key(self, stream: str) -> int:
        return stream_key(self.setting.seed, self.setting.stream, stream, self.setting.shift)


def _templates(block: _Block, _: Recipe) -> Columns:
    drawn = draw_mc(block.model, block.setting.weight_law, block.key("templates"), block.toys)
    return stored_columns(block.model, *drawn)


def _data(block: _Block, _: Recipe) -> Columns:
    data, aux = draw_observations(block.model, block.true_parameters, block.key("data"), block.toys)
    if other := block.data_model:
        true = parameters_at(other, block.setting.shift)
        data, _aux = draw_observations(other, true, block.key("data"), block.toys)
    return {"data": data, "aux": aux}


def _diagnostics(block: _Block, _: Recipe) -> Columns:
    return diagnose(block.cache.linearised_fit, block.key("diagnostics"), block.toys)


def _fits(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.spec
    return block.cache.at_truth(recipe.spec, block.true_parameters)._asdict()


def _ensembles(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.spec
    assert recipe.ensemble
    return run_ensembles(
        recipe.ensemble,
        recipe.spec,
        block.cache,
        block.fits(recipe.spec),
        block.true_parameters,
        block.key(f"{recipe.ensemble.name} ensemble"),
        block.toys,
        block.setting.ensemble_toys,
    )._asdict()


def _intervals(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.method
    assert recipe.cl
    if isinstance(recipe.method, UserMethod):
        return users_intervals(recipe.method, analyses_of(block.cache.toys), recipe.cl)
    block.cache.update({spec: block.fits(spec).best for spec in recipe.method.specs})
    summary = None
    if recipe.ensemble:
        summary = EnsembleSummary(**block.read(Recipe("ensembles", recipe.spec, recipe.ensemble)))
    return recipe.method.intervals(block.cache, recipe.cl, summary, block.true_parameters)._asdict()


def _limits(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.cl
    fits = FitCache(block.cache.toys)  # of its own, whichever datasets share the task
    inner = block.key("limits"), block.toys, block.setting.ensemble_toys
    return limit_columns(fits, recipe.cl, *inner)._asdict()


def _regions(block: _Block, recipe: Recipe) -> Columns:
    assert isinstance(recipe.method, Method)
    block.cache[recipe.method.spec] = block.fits(recipe.method.spec).best
    tested = block.model.mask_of(block.setting.region)
    return joint_test(recipe.method, block.cache, tested, block.true_parameters)._asdict()


_COMPUTE: dict[str, Callable[[_Block, Recipe], Columns]] = {
    "templates": _templates,
    "data": _data,
    "diagnostics": _diagnostics,
    "fits": _fits,
    "ensembles": _ensembles,
    "intervals": _intervals,
    "limits": _limits,
    "regions": _regions,
}
