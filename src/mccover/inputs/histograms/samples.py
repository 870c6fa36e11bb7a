"""The samples of each described process, with their effects added or multiplied."""

from typing import Any

import numpy as np

from mccover.errors import listing
from mccover.inputs.declarations import Declarations
from mccover.inputs.draft import Draft
from mccover.inputs.histograms.channels import Channels, Joined
from mccover.inputs.histograms.description import Description, ShapeEntry, ShapeParameter
from mccover.inputs.remarks import UNUSED_VARIATIONS, note_mc_ratio
from mccover.inputs.variations import Variation, Varied, morph_templates, straight_template
from mccover.model.interpolation import line
from mccover.model.samples import Sample, Template


class SampleMaker:
    """Makes the samples of each process, and remembers what it had to assume."""

    def __init__(
        self, description: Description[Any], channels: Channels, declared: Declarations
    ) -> None:
        self._description = description
        self._channels = channels
        self._declared = declared  # for the variations that state none
        self._without_variances: list[str] = []
        self._without_relation: list[str] = []

    def samples(self, name: str, histogram: Joined) -> list[Sample]:
        """The samples of a process: one for each run of neighbouring channels that it is in."""
        process = self._description.processes[name]
        self._note_missing_variances(histogram, name)
        variances = histogram.required_variances(self._description.mc_ratio)
        nominal, norms = Template(name, histogram.values, variances), process.norm_parameters(name)
        variations = [self._variation(name, *shape) for shape in process.shapes.items()]
        if self._description.effects == "multiply":
            factors = [line(norm) for norm in norms]
            shapes = [part for one in variations for part in morph_templates(nominal, one)]
        else:
            nominal.terms.update({line(norm, origin=1.0): 1.0 for norm in norms})
            factors, shapes = [], [straight_template(nominal, one) for one in variations]

        bins = self._channels.bins(process.channels)
        if bins[-1] - bins[0] < len(bins):  # without a gap
            return [Sample(name, range(bins[0], bins[-1] + 1), [nominal, *shapes], factors)]
        return [
            Sample(
                process=name,
                bins=range(run[0], run[-1] + 1),
                templates=[template.within(np.isin(bins, run)) for template in (nominal, *shapes)],
                factors=factors,
            )
            for run in np.split(bins, np.flatnonzero(np.diff(bins) > 1) + 1)
        ]

    def report(self, draft: Draft) -> None:
        """Add to the draft's notices what had to be assumed."""
        if self._description.mc_ratio is not None:
            note_mc_ratio(draft, self._description.mc_ratio, self._without_variances)
        elif missing := listing(self._without_variances):
            draft.notices.append(
                f"The nominal MC variance stands in for the missing one of {missing}."
            )
        if self._declared and not self._without_relation:
            draft.notices.append(UNUSED_VARIATIONS)
        if incomplete := listing(self._channels.incomplete, 4):
            draft.notices.append(
                f"Categories that only others have are taken as 0 in {incomplete}."
            )
        if flowing := listing(self._channels.with_flow, 4):
            draft.notices.append(f"Underflow and overflow are left out of {flowing}.")

    def _variation(self, process: str, parameter: str, shape: ShapeEntry[Any]) -> Variation:
        def load(side: str) -> Joined:
            return self._channels[f"processes.{process}.shapes.{parameter}.{side}"]

        def varied(side: str) -> Varied:
            histogram = load(side)
            if shape.difference_variance is not None:
                return Varied(histogram.values)
            self._note_missing_variances(histogram, f"{process}:{parameter} {side}")
            return Varied(histogram.values, histogram.variances_or(self._description.mc_ratio))

        up, down = varied("up"), None if shape.down is None else varied("down")
        units = self._description.parameters.get(parameter, ShapeParameter())
        shared = parameter, up, down, units.nominal, units.step
        if shape.difference_variance is not None:
            variance = load("difference_variance").non_negative("variance")
            return Variation(*shared, difference_variance=variance)
        if shape.samples is None:
            self._without_relation.append(parameter)
        return Variation(*shared, relation=shape.samples or self._declared.of(parameter))

    def _note_missing_variances(self, histogram: Joined, name: str) -> None:
        if histogram.without_variances:
            self._without_variances.append(name)
