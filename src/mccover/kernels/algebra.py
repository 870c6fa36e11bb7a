"""The algebra of a small linear model, on numbers or on vectors of them.

A matrix has rows of MOST_FUSED. Of a symmetric one, only the lower triangle is used.
"""

import math

from mccover.kernels.jit import Shape, inlined, known
from mccover.kernels.simd import Pointer, Vector, full, registers, where
from mccover.objectives.binned import MOST_FUSED as ROW

PRECISIONS, OFFSET, MIXING = 0, ROW, 2 * ROW  # the parts of a model's table


@inlined
def set_mixed(shape: Shape, model: Pointer, parameters: Pointer, mixed: Pointer) -> None:
    """``mixed = mixing @ parameters``."""
    for j in range(known(shape.n_templates)):
        mixed[j] = model[MIXING + j * ROW] * parameters[0]
        for a in range(1, known(shape.n_parameters)):
            mixed[j] += model[MIXING + j * ROW + a] * parameters[a]


@inlined
def chain_rule(
    shape: Shape,
    model: Pointer,
    distances: Pointer,
    descent: Pointer,
    curvature: Pointer,
    gradient: Pointer,
    hessian: Pointer,
) -> Vector:
    """Carry derivatives from coefficients to parameters; give the constraints' −2 ln L.

    `distances` are those of the parameters from their auxiliary measurements.
    """
    count, size = known(shape.n_templates), known(shape.n_parameters)
    value = zero = full(distances[0], 0.0)
    for a in range(size):
        gradient[a] = model[PRECISIONS + a] * distances[a]
        value += gradient[a] * distances[a]
        for b in range(size):
            hessian[a * ROW + b] = zero + (model[PRECISIONS + a] if a == b else 0.0)
        for j in range(count):
            gradient[a] -= model[MIXING + j * ROW + a] * descent[j]
            element = zero
            for k in range(count):
                element += curvature[max(j, k) * ROW + min(j, k)] * model[MIXING + k * ROW + a]
            for b in range(size):
                hessian[a * ROW + b] += element * model[MIXING + j * ROW + b]
    return value


@inlined
def newton_step(
    shape: Shape, first: int, gradient: Pointer, hessian: Pointer, step: Pointer
) -> Vector:
    """Find the step from parameter `first` on; give its gain, or NaN if it has none."""
    size, gain = known(shape.n_parameters), full(gradient[0], 0.0)
    triangle = registers(gain)
    for a in range(size):
        step[a] = gradient[a]
        for b in range(size):
            triangle[a * ROW + b] = hessian[a * ROW + b]
    # Each loop has a fixed number of turns, so that it unrolls.
    for k in range(size - 1, -1, -1):
        pivot = triangle[k * ROW + k]
        inverse = where(pivot > 0.0, 1.0 / pivot, math.nan) if k >= first else full(pivot, 0.0)
        triangle[k * ROW + k] = inverse
        gain += step[k] * step[k] * inverse
        for a in range(size):
            if a < k:
                multiple = triangle[k * ROW + a] * inverse
                step[a] -= multiple * step[k]
                for b in range(size):
                    triangle[a * ROW + b] -= multiple * triangle[k * ROW + b]
    for k in range(size):
        for a in range(size):
            if a < k:
                step[k] -= triangle[k * ROW + a] * step[a]
        step[k] *= triangle[k * ROW + k]
    return gain
