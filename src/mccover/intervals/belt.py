"""The full Neyman belt on one observed data set: an ensemble at each value of the POI tried."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.fitting.edge_search import find_edge
from mccover.fitting.edges import Scan
from mccover.fitting.fits import Fits
from mccover.fitting.profile import Probe
from mccover.intervals.construct import ensemble_critical
from mccover.intervals.ensembles import inner_ratios, ordered_ratios, summarise_ratios
from mccover.intervals.methods import Centre, Construction, Method
from mccover.intervals.quantiles import (
    gaussian_quantile,
    relative_quantile_error,
    require_resolvable,
)
from mccover.model.experiments import Experiments

_TOLERANCE = 1e-3  # relative, on the width: far below the toy error
_SLOPE_STEP = 0.1  # of an edge's distance from the estimate


class BeltEdge(NamedTuple):
    """±inf where the interval is unbounded, NaN where a fit or an ensemble failed."""

    position: float
    toy_error: float  # from the finite size of the ensembles


def belt_edges(
    method: Method, cl: float, experiment: Experiments, fit: Fits, key: int, size: int
) -> tuple[BeltEdge, BeltEdge]:
    """The lower and the upper edge of {μ : t(μ) ≤ c(μ)}, from ensembles of `size` toys."""
    require_resolvable(cl, size)
    lower, upper = (_Belt(method, cl, experiment, fit, key, size).edge(side) for side in (-1, 1))
    return lower, upper


class _Belt:
    """A walk outwards from the best fit. All ensembles share their random numbers, so that the
    critical value is a smooth function of the POI and a root finder can choose where to look."""

    def __init__(
        self, method: Method, cl: float, experiment: Experiments, fit: Fits, key: int, size: int
    ) -> None:
        self._method, self._cl, self._experiment, self._fit = method, cl, experiment, fit
        self._key, self._size = key, size
        self._scan = Scan(method.fitter.likelihood, experiment, fit)
        self._ensembles: dict[float, Floats] = {}

    def edge(self, side: int) -> BeltEdge:
        estimate = float(self._fit.parameters[0, 0])
        first_step = side * gaussian_quantile(self._cl) * self._fit.sigma[0]
        position = find_edge(self._probe, estimate, first_step, 1.0, side * math.inf, _TOLERANCE)
        if not math.isfinite(position):
            return BeltEdge(position, math.nan)
        step = _SLOPE_STEP * (position - estimate)
        inside, at_edge = self._probe(position - step).level, self._probe(position).level
        level_error = 0.5 * self._relative_error(self._ratios())
        with np.errstate(divide="ignore"):
            return BeltEdge(position, float(abs(level_error * step / np.float64(at_edge - inside))))

    def _probe(self, poi: float) -> Probe:
        """The level is ``√(t/c)``, which is 1 at an edge."""
        probe = self._scan.probe(poi)
        if not 0 < probe.level < math.inf:
            return probe
        critical = ensemble_critical(self._method, self._cl, summarise_ratios(self._ratios()))[0]
        level = math.inf if critical == 0 else probe.level / math.sqrt(critical)
        return probe._replace(level=level)

    def _ratios(self) -> Floats:
        """The ensemble for the latest conditional fit."""
        method, ensemble = self._method, self._method.interval.ensemble
        assert ensemble is not None
        at_best_fit = ensemble.centre is Centre.BEST_FIT
        centre = self._fit.parameters if at_best_fit else self._scan.parameters[None]
        poi, toy = float(centre[0, 0]), np.zeros(1, dtype=np.int64)
        if poi not in self._ensembles:
            self._ensembles[poi] = inner_ratios(
                ensemble, method.fitter, self._experiment, centre, self._key, toy, self._size
            )
        return self._ensembles[poi]

    def _relative_error(self, ratios: Floats) -> float:
        """Of the critical value: that of a mean, or the binomial error of a quantile's rank."""
        ordered, cl = ordered_ratios(ratios)[0], self._cl
        if self._method.interval.construction is Construction.BARTLETT:
            return float(ordered.std() / ordered.mean() / math.sqrt(self._size))
        return relative_quantile_error(ordered, cl)
