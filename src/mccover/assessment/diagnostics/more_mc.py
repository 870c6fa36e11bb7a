"""What more MC would do to `noise_share`. docs/remedies.md derives it."""

import math

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT
from mccover.model.linearised_fit import LinearisedFit

_MOST_FACTOR, _BISECTIONS = 2.0**20, 10
_LEAST_REAL = 0.01  # of the information on a combination of nuisances


class MoreMC:
    """The forecast for one experiment, if the MC in these cells grows; by default, all MC."""

    def __init__(self, fit: LinearisedFit, cells: Flags | None = None) -> None:
        weights = np.broadcast_to(fit.noise_weights[:, None], fit.toys.templates.shape)
        noise = own = fit.toys.noise.information(fit.linearisation, weights)[0]
        if cells is not None:
            own = fit.toys.noise.information(fit.linearisation, weights * cells)[0]
        basis = _basis(fit, noise)
        self._information = np.diag([fit.curvature[0], *np.ones(len(basis) - 1)])
        self._noise, self._own = basis @ noise @ basis.T, basis @ own @ basis.T

    def noise_share(self, factor: float) -> float:
        removed = (1 - 1 / factor) * self._own
        information, noise = self._information - removed, self._noise - removed
        profile = np.append(1.0, -np.linalg.solve(information[1:, 1:], information[1:, 0]))
        curvature = profile @ information[0]
        return float(profile @ noise @ profile / curvature) if curvature > 0 else math.inf

    def safe_factor(self) -> float | None:
        """The factor on the MC from which on the share stays below the limit, if any does."""
        enough = _MOST_FACTOR
        if not self.noise_share(enough) < NOISE_LIMIT:
            return None
        while enough > 1 and self.noise_share(enough / 2) < NOISE_LIMIT:
            enough /= 2
        short = max(enough / 2, 1.0)
        for _ in range(_BISECTIONS):
            middle = math.sqrt(short * enough)
            is_safe = self.noise_share(middle) < NOISE_LIMIT
            short, enough = (short, middle) if is_safe else (middle, enough)
        return enough


def _basis(fit: LinearisedFit, noise: Floats) -> Floats:
    """Rows: the POI's profile, and combinations of nuisances with unit information.

    Noise can seem to exceed what the data say on a combination. Its row is then shortened.
    """
    others = np.flatnonzero(~fit.model.is_poi)
    block = np.ix_(others, others)
    whitening = np.linalg.inv(np.linalg.cholesky(fit.information[0][block]))
    shares, rotation = np.linalg.eigh(whitening @ noise[block] @ whitening.T)
    rows = rotation.T @ whitening
    most = 1 - np.maximum(rows**2 @ fit.model.constraint_precision[others], _LEAST_REAL)
    kept = np.divide(most, shares, out=np.ones_like(shares), where=shares > np.maximum(most, 0))
    basis = np.zeros_like(noise)
    basis[0], basis[1:, others] = fit.tangent[0], np.sqrt(np.maximum(kept, 0))[:, None] * rows
    return basis
