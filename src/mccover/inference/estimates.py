"""Best fits, as real data need them: from several starts, and with Minuit as the last resort."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, Statuses, rows_of, set_rows
from mccover.inference.fit import FitResults, fit, poi_error
from mccover.inference.minuit import MOST_PARAMETERS, MinuitFitter
from mccover.inference.multistart import DISTINCT, FitOptions, lowest_minima
from mccover.inference.pair_test import CONDITIONAL_TOLERANCE, pair_estimates
from mccover.model.linearised_fit import linearised_asimov_fit, linearised_fit
from mccover.newton import TIGHT
from mccover.objectives.base import Objective
from mccover.objectives.pairs.objective import PairObjective
from mccover.objectives.table import Likelihood
from mccover.status import Status

_RESTARTS = (0.0, 10.0, 100.0)  # distances from the nominal parameters, in exact-MC errors
_VALLEY_STARTS = np.kron([-1, 1], [2, 4, 8, 16, 32])  # from a best fit, in its Hessian errors
_LOWER = 1e-3  # in −2 ln L


@dataclass(frozen=True)
class FitSpec:
    """What is minimised, and by whom."""

    likelihood: Likelihood
    minuit: bool = False

    @property
    def suffix(self) -> str:
        return "@minuit" if self.minuit else ""

    @property
    def name(self) -> str:
        return self.likelihood.name + self.suffix


class Estimates(NamedTuple):
    """What is kept of each toy's fit. The numbers of a failed fit are NaN."""

    parameters: Floats  # (toy, parameter)
    value: Floats  # −2 ln L
    sigma: Floats  # the Hessian error of the POI; NaN in a conditional fit
    left_out: Ints  # bins without MC
    status: Statuses

    @classmethod
    def of(cls, objective: Objective, found: FitResults, sigma: Floats | float) -> "Estimates":
        blank = np.where(found.ok, 0.0, np.nan)
        numbers = found.parameters + blank[:, None], found.value + blank, sigma + blank
        return cls(*numbers, objective.left_out, found.status)


class Fitter:
    """Fits every toy of one objective's batch, in the way that a `FitSpec` asks for."""

    def __init__(self, spec: FitSpec, objective: Objective) -> None:
        self.spec, self.objective, self.model = spec, objective, objective.model
        self.options = FitOptions.of(spec.likelihood, objective.model)
        if spec.minuit:  # which follows a single minimum
            self.options = self.options._replace(folded=self.options.folded[:0])
        self._toys, self._free = objective.batch.rows, self.model.mask_of([])

    def best(self, start: Floats | None = None) -> Estimates:
        """Fit all parameters, from `start`; or else as real data are, which may lie anywhere."""
        objective, toys = self.objective, self._toys
        if isinstance(objective, PairObjective):
            return Estimates.of(objective, *pair_estimates(objective, start))
        shape = len(toys), self.model.n_parameters
        starts = np.broadcast_to(self.model.nominal if start is None else start, shape)
        found = self.local(toys, starts, self._free)
        if not self.spec.minuit:
            self._retry_from_other_side(starts, found)
        first, found = found, self.lowest(toys, found, self._free)
        if start is None:
            self._retry_from_linear_fit(first, found)
        if self.options.bounds is not None and not self.spec.minuit:
            self._retry_off_bounds(found)
        self._recover(starts, self._free, found)
        return Estimates.of(objective, found, poi_error(objective, toys, found))

    def conditional(self, start: Floats, fixed: Flags | None = None) -> Estimates:
        """Fit with the POI, or else the parameters `fixed`, kept at their values in `start`."""
        fixed = self.model.is_poi if fixed is None else fixed
        starts = np.broadcast_to(start, (len(self._toys), self.model.n_parameters))
        found = self.lowest(self._toys, self.local(self._toys, starts, fixed), fixed)
        self._recover(starts, fixed, found)
        return Estimates.of(self.objective, found, np.nan)

    def local(self, toys: Ints, starts: Floats, fixed: Flags) -> FitResults:
        """The minimum next to each start."""
        if self.spec.minuit:
            return MinuitFitter(self.objective, self.options.bounds, hesse=True).fit(
                toys, starts, fixed
            )
        tolerance = CONDITIONAL_TOLERANCE if self.spec.likelihood.is_pairs else TIGHT
        return fit(self.objective, toys, starts, fixed, self.options.bounds, tolerance)

    def lowest(self, toys: Ints, known: FitResults, fixed: Flags) -> FitResults:
        """The lowest minimum that a search from `known` finds."""
        return lowest_minima(self.objective, toys, known, fixed, self.options)

    @property
    def may_recover(self) -> bool:
        """Whether Minuit may take over where Newton's method fails."""
        is_small = self.model.n_parameters <= MOST_PARAMETERS
        return is_small and not (self.spec.minuit or self.spec.likelihood.is_pairs)

    def lower_minimum(self, best: Estimates) -> tuple[Floats, float] | None:
        """The best of several restarts along the valley of the first toy's fit, if it is better."""
        tangent = linearised_fit(self.objective.batch[:1], best.parameters[:1]).tangent[0]
        starts = best.parameters[0] + np.outer(_VALLEY_STARTS, best.sigma[0] * tangent)
        toys = np.zeros(len(starts), dtype=np.int64)
        again = self.local(toys, starts, self._free)
        # The other sides of the known minimum have been searched already.
        new = np.flatnonzero(~np.isclose(again.value, best.value[0], 0, DISTINCT))
        set_rows(again, new, self.lowest(toys[new], rows_of(again, new), self._free))
        row = np.argmin(np.where(again.ok, again.value, np.inf))
        is_lower = again.ok[row] and again.value[row] < best.value[0] - _LOWER
        return (again.parameters[row], again.value[row]) if is_lower else None

    def _retry_from_other_side(self, starts: Floats, found: FitResults) -> None:
        """A fit that starts beyond the profile's maximum runs away from the minimum, for ever."""
        model, travelled = self.model, found.parameters - starts
        distance = np.abs(travelled[:, model.poi_index])
        for multiple in _RESTARTS:
            failed = np.flatnonzero((found.status == Status.NOT_CONVERGED) & (distance > 0))
            if not failed.size:
                return
            sigma = linearised_asimov_fit(model, model.nominal).sigma[0]
            restarts = model.nominal - multiple * sigma * travelled[failed] / distance[failed, None]
            if multiple or (restarts != starts[failed]).any():
                again = self.local(failed, restarts, self._free)
                set_rows(found, failed[again.ok], rows_of(again, again.ok))

    def _retry_from_linear_fit(self, first: FitResults, found: FitResults) -> None:
        """Start again from the weighted linear fit, unless the minimum found is the only one."""
        is_only = self.spec.likelihood.is_convex and self.model.is_linear
        rows = np.flatnonzero((found.status == Status.NOT_CONVERGED) | found.ok & (not is_only))
        if not rows.size:
            return
        starts = linearised_fit(self.objective.batch[rows]).parameters
        again = self.local(rows, starts, self._free)
        is_known = first.ok[rows] & np.isclose(again.value, first.value[rows], 0, DISTINCT)
        is_new = again.ok & ~is_known
        rows, again = rows[is_new], self.lowest(rows[is_new], rows_of(again, is_new), self._free)
        better = ~found.ok[rows] | (again.value < found.value[rows] - DISTINCT)
        set_rows(found, rows[better], rows_of(again, better))

    def _retry_off_bounds(self, found: FitResults) -> None:
        """A long step along a flat valley can end on a nuisance's bound, past a lower minimum."""
        pressed = found.held & ~self.model.is_poi & found.ok[:, None]
        for fixed in np.unique(pressed[pressed.any(axis=1)], axis=0):
            rows = np.flatnonzero((pressed == fixed).all(axis=1))
            inside = self.local(rows, self.model.nominal, fixed)
            again = self.local(rows, inside.parameters, self._free)
            lower = again.ok & (again.value < found.value[rows] - DISTINCT)
            set_rows(found, rows[lower], rows_of(again, lower))

    def _recover(self, starts: Floats, fixed: Flags, found: FitResults) -> None:
        failed = np.flatnonzero(found.status == Status.NOT_CONVERGED)
        if failed.size and self.may_recover:
            minuit = MinuitFitter(self.objective, self.options.bounds)
            again = minuit.fit(failed, starts[failed], fixed)
            again.status[again.ok] = Status.RECOVERED
            set_rows(found, failed, again)
