"""What a product model is, apart from its yields: the description that a campaign stores."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from mccover.arrays import Ints
from mccover.model.interpolation import Interpolation
from mccover.model.samples import Exponents, Sample, Template


class PlacedTemplate(NamedTuple):
    """A `Template` whose yields lie in one row of the model's array."""

    name: str
    label: str  # its name without the channel
    row: int
    constant: float
    terms: dict[Interpolation, float]


class PlacedSample(NamedTuple):
    """A `Sample` of such templates. The last one of a clipped sample is its floor."""

    bins: range
    templates: tuple[PlacedTemplate, ...]
    factors: tuple[Interpolation, ...]
    exponents: Exponents | None
    clipped: bool
    normalised: bool


@dataclass(frozen=True, eq=False)
class Structure:
    """The samples of a model, and the parameters that they name."""

    samples: tuple[PlacedSample, ...]
    floating: tuple[str, ...]
    fixed: dict[str, float]

    @classmethod
    def of(
        cls, samples: Sequence[Sample], rows: Ints, floating: Sequence[str], fixed: dict[str, float]
    ) -> "Structure":
        """The structure of samples, each of whose templates lies in one of the model's `rows`."""
        places = iter(rows.tolist())
        return cls(tuple(_placed(sample, places) for sample in samples), tuple(floating), fixed)


def _placed(sample: Sample, rows: Iterator[int]) -> PlacedSample:
    templates = tuple(
        PlacedTemplate(one.name, _label(sample, one), next(rows), one.constant, one.terms)
        for one in sample.templates
    )
    options = sample.exponents, sample.clipped, sample.normalised
    return PlacedSample(sample.bins, templates, tuple(sample.factors), *options)


def _label(sample: Sample, template: Template) -> str:
    """A template's name without the channel. A sample with no process holds variations of all."""
    nominal = sample.templates[0].name
    return sample.process + template.name.removeprefix(nominal) if sample.process else template.name
