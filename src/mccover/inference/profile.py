"""A test statistic along the POI, with the other parameters fitted at each value."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from mccover.arrays import Flags, Floats, Ints, set_rows
from mccover.inference.fit import FitResults, Minimiser
from mccover.inference.statistics import Statistic
from mccover.newton import tangent_of
from mccover.objectives.base import Objective

_STRIDE = 0.3  # of the reach
_FAR_REACHES = 300.0  # beyond, the residuals are all MC noise, and the statistic stays as it is
_FAR_SIGMAS = 1e6


class Points(NamedTuple):
    """One conditional fit in each row."""

    poi: Floats
    level: Floats  # the root of the statistic; NaN where the fit failed; inf beyond a wall
    parameters: Floats
    tangent: Floats  # how they follow the POI
    evaluations: Ints  # what it took to find them


class Scannable(Protocol):
    """What the scanner walks along: a `Profile`, or a curve that needs no fit."""

    def near(
        self, toys: Ints, known: Points, poi: Floats, other: Floats | None = None
    ) -> Points: ...


@dataclass(frozen=True, eq=False)
class Profile:
    """A statistic along the POI. `minimum` is −2 ln L at each toy's best fit."""

    objective: Objective
    minimiser: Minimiser
    statistic: Statistic
    minimum: Floats

    @property
    def tested(self) -> Flags:
        """The parameters that each fit holds fixed."""
        return self.objective.model.is_poi

    def at(self, toys: Ints, starts: Floats) -> Points:
        """Fit from `starts` (row, parameter), with the POI fixed there."""
        found = self.minimiser(toys, starts, self.tested)
        level, ok = np.where(found.value < np.inf, np.nan, np.inf), np.flatnonzero(found.ok)
        if ok.size:
            rise = found.value[ok] - self.minimum[toys[ok]]
            level[ok] = np.sqrt(
                self.statistic(self.objective, toys[ok], found.parameters[ok], rise)
            )
        poi, tangent = self.located(toys, found)
        return Points(poi, level, found.parameters, tangent, found.evaluations)

    def located(self, toys: Ints, found: FitResults) -> tuple[Floats, Floats]:
        """The POI of each conditional fit, and how the parameters follow it."""
        index = self.objective.model.poi_index
        tangent = tangent_of(found.hessian, found.held, index)
        return found.parameters[:, index].copy(), np.where(np.isnan(tangent), self.tested, tangent)

    def placed(self, toys: Ints, poi: Floats, parameters: Floats) -> Floats:
        """The parameters, with the POI moved to `poi`."""
        return np.where(self.tested, poi[:, None], parameters)

    def near(self, toys: Ints, known: Points, poi: Floats, other: Floats | None = None) -> Points:
        """Fit at `poi`, from where `known` points lead; failing that, from `other` parameters."""
        led = known.parameters + (poi - known.poi)[:, None] * known.tangent
        found = self.at(toys, self.placed(toys, poi, led))
        starts = self.placed(toys, poi, known.parameters if other is None else other)
        if (failed := np.flatnonzero(~np.isfinite(found.level) & ~self.tested.all())).size:
            again = self.at(toys[failed], starts[failed])
            again.evaluations[:] += found.evaluations[failed]
            set_rows(found, failed, again)
        return found._replace(poi=poi.copy())

    def along(self, toy: int, best: Floats, values: Floats) -> Floats:
        """One toy's statistic at rising `values`, following its minimum outwards from `best`."""
        toys, statistic = np.array([toy]), np.full(len(values), np.nan)
        start = self.at(toys, best[None])
        above = values >= start.poi[0]
        for outwards in (np.flatnonzero(above), np.flatnonzero(~above)[::-1]):
            latest = start
            for k in outwards:
                found = self.near(toys, latest, values[k : k + 1])
                statistic[k] = found.level[0] ** 2
                latest = found if np.isfinite(found.level[0]) else latest
        return statistic


class Chart(NamedTuple):
    """How far one may step along the POI without missing anything.

    Where templates are noisy, the profile is a function of an angle: of about
    ``atan((μ − centre)/reach)``. So both ends of the axis meet, and far steps may be long.
    """

    centre: Floats
    reach: Floats  # inf where MC noise plays no part
    sigma: Floats  # the size of a first step
    far: Floats  # from the centre

    @classmethod
    def around(cls, centre: Floats, reach: Floats, start: Floats, sigma: Floats) -> "Chart":
        """The chart for walks that begin at the POI `start`."""
        offset = np.abs(start - centre)
        far = np.fmin(_FAR_REACHES * (reach + offset), offset + _FAR_SIGMAS * sigma)
        return cls(centre + 0 * start, reach, sigma, far)

    def longest_step(self, poi: Floats, side: Floats) -> Floats:
        outwards = side * (poi - self.centre)
        growth = np.where(outwards > 0, np.where(outwards > 3 * self.reach, 2.0, 0.3), -0.4)
        return _STRIDE * self.reach + growth * outwards

    def is_far(self, poi: Floats, side: Floats) -> Flags:
        return side * (poi - self.centre) > self.far
