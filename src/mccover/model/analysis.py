"""A user's analysis: a model, its observations and what the reader had to say."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from mccover.arrays import Floats, Ints
from mccover.model.base import Model


@dataclass(frozen=True, eq=False)
class Analysis:
    """What every reader returns."""

    model: Model
    data: Floats | None  # (bin,); None where there are none, or the analysis is blind
    aux: Floats  # (parameter,): the centre of each prior; unused for a free parameter
    bin_places: Ints  # (bin, 2): the number of its channel, and its own number there
    # Where the MC variance of shape variations is not known, `model` has the least that is
    # possible, and this one the most.
    noisiest: Model | None = None
    states_mc_errors: bool = True  # False where the input is silent on them, and so has none
    tool: str | None = None  # whose likelihood `native` is, where the input has one
    unused_mc_ratio: bool = False  # one was given, and every yield has a variance of its own
    notices: tuple[str, ...] = ()  # what was done to the input
    warnings: tuple[str, ...] = ()  # what may make the result unreliable
    sources: tuple[Path, ...] = ()  # every file that was read
    other_pois: tuple[str, ...] = ()  # the parameters of interest beside the model's own
    groups: dict[str, list[str]] = field(default_factory=dict)  # of nuisances, by the file

    @property
    def pois(self) -> tuple[str, ...]:
        return self.model.poi, *self.other_pois

    def about(self, poi: str) -> "Analysis":
        """The same analysis, with this one of its POIs first."""
        if poi == self.model.poi:
            return self
        return replace(
            self,
            model=self.model.with_poi(poi),
            noisiest=self.noisiest and self.noisiest.with_poi(poi),
            other_pois=tuple(name for name in self.pois if name != poi),
        )

    @property
    def variances_upper(self) -> Floats | None:
        return None if self.noisiest is None else self.noisiest.variances
