"""Steps along a *wall*: the limit f ≥ 0 of a Poisson likelihood, in a bin without data.

A fit may end on one. Where the model is not linear a wall is curved, so that a straight step along
it leaves it, or goes through it. The line search alone would then allow steps of about 10⁻³σ.
"""

import numpy as np

from mccover.arrays import Flags, Floats, quotient
from mccover.linalg import weighted_gram
from mccover.model.base import Model
from mccover.model.constraints import ZERO_COUNT
from mccover.newton import solve_free

_NEAR = 1e-3  # events; and the least share of its prediction that a step leaves a bin
_STIFF = 1e9
_ITERATIONS = 5


def along_walls(
    model: Model, templates: Floats, walls: Flags, origin: Floats | None, trial: Floats, held: Flags
) -> Floats:
    """Move each trial point a little, to where the bins at a wall predict what the step meant.

    Without an `origin`, the points are starts, and only move out from behind a wall.
    """
    at = model.linearised(trial, templates)
    target, steered = np.full(walls.shape, ZERO_COUNT), np.zeros(walls.shape, dtype=bool)
    if origin is not None:
        before = model.linearised(origin, templates)
        meant = before.prediction + np.vecmat(trial - origin, before.jacobian())
        least = np.maximum(_NEAR * before.prediction, np.minimum(before.prediction / 2, ZERO_COUNT))
        target, steered = np.maximum(meant, least), walls & (before.prediction < _NEAR)
    for _ in range(_ITERATIONS):
        miss = target - at.prediction
        steered |= walls & (at.prediction < _NEAR * target)
        moving = np.any(steered & (np.abs(miss) > 0.1 * target), axis=1)
        if not moving.any():
            break
        jacobian, weights = at.jacobian(), quotient(1.0, 1 + np.abs(at.prediction))
        metric = weighted_gram(jacobian.mT, np.where(steered, _STIFF, weights))
        metric += np.diag(model.constraint_precision)
        move = solve_free(metric, held, np.matvec(jacobian, _STIFF * miss * steered))
        trial = trial + np.where(moving[:, None] & np.isfinite(move), move, 0.0)
        at = model.linearised(trial, templates)
    return trial
