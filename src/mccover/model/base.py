"""The one model that the paper's toy and every user's analysis are instances of."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.model.constraints import Constraints
from mccover.model.effects import Effects
from mccover.model.native import BinParameters
from mccover.model.tangent import Tangent, combined

# A yield of fewer effective MC events is what cancelling weights or a floor have left of 0, and
# no count. Like a yield of 0, it gets a Gaussian constraint.
_FEWEST_EVENTS = 0.01


class Part(NamedTuple):
    """One of the user's templates, and its place in the model's array."""

    name: str
    label: str  # its name without the channel
    row: int
    start: int
    stop: int

    @property
    def is_auxiliary(self) -> bool:
        """Whether it only completes another template, and is no histogram of the user's."""
        return self.label.endswith((":even", ":floor", ":error"))


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(ABC):
    """A prediction ``f = Σⱼ cⱼ(p) Tⱼ``, where ``p[0]`` is the parameter of interest (POI).

    The subclasses differ in ``c(p)`` alone.
    """

    templates: Floats  # (template, bin)
    variances: Floats  # (template, bin): the MC variance of each yield
    signed: Flags  # (template,): a difference of histograms, such as a shape variation
    nominal: Floats  # (parameter,)
    prior_width: Floats  # (parameter,): inf for a free parameter
    template_names: tuple[str, ...]
    parameter_names: tuple[str, ...]
    bin_labels: tuple[str, ...]
    bounds: Floats | None = None  # (parameter, 2); only the native likelihood keeps to them
    native: BinParameters | None = None  # where the file has a tool of its own

    is_linear: ClassVar[bool]

    @abstractmethod
    def tangent(self, points: Floats, templates: Floats) -> Tangent:
        """At each experiment's own point, or at one point for all."""

    @abstractmethod
    def coefficients_at(self, points: Floats, templates: Floats) -> Floats:
        """(experiment, template, bin), with a bin axis of length 1 where nothing varies on it."""

    @abstractmethod
    def strengths(self, parameters: Floats) -> dict[str, float]:
        """The factor on each process."""

    @property
    @abstractmethod
    def effects(self) -> Effects:
        """``c(p)``, for the kernels."""

    @property
    def constraints(self) -> Constraints:
        widths = np.array(self.prior_width, dtype=float)
        return Constraints(widths, widths, np.zeros(len(widths), dtype=bool))

    @property
    @abstractmethod
    def parts(self) -> tuple[Part, ...]:
        """The templates as the user knows them."""

    @property
    def n_templates(self) -> int:
        return len(self.template_names)

    @property
    def n_parameters(self) -> int:
        return len(self.parameter_names)

    @property
    def n_bins(self) -> int:
        return len(self.bin_labels)

    @property
    def is_costly(self) -> bool:
        """Whether one step of a fit takes a good part of a second."""
        return False

    @cached_property
    def prior_precision(self) -> Floats:
        """``1/s²`` for each parameter, 0 for a free one."""
        return self.prior_width**-2.0

    @property
    def positive_yields(self) -> Flags:
        return (self.templates > 0) & ~self.signed[:, None]

    @property
    def empty_bins(self) -> Flags:
        """Where every process is 0."""
        return np.logical_not(self.templates[~self.signed].any(axis=0))

    @cached_property
    def event_weights(self) -> Floats:
        """``V/ν`` where a yield is a scaled Poisson count; 0 where it is Gaussian or exact."""
        return self.event_weights_of(self.templates, self.variances)

    def event_weights_of(self, templates: Floats, variances: Floats) -> Floats:
        """The same for other sums of weights, and of their squares; leading axes are kept."""
        counted = (templates > 0) & (templates**2 >= _FEWEST_EVENTS * variances)
        counted &= ~self.signed[:, None]
        return np.divide(variances, templates, out=np.zeros(counted.shape), where=counted)

    @cached_property
    def gaussian_variances(self) -> Floats:
        """The variance of each yield that is not a count; 0 for the others."""
        return np.where(self.event_weights > 0, 0.0, self.variances)

    def variances_of(self, templates: Floats) -> Floats:
        """The variances that come with redrawn templates, whose event weights are this model's."""
        return templates * self.event_weights + self.gaussian_variances

    @cached_property
    def nominal_coefficients(self) -> Floats:
        """(template, bin), as in `coefficients_at`."""
        return self.coefficients_at(self.nominal[None], self.templates[None])[0]

    def prediction(self, parameters: Floats) -> Floats:
        """The expected count in each bin; leading axes of the parameters are kept."""
        points, templates = np.reshape(parameters, (-1, self.n_parameters)), self.templates[None]
        expected = combined(self.coefficients_at(points, templates), templates)
        return expected.reshape(*np.shape(parameters)[:-1], self.n_bins)

    def unstacked(self, sheets: Floats) -> Floats:
        """Turn the last two axes, which are laid out like `templates`, into (part, bin)."""
        result = np.zeros((*sheets.shape[:-2], len(self.parts), self.n_bins))
        for index, (_, _, row, start, stop) in enumerate(self.parts):
            result[..., index, start:stop] = sheets[..., row, start:stop]
        return result

    def with_more_mc(self, factor: float) -> Self:
        """The same yields, as known from `factor` times as many MC events."""
        return replace(self, variances=self.variances / factor)
