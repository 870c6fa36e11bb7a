"""From a description of processes, norms and shape variations to the draft of an analysis."""

from collections.abc import Iterator, Sequence
from functools import partial
from math import inf
from typing import Any

import numpy as np

from mccover.errors import InputError, suggestion
from mccover.inputs.draft import Draft, Parameter
from mccover.inputs.histograms.channels import NO_CHANNEL, Channels, Loader
from mccover.inputs.histograms.data import add_data
from mccover.inputs.histograms.description import Description, ShapeParameter
from mccover.inputs.histograms.samples import SampleMaker
from mccover.inputs.limits import require_model_size
from mccover.inputs.options import Options
from mccover.inputs.parameters import find_poi
from mccover.model.analysis import Analysis
from mccover.model.batch import ToyBatch
from mccover.model.constraints import Constraint
from mccover.model.linearised_fit import linearised_fit

_NORM_TOLERANCE = 0.1  # how far a norm may be from 1 before its shape POI is off scale


def draft_of(
    description: Description[Any],
    origin: str,
    loader: Loader,
    options: Options,
    channel_names: Sequence[str] = (NO_CHANNEL,),
) -> Draft:
    """Load the histograms that a description names into a draft. The options override its keys."""
    overrides = {"mc_ratio": options.mc_ratio, "effects": options.effects}
    description = description.model_copy(update={k: v for k, v in overrides.items() if v})
    parameters = _norm_parameters(description, origin)
    shape_names = _shape_names(description, parameters, origin)
    names = [*parameters, *shape_names]
    declared = description.poi and find_poi(origin, description.poi, names)
    poi = find_poi(origin, options.poi or declared, names)
    others = [find_poi(origin, name, names) for name in options.other_pois]
    for name in shape_names:
        units = description.parameters.get(name, ShapeParameter())
        # The declared POI stays free when another is asked for: a mass gains no prior by that.
        free = name in (poi, declared, *others) if units.free is None else units.free
        parameters[name] = _parameter(units.nominal, inf if free else units.step)

    channels = Channels(origin, channel_names, loader)
    for source in description.sources():
        channels.add(*source)
    nominals = {name: channels[f"processes.{name}"] for name in description.processes}
    draft = Draft(
        origin, channels.bin_labels(), channel_sizes=channels.sizes(), parameters=parameters
    )
    n_templates = sum(1 + len(process.shapes) for process in description.processes.values())
    require_model_size(origin, len(draft.bin_labels), n_templates, len(parameters), is_linear=False)
    maker = SampleMaker(description, channels, options.variations)
    for name, nominal in nominals.items():
        draft.samples += maker.samples(name, nominal)
    if description.data is not None:
        add_data(draft, channels["data"])
    maker.report(draft)
    draft.poi, draft.last_warnings = poi, partial(_scale_warnings, description)
    return draft


def _parameter(nominal: float, prior_width: float) -> Parameter:
    return Parameter(nominal, Constraint.gaussian(nominal, prior_width))


def _norm_parameters(description: Description[Any], origin: str) -> dict[str, Parameter]:
    widths: dict[str, float] = {}
    for name, process in description.processes.items():
        for parameter, width in process.norm.items():
            if not np.isclose(widths.setdefault(parameter or name, width), width, atol=0):
                raise InputError(
                    f"{origin}, processes.{name}.norm: an earlier process gives "
                    f"{parameter or name!r} another prior. Give it the same in both."
                )
    return {name: _parameter(1.0, width) for name, width in widths.items() if width > 0}


def _shape_names(
    description: Description[Any], norms: dict[str, Parameter], origin: str
) -> list[str]:
    shapes = {name: None for process in description.processes.values() for name in process.shapes}
    if both := [name for name in shapes if name in norms]:
        raise InputError(f"{origin}: {both[0]!r} names both a norm and a shape. Rename one.")
    if unknown := [name for name in description.parameters if name not in shapes]:
        hint = suggestion(unknown[0], shapes) if shapes else "Remove it."
        raise InputError(f"{origin}, parameters: no process has a shape {unknown[0]!r}. {hint}")
    return list(shapes)


def _scale_warnings(description: Description[Any], analysis: Analysis) -> Iterator[str]:
    """Warn where the POI is a shape of a process whose norm the data move far from 1.

    Where effects add, a variation does not grow with the norm of its process.
    """
    model, poi = analysis.model, analysis.model.poi
    varied = {name: p for name, p in description.processes.items() if poi in p.shapes}
    if analysis.data is None or not varied or description.effects != "add":
        return
    fit = linearised_fit(ToyBatch.observed(model, analysis.data, analysis.aux))
    moved = dict(zip(model.parameter_names, fit.parameters[0] - model.nominal, strict=True))
    for name, process in varied.items():
        norm = 1 + sum(moved.get(parameter, 0.0) for parameter in process.norm_parameters(name))
        if abs(norm - 1) > _NORM_TOLERANCE:
            yield (
                f"The data scale {name} by {norm:.2f}, but its variation with {poi} is taken at "
                f"a norm of 1, so the shift and the error of {poi} are off by up to that factor. "
                f"Use --effects multiply, or scale the histograms of {name} by {norm:.2f}."
            )
