"""The sample of one column, as Combine normalises and morphs it."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mccover.arrays import Floats
from mccover.errors import listing
from mccover.inputs.datacard.card import Card
from mccover.inputs.datacard.header import FROM_TEMPLATE, Column
from mccover.inputs.datacard.lines import Line
from mccover.inputs.datacard.morphs import Morph, morphed
from mccover.inputs.datacard.nuisances import NORM_TYPES, Entry, Nuisance
from mccover.inputs.datacard.shapes import Shapes
from mccover.inputs.options import Options
from mccover.inputs.variations import Varied
from mccover.model.interpolation import Interpolation, line, log_normal
from mccover.model.samples import Sample, Template

_RATE_TOLERANCE = 0.01

Acting = list[tuple[Nuisance, Entry]]


@dataclass
class SampleMaker:
    """Makes the sample of each column, and remembers what it had to assume."""

    card: Card
    shapes: Shapes
    options: Options
    without_variances: list[str] = field(default_factory=list)
    without_sumw2: list[str] = field(default_factory=list)
    mismatched: list[str] = field(default_factory=list)

    def sample(
        self, column: Column, acting: Acting, factors: list[Interpolation], start: int
    ) -> Sample:
        """The sample of a column, with the nuisances that are `acting` on it.

        `factors` holds those that no nuisance line gives. `start` is the channel's first bin.
        """
        source = self.card.header.shapes_line(column.process, column.channel)
        morphs, gamma = [], None
        for nuisance, entry in acting:
            if nuisance.type == "gmN":
                if gamma is not None:
                    raise nuisance.line.error(f"{column.name} has a gmN already. Keep one.")
                gamma = nuisance, entry.up
                factors = [*factors, line(nuisance.name)]
            elif self._is_norm(column, source, nuisance):
                factors = [*factors, log_normal(nuisance.name, *entry.factors)]
            elif entry.down is not None:
                raise nuisance.line.error(f"{column.name} has templates, so give one number.")
            else:
                morphs.append(Morph(nuisance, entry.up))
        rate = column.rate
        if gamma is not None:
            nuisance, rate = gamma  # for each event of its count
            if _contradicts(column.rate, rate * nuisance.count):
                self.mismatched.append(f"{column.name} ({nuisance.name})")
        if source is None:
            template = self._counting_template(column, rate)
            return Sample(column.process, range(start, start + 1), [template], factors)

        histogram = partial(self.shapes.get, source, column.channel, column.process)
        nominal, mc_stats = histogram(), self.card.mc_stats.get(column.channel)
        total = self._checked_total(column, nominal, source)
        if mc_stats is not None and column.name in self.shapes.bad_errors:
            raise source.error(
                f"an MC variance of {column.name} is negative or not a finite number, and "
                "autoMCStats needs it. Correct it."
            )
        if mc_stats is None:
            gain = 1.0 if rate == FROM_TEMPLATE else rate / total
        elif gamma is not None and gamma[0].count == 0:
            raise gamma[0].line.error("with autoMCStats, a gmN needs a count above 0.")
        else:
            gain = 1 / gamma[0].count if gamma else 1.0
        variances = gain**2 * self._variances(column, nominal)
        sample = Sample(
            process=column.process,
            bins=range(start, start + len(variances)),
            templates=[Template(column.name, gain * nominal.yields, variances)],
            factors=factors,
            clipped=True,
            normalised=mc_stats is None,
        )
        if not morphs:
            return sample
        rescales, declared = mc_stats is None or mc_stats.rescales, self.options.variations
        return morphed(sample, morphs, lambda name: histogram(name).times(gain), rescales, declared)

    def warnings(self) -> Iterator[str]:
        """What had to be assumed for the samples made so far."""
        if self.without_sumw2:
            yield (
                f"There is no Sumw2 for {listing(self.without_sumw2, 4)}, so each content is taken "
                "as its own variance, as Combine does. That is wrong for weighted events: store "
                "Sumw2, or give --mc-ratio."
            )
        if self.mismatched:
            yield f"A gmN overrides a rate that it contradicts: {listing(self.mismatched, 4)}."

    def _is_norm(self, column: Column, source: Line | None, nuisance: Nuisance) -> bool:
        """Whether a nuisance only scales a column. A ``shape?`` does where it has no templates."""
        if nuisance.type in NORM_TYPES:
            return True
        if nuisance.type.endswith("?"):
            up = f"{nuisance.template_name}Up"
            return source is None or not self.shapes.has(source, column.channel, column.process, up)
        if source is None:
            raise nuisance.line.error(
                f"{nuisance.name} is a shape, but {column.name} has no templates. Use a lnN."
            )
        return False

    def _counting_template(self, column: Column, rate: float) -> Template:
        if rate == FROM_TEMPLATE:
            raise column.line.error(f"{column.name} has no template to give its rate.")
        self.without_variances.append(column.name)
        yields = np.array([rate])
        return Template(column.name, yields, yields / (self.options.mc_ratio or np.inf))

    def _checked_total(self, column: Column, histogram: Varied, source: Line) -> float:
        total = float(histogram.yields.sum())
        if not total > 0:
            raise source.error(
                f"the template of {column.name} sums to {total:g}. Give it the rate 0, or mend it."
            )
        if _contradicts(column.rate, total):
            raise column.line.error(
                f"the rate of {column.name} is {column.rate:g}, but its template sums to "
                f"{total:g}. Correct it, or give -1."
            )
        return total

    def _variances(self, column: Column, histogram: Varied) -> Floats:
        if histogram.variances is not None:
            return histogram.variances
        self.without_variances.append(column.name)
        if self.options.mc_ratio is None:
            self.without_sumw2.append(column.name)
        return np.abs(histogram.yields) / (self.options.mc_ratio or 1.0)


def _contradicts(rate: float, total: float) -> bool:
    """Whether a column states a rate, and that is not the `total` found elsewhere."""
    return rate > 0 and abs(total - rate) > _RATE_TOLERANCE * max(1.0, rate)
