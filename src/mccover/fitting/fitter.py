"""A choice of likelihood and back end."""

from dataclasses import dataclass

from mccover.likelihoods.table import Likelihood


@dataclass(frozen=True)
class Fitter:
    """What is minimised, and by whom."""

    likelihood: Likelihood
    minuit: bool = False

    @property
    def suffix(self) -> str:
        return "@minuit" if self.minuit else ""

    @property
    def name(self) -> str:
        return self.likelihood.name + self.suffix
