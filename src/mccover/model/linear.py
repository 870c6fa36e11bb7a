"""The one model that the paper's toy and every user's analysis are instances of."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mccover.arrays import Flags, Floats

# A yield of fewer effective MC events is what cancelling weights or a floor have left of 0, and
# no count. Like a yield of 0, it gets a Gaussian constraint.
_FEWEST_EVENTS = 0.01


@dataclass(frozen=True, eq=False)
class Model:
    """A prediction ``f = cᵀ T`` with coefficients ``c = offset + mixing @ p``.

    ``p[0]`` is the parameter of interest (POI).
    """

    templates: Floats  # (template, bin)
    variances: Floats  # (template, bin): the MC variance of each yield
    signed: Flags  # (template,): a difference of histograms, such as a shape variation
    offset: Floats  # (template,)
    mixing: Floats  # (template, parameter)
    nominal: Floats  # (parameter,)
    prior_width: Floats  # (parameter,): inf for a free parameter
    template_names: tuple[str, ...]
    parameter_names: tuple[str, ...]
    bin_labels: tuple[str, ...]

    @property
    def n_templates(self) -> int:
        return len(self.template_names)

    @property
    def n_parameters(self) -> int:
        return len(self.parameter_names)

    @property
    def n_bins(self) -> int:
        return len(self.bin_labels)

    @cached_property
    def prior_precision(self) -> Floats:
        """``1/s²`` for each parameter, 0 for a free one."""
        return self.prior_width**-2.0

    @property
    def positive_yields(self) -> Flags:
        return (self.templates > 0) & ~self.signed[:, None]

    @cached_property
    def event_weights(self) -> Floats:
        """``V/ν`` where a yield is a scaled Poisson count; 0 where it is Gaussian or exact."""
        counted = self.positive_yields & (self.templates**2 >= _FEWEST_EVENTS * self.variances)
        return np.divide(self.variances, self.templates, out=np.zeros(counted.shape), where=counted)

    @cached_property
    def gaussian_variances(self) -> Floats:
        """The variance of each yield that is not a count; 0 for the others."""
        return np.where(self.event_weights > 0, 0.0, self.variances)

    def variances_of(self, templates: Floats) -> Floats:
        """The variances that come with redrawn templates, whose event weights are this model's."""
        return templates * self.event_weights + self.gaussian_variances

    def coefficients(self, parameters: Floats) -> Floats:
        """The coefficient of each template; leading axes of the parameters are kept."""
        # Not a BLAS product, whose rounding would depend on how many toys share the call.
        return self.offset + np.einsum("jp,...p->...j", self.mixing, parameters)

    def prediction(self, parameters: Floats) -> Floats:
        """The expected count in each bin."""
        return self.coefficients(parameters) @ self.templates

    def with_more_mc(self, factor: float) -> "Model":
        """The same yields, as known from `factor` times as many MC events."""
        return replace(self, variances=self.variances / factor)
