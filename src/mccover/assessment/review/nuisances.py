"""Each nuisance's pull and constraint, and how much of that constraint is MC noise."""

from typing import Any, NamedTuple

import numpy as np

from mccover.assessment.review.impacts import RefitImpacts


class Fitted(NamedTuple):
    """A value and its error. Both are NaN where there is none."""

    estimate: float
    error: float


class Nuisance(NamedTuple):
    """One nuisance parameter, in its own units.

    Attributes:
        name: As in the input.
        native: From the tool's own fit, or else the lite one, with the Hessian error.
        quoted: The same, without the information and the bias that MC noise adds.
        constraint: Before the fit. The error of a free parameter is infinite.
        impact: How far the POI moves when the nuisance rises by its `native` error.
        noise_share: The share of the information on it that is MC noise.
        spurious: Whether the fit constrains it, and does so mostly through MC noise.
        refits: The impacts from fits, where those were asked for.
    """

    name: str
    native: Fitted
    quoted: Fitted
    constraint: Fitted
    impact: float
    noise_share: float
    spurious: bool
    refits: RefitImpacts | None = None

    @property
    def is_free(self) -> bool:
        return self.constraint.error == np.inf

    def pull(self, fitted: Fitted) -> Fitted:
        """`native` or `quoted` in units of the constraint. A free parameter keeps its own."""
        centre, width = (0.0, 1.0) if self.is_free else self.constraint
        return Fitted((fitted.estimate - centre) / width, fitted.error / width)

    def as_dict(self) -> dict[str, Any]:
        found = {name: value for name, value in self._asdict().items() if value is not None}
        nested = {k: v._asdict() for k, v in found.items() if isinstance(v, Fitted | RefitImpacts)}
        return found | nested | ({"constraint": None} if self.is_free else {})
