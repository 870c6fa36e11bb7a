"""The active set of a fit within bounds. A parameter that is held loses its derivatives."""

import math

from mccover.arrays import Floats
from mccover.compiled.jit import kernel
from mccover.likelihoods.evaluation import Evaluation

_OVERSHOOT = 1 + 1e-12  # so that rounding cannot stop a parameter just short of its bound


@kernel
def clip(parameters: Floats, bounds: Floats, first: int) -> None:
    for a in range(first, len(bounds)):
        parameters[a] = min(max(parameters[a], bounds[a, 0]), bounds[a, 1])


@kernel
def hold_outward(point: Evaluation, bounds: Floats, first: int, step: Floats) -> bool:
    """Hold the parameters on a bound that subtracting `step` would take beyond it. Any?"""
    held = False
    for a in range(first, len(bounds)):
        x = point.parameters[a]
        if (step[a] > 0 and x <= bounds[a, 0]) or (step[a] < 0 and x >= bounds[a, 1]):
            held, point.gradient[a] = True, 0.0
            for b in range(len(bounds)):
                point.curvature[a, b] = point.curvature[b, a] = 1.0 if a == b else 0.0
    return held


@kernel
def room(parameters: Floats, bounds: Floats, step: Floats) -> float:
    """The multiple of `step` whose subtraction reaches the first bound."""
    length = math.inf
    for a in range(len(bounds)):
        if step[a]:
            length = min(length, (parameters[a] - bounds[a, 0 if step[a] > 0 else 1]) / step[a])
    return length * _OVERSHOOT
