"""The iminuit back end: MIGRAD, HESSE and MINOS on the value of the likelihood alone."""

import math
from typing import TYPE_CHECKING

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import callback, require_compiler
from mccover.compiled.pointers import entry_of
from mccover.errors import InputError
from mccover.fitting.edge_search import find_edge
from mccover.fitting.newton import poi_error
from mccover.fitting.profile import Probe, measure, new_profile, start_at
from mccover.fitting.statistics import Statistic, likelihood_ratio
from mccover.likelihoods.evaluate import evaluate, is_on_plateau
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.problem import Problem, Shape, batch_of, load_experiment
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments

if TYPE_CHECKING:
    from iminuit import Minuit

MOST_PARAMETERS = 100  # beyond this, numerical derivatives take minutes for one fit
_INFEASIBLE = 1e12  # stands in for inf, from which MIGRAD does not recover
_TOLERANCE = 1e-3  # places the minimum to 0.15% of an error


class MinuitFits:
    """Fits to any one of a batch of experiments. `select` says which."""

    def __init__(
        self,
        likelihood: Likelihood,
        experiments: Experiments,
        statistic: Statistic = likelihood_ratio,
    ) -> None:
        from iminuit import Minuit  # slow to import, and seldom needed

        require_compiler()
        if experiments.model.n_parameters > MOST_PARAMETERS:
            raise InputError(
                f"@minuit takes at most {MOST_PARAMETERS} parameters, and this model has "
                f"{experiments.model.n_parameters}. Leave @minuit out."
            )
        self._batch = batch_of(likelihood, experiments)
        self._profile = new_profile(likelihood, experiments.model, statistic)
        self._shape, self._problem = self._profile.shape, self._profile.problem
        self._terrain = self._profile.solver.terrain
        self._statistic = statistic
        self._point = self._profile.solver.point
        self._origin = np.zeros(self._shape.n_parameters)
        self._axes = np.eye(self._shape.n_parameters)
        self._arguments = (self._shape, self._problem, self._point, self._origin, self._axes)
        self._value = entry_of(_value_along_axes, *self._arguments, self._origin)
        self._minuit = Minuit(self._cost, self._origin)
        self._minuit.tol = _TOLERANCE

    def select(self, index: int) -> None:
        load_experiment(self._shape, self._problem, self._batch, index)

    def fit(self, start: Floats, fix_poi: bool) -> tuple[Floats, float, float]:
        """The parameters, −2 ln L and the POI's error. −2 ln L is NaN if the fit failed."""
        if not fix_poi:
            # Far from the valley the likelihood is concave, and MIGRAD would overshoot the minimum.
            in_valley, value, _ = self.fit(start, fix_poi=True)
            start = start if math.isnan(value) else in_valley
        minuit = self._prepare(start)
        minuit.fixed[0] = fix_poi
        valid = True
        if minuit.nfit:
            minuit.migrad()
            if not fix_poi:
                minuit.hesse()
            valid = minuit.valid and (fix_poi or minuit.accurate or len(self._terrain.bounds) > 0)
        value = self._cost(np.array(minuit.values))
        ran_away = not fix_poi and _is_on_plateau(self._shape, self._problem, self._point)
        if not valid or ran_away or value >= _INFEASIBLE:
            value = math.nan
        error = minuit.errors[0] * self._axes[0, 0]
        if len(self._terrain.bounds) and not fix_poi:  # HESSE's error is bent near a limit
            error = poi_error(self._shape, self._problem, self._profile.solver)
        return self._point.parameters.copy(), value, error

    def edges(self, best_fit: Floats, minimum: float, sigma: float, critical: float) -> list[float]:
        """Both edges: by MINOS where it finds them, otherwise by a search over MIGRAD fits."""
        found = [math.nan, math.nan]
        if self._statistic is likelihood_ratio and 0 < critical < math.inf:
            found = self._minos(best_fit, critical)
        for side, signed_sigma in enumerate((-sigma, sigma)):
            if math.isnan(found[side]):
                start_at(self._profile, best_fit, minimum)
                limit = self._terrain.poi_limits[side]
                found[side] = find_edge(self._probe, best_fit[0], signed_sigma, critical, limit)
        return found

    def _minos(self, best_fit: Floats, critical: float) -> list[float]:
        minuit = self._prepare(best_fit)
        minuit.errordef = critical
        if not minuit.migrad().valid:
            return [math.nan, math.nan]
        error = minuit.minos(0).merrors[0]
        sides = ((error.lower, error.lower_valid), (error.upper, error.upper_valid))
        return [
            best_fit[0] + self._axes[0, 0] * (minuit.values[0] + distance) if valid else math.nan
            for distance, valid in sides
        ]

    def _probe(self, poi: float) -> Probe:
        profile = self._profile
        self._prepare(profile.anchor)
        profile.tangent[:] = self._axes[:, 0] / self._axes[0, 0]
        start = profile.anchor + profile.tangent * (poi - profile.anchor[0])
        profile.anchor[:], value, _ = self.fit(start, fix_poi=True)
        return Probe(math.nan, math.nan, False) if math.isnan(value) else measure(profile, value)

    def _prepare(self, start: Floats) -> "Minuit":
        """Centre Minuit's coordinates on `start`, with axes that decorrelate the parameters.

        Correlations of 0.9999 are usual here, and spoil numerical derivatives. Only the first
        axis moves the POI. Bounds need axes along the parameters, so there they are only scaled.
        """
        bounds = self._terrain.bounds
        start = np.clip(start, *bounds.T) if len(bounds) else start
        self._origin[:] = self._point.parameters[:] = start
        _fill_information(self._shape, self._problem, self._point)
        try:
            self._axes[:] = np.linalg.cholesky(np.linalg.inv(self._point.curvature))
        except np.linalg.LinAlgError:
            self._axes[:] = np.nan
        if not np.isfinite(self._axes).all():
            self._axes[:] = np.eye(len(start))
        minuit = self._minuit.reset()
        if len(bounds):
            scales = np.linalg.norm(self._axes, axis=1)
            self._axes[:] = np.diag(scales)
            minuit.limits = (bounds - start[:, None]) / scales[:, None]
        minuit.errordef, minuit.errors, minuit.fixed = minuit.LEAST_SQUARES, 1.0, False
        return minuit

    def _cost(self, coordinates: Floats) -> float:
        return self._value(*self._arguments, coordinates)


@callback
def _is_on_plateau(shape: Shape, problem: Problem, point: Evaluation) -> bool:
    return is_on_plateau(shape, problem, point)


@callback
def _fill_information(shape: Shape, problem: Problem, point: Evaluation) -> None:
    evaluate(shape, problem, point, information=True)


@callback
def _value_along_axes(
    shape: Shape,
    problem: Problem,
    point: Evaluation,
    origin: Floats,
    axes: Floats,
    coordinates: Floats,
) -> float:
    for a in range(shape.n_parameters):
        point.parameters[a] = origin[a]
        for b in range(a + 1):
            point.parameters[a] += axes[a, b] * coordinates[b]
    value = evaluate(shape, problem, point)
    return value if value < _INFEASIBLE else _INFEASIBLE
