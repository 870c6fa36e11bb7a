"""What a Dask worker does: compute a task's toys, and write them to their stores."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mccover.arrays import Floats
from mccover.campaign.execution.tasks import Task
from mccover.campaign.planning.costs import block_size
from mccover.campaign.planning.products import Recipe, Setting
from mccover.campaign.results.templates import load_mc, stored_columns
from mccover.campaign.results.truth import TRUE_PARAMETERS, load_true_parameters, load_truth
from mccover.campaign.storage.store import STATUS, Columns, Layout
from mccover.diagnostics.measures import diagnose
from mccover.fitting.fitted import Fitted
from mccover.fitting.fitter import Fitter
from mccover.fitting.toy_fits import ToyFits, fit_toys
from mccover.intervals.construct import toy_intervals
from mccover.intervals.ensembles import EnsembleSummary, run_ensembles
from mccover.model.base import Model
from mccover.model.experiments import Experiments
from mccover.model.truth import shifted_parameters
from mccover.sampling.streams import stream_key
from mccover.sampling.toys import draw_mc, draw_observations
from mccover.status import Status

# The dimensions of a variable, after the toy.
_DIMENSIONS = {
    "templates": ("noisy_yield",),
    "variances": ("noisy_yield",),
    "data": ("bin",),
    "aux": ("parameter",),
    "parameters": ("parameter",),
    "conditional": ("parameter",),
    "quantiles": ("knot",),
}


def run_task(task: Task) -> None:
    block = _Block(task.products[0].setting, task.toys)
    for product in task.products:
        setting, recipe = product.setting, product.recipe
        done = np.full(len(task.toys), Status.OK, dtype=np.uint8)
        columns = {STATUS: done, **_COMPUTE[recipe.kind](block, recipe)}
        dimensions = {name: ("toy", *_DIMENSIONS.get(name, ())) for name in columns}
        attributes = setting.attributes(recipe)
        if recipe.kind == "data":
            attributes[TRUE_PARAMETERS] = block.true_parameters.tolist()
        layout = Layout(dimensions, product.toys, block_size(product), attributes)
        product.store.create(layout, columns)
        product.store.write(task.toys, columns)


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
        return shifted_parameters(self.model, self.setting.shift)

    @cached_property
    def experiments(self) -> Experiments:
        drawn = self.read(Recipe("data"))
        templates, variances = load_mc(self.setting, self.model, self.toys)
        return Experiments(self.model, templates, drawn["data"], drawn["aux"], variances)

    def fits(self, fitter: Fitter) -> ToyFits:
        return ToyFits(**self.read(Recipe("fits", fitter)))

    def read(self, recipe: Recipe) -> Columns:
        return self.setting.store(recipe).read(self.toys)

    def key(self, stream: str) -> int:
        return stream_key(self.setting.seed, self.setting.stream, stream, self.setting.shift)


def _templates(block: _Block, _: Recipe) -> Columns:
    drawn = draw_mc(block.model, block.setting.weight_law, block.key("templates"), block.toys)
    return stored_columns(block.model, *drawn)


def _data(block: _Block, _: Recipe) -> Columns:
    data, aux = draw_observations(block.model, block.true_parameters, block.key("data"), block.toys)
    return {"data": data, "aux": aux}


def _diagnostics(block: _Block, _: Recipe) -> Columns:
    return diagnose(Fitted(block.experiments).projection, block.key("diagnostics"), block.toys)


def _fits(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.fitter
    return fit_toys(recipe.fitter, block.experiments, block.true_parameters)._asdict()


def _ensembles(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.fitter
    assert recipe.ensemble
    return run_ensembles(
        recipe.ensemble,
        recipe.fitter,
        block.experiments,
        block.fits(recipe.fitter),
        block.true_parameters,
        block.key(f"{recipe.ensemble.name} ensemble"),
        block.toys,
        block.setting.ensemble_toys,
    )._asdict()


def _intervals(block: _Block, recipe: Recipe) -> Columns:
    assert recipe.method
    assert recipe.cl
    fits = {fitter: block.fits(fitter) for fitter in recipe.method.fitters}
    summary = None
    if recipe.ensemble:
        summary = EnsembleSummary(**block.read(Recipe("ensembles", recipe.fitter, recipe.ensemble)))
    return toy_intervals(
        recipe.method, recipe.cl, block.experiments, fits, summary, block.true_parameters
    )._asdict()


_COMPUTE: dict[str, Callable[[_Block, Recipe], Columns]] = {
    "templates": _templates,
    "data": _data,
    "diagnostics": _diagnostics,
    "fits": _fits,
    "ensembles": _ensembles,
    "intervals": _intervals,
}
