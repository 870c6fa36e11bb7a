"""From a description of processes, norms and shape variations to an analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError, listing, suggestion
from mccover.inputs.build import build, find_poi
from mccover.inputs.checks import mc_ratio_notice
from mccover.inputs.draft import Draft, Parameter, Template
from mccover.inputs.histograms.channels import NO_CHANNEL, Channels, Joined, Loader
from mccover.inputs.histograms.description import Description, Process, ShapeParameter, Variation
from mccover.inputs.limits import require_model_size
from mccover.inputs.variations import difference_bracket
from mccover.model.analysis import Analysis
from mccover.model.experiments import Experiments
from mccover.model.projection import project

NORM_TOLERANCE = 0.1  # how far a norm may be from 1 before its shape POI is off scale
POISSON_TOLERANCE = 0.1  # between a count and the square of its rounded error


def analysis_of(
    description: Description[Any],
    origin: str,
    loader: Loader,
    channel_names: Sequence[str] = (NO_CHANNEL,),
    poi: str | None = None,
) -> Analysis:
    """Load what the description names, and build it. `poi` overrides the description's own."""
    parameters = _norm_parameters(description, origin)
    shape_names = _shape_names(description, parameters, origin)
    names = [*parameters, *shape_names]
    declared = description.poi and find_poi(origin, description.poi, names)
    poi = find_poi(origin, poi or declared, names)
    for name in shape_names:
        units = description.parameters.get(name, ShapeParameter())
        # The declared POI stays free when another is asked for: a mass gains no prior by that.
        free = name in (poi, declared) if units.free is None else units.free
        parameters[name] = Parameter(units.nominal, inf if free else units.step)

    channels = Channels(origin, channel_names, loader)
    nominals = {
        name: channels.load(process.nominal, f"processes.{name}", process.channels)
        for name, process in description.processes.items()
    }
    draft = Draft(origin, channels.bin_labels(), parameters=parameters)
    n_templates = sum(1 + len(process.shapes) for process in description.processes.values())
    require_model_size(origin, len(draft.bin_labels), n_templates, len(parameters))
    if description.data is not None:
        data = channels.load(description.data, "data")
        draft.data, stated = data.non_negative("number of events"), data.variances_or(None)
        if stated is not None and not np.allclose(stated, draft.data, rtol=POISSON_TOLERANCE):
            draft.notices.append("The errors of the data are not used: data are Poisson counts.")
    maker = _TemplateMaker(description, channels)
    for name, nominal in nominals.items():
        draft.templates += maker.templates(name, nominal)
    draft.notices += maker.notices()
    analysis = build(draft, poi)
    return replace(analysis, warnings=(*analysis.warnings, *_scale_warnings(description, analysis)))


def _norms(name: str, process: Process[Any]) -> dict[str, float]:
    """The prior width of each parameter that scales a process."""
    return {parameter or name: width for parameter, width in process.norm.items() if width > 0}


def _norm_parameters(description: Description[Any], origin: str) -> dict[str, Parameter]:
    widths: dict[str, float] = {}
    for name, process in description.processes.items():
        for parameter, width in process.norm.items():
            if not np.isclose(widths.setdefault(parameter or name, width), width, atol=0):
                raise InputError(
                    f"{origin}, processes.{name}.norm: an earlier process gives "
                    f"{parameter or name!r} another prior. Give it the same in both."
                )
    return {name: Parameter(1.0, width) for name, width in widths.items() if width > 0}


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


class _TemplateMaker:
    """Makes the templates of each process, and remembers what it had to assume."""

    def __init__(self, description: Description[Any], channels: Channels) -> None:
        self._description = description
        self._channels = channels
        self._without_variances: list[str] = []

    def templates(self, name: str, histogram: Joined) -> list[Template]:
        process = self._description.processes[name]
        variances = self._variances(histogram, name)
        if variances is None:
            raise InputError(
                f"{histogram.without_variances[0].place}: the MC variances are missing. Give "
                "them (a _var or _err column in a table, Sumw2 in a weighted histogram), or give "
                "the number of MC events for each expected event as mc_ratio (--mc-ratio). "
                "If this is no process: a table's only other columns are `bin` and `data`."
            )
        bins = self._channels.bins(process.channels)
        slopes = dict.fromkeys(_norms(name, process), 1.0)
        nominal = Template(name, bins, histogram.values, variances, 1.0, slopes)
        shapes = [self._variation(nominal, *shape) for shape in process.shapes.items()]
        return [nominal, *shapes]

    def notices(self) -> Iterator[str]:
        if self._description.mc_ratio is not None:
            yield mc_ratio_notice(self._description.mc_ratio, self._without_variances)
        elif missing := listing(self._without_variances):
            yield f"The nominal MC variance stands in for the missing one of {missing}."
        if self._channels.with_flow:
            yield f"Underflow and overflow are left out of {listing(self._channels.with_flow, 4)}."

    def _variation(self, nominal: Template, parameter: str, shape: Variation[Any]) -> Template:
        """The template that a shape parameter multiplies."""
        name = f"{nominal.name}:{parameter}"
        slope = 1 / self._description.parameters.get(parameter, ShapeParameter()).step

        def load(side: str) -> Joined:
            key = f"processes.{nominal.name}.shapes.{parameter}.{side}"
            channels = self._description.processes[nominal.name].channels
            return self._channels.load(getattr(shape, side), key, channels)

        def template(yields: Floats, variances: Floats, upper: Floats | None = None) -> Template:
            slopes = {parameter: slope}
            return Template(name, nominal.bins, yields, variances, 0.0, slopes, True, upper)

        up, down = load("up"), None if shape.down is None else load("down")
        steps = 1 if down is None else 2
        yields = (up.values - (nominal.yields if down is None else down.values)) / steps
        if shape.difference_variance is not None:
            return template(yields, load("difference_variance").non_negative("variance") / steps**2)

        of_up = self._variances(up, f"{name} up")
        if down is None and shape.samples == "independent":
            # `up − nominal` would share the nominal's noise, and bias the parameter. The two
            # histograms are independent, so each is a template: one rises as the other falls.
            nominal.slopes[parameter] = -slope
            return template(up.values, nominal.variances if of_up is None else of_up)
        of_other = nominal.variances if down is None else self._variances(down, f"{name} down")
        bracket = difference_bracket(of_up, of_other, nominal.variances)
        if shape.samples is not None:
            return template(yields, getattr(bracket, shape.samples) / steps**2)
        return template(yields, bracket.reweighted / steps**2, bracket.independent / steps**2)

    def _variances(self, histogram: Joined, name: str) -> Floats | None:
        if histogram.without_variances:
            self._without_variances.append(name)
        return histogram.variances_or(self._description.mc_ratio)


def _scale_warnings(description: Description[Any], analysis: Analysis) -> Iterator[str]:
    """A variation does not grow with the norm of its process, which matters where it is the POI."""
    model, poi = analysis.model, analysis.model.parameter_names[0]
    varied = {name: p for name, p in description.processes.items() if poi in p.shapes}
    if analysis.data is None or not varied:
        return
    fit = project(Experiments.observed(model, analysis.data, analysis.aux))
    moved = dict(zip(model.parameter_names, fit.parameters[0] - model.nominal, strict=True))
    for name, process in varied.items():
        norm = 1 + sum(moved.get(parameter, 0.0) for parameter in _norms(name, process))
        if abs(norm - 1) > NORM_TOLERANCE:
            yield (
                f"The data scale {name} by {norm:.2f}, but its variation with {poi} is taken at "
                f"a norm of 1, so the shift and the error of {poi} are off by up to that factor. "
                f"Scale the histograms of {name} by {norm:.2f}."
            )
