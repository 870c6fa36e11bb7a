"""A likelihood of a small linear model, in one pass over the bins with all sums in registers."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.kernels.algebra import OFFSET, chain_rule, set_mixed
from mccover.kernels.jit import Shape, compiled, inlined, known, plain_bool
from mccover.kernels.simd import (
    WIDTH,
    Pointer,
    aligned_zeros,
    lanes,
    padded,
    pointer,
    registers,
    total,
)
from mccover.kernels.terms import DATA, EXTRA, RELATIVE, SHEETS, Toy, bin_terms, floated
from mccover.model.linear import LinearModel
from mccover.newton import Evaluation
from mccover.objectives.binned import MOST_FUSED as ROW
from mccover.objectives.binned import BinnedLikelihood, Family


class FusedLikelihood:
    """The toys of a likelihood, each in a table as `kernels.terms` reads it."""

    def __init__(self, likelihood: BinnedLikelihood) -> None:
        assert isinstance(likelihood.model, LinearModel)
        self.model, templates, noise = (
            likelihood.model,
            likelihood.templates,
            likelihood.batch.yield_noise,
        )
        self.shape = Shape(int(likelihood.family), self.model.n_templates, self.model.n_parameters)
        sheets = [templates]
        if likelihood.family is Family.GAUSS_BB:
            sheets += [noise.variances]
        elif likelihood.family is Family.POISSON_BB:
            sheets += [np.where(templates > 0, noise.event_weights, 0.0), noise.gaussian_variances]
        count, rows, n_bins = templates.shape
        self.tables = aligned_zeros(count, SHEETS + rows * len(sheets), padded(n_bins))
        self.tables[:, EXTRA, n_bins:] = 1.0  # the padding is void
        own = self.tables[:, :, :n_bins]
        own[:, DATA], own[:, EXTRA] = likelihood.data, likelihood.extra_variance
        own[:, RELATIVE] = likelihood.relative_variance
        for k, sheet in enumerate(sheets):
            own[:, SHEETS + k * rows : SHEETS + (k + 1) * rows] = sheet
        self.aux = np.array(likelihood.batch.aux, dtype=float, order="C")
        self._model_table = model_table(self.model, np.arange(self.model.n_parameters))

    def evaluate(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        count, size = parameters.shape
        found = Evaluation(np.empty(count), np.empty((count, size)), np.empty((count, size, size)))
        rows = np.array(toys, dtype=np.int64), np.array(parameters, dtype=float, order="C")
        own = self.shape, self.tables, self.aux, self._model_table
        compiled(_evaluate_rows)(*own, *rows, bool(information), *found)
        return found

    def value_along(self, toy: int, origin: Floats, axes: Floats) -> Callable[[Floats], float]:
        frame = np.vstack([self.aux[toy], origin, axes])
        # Handing the GIL over would cost more than this kernel takes.
        kernel = compiled(_value_along, nogil=False)
        return partial(kernel, *self.shape, self.tables[toy], self._model_table, frame)


def model_table(model: LinearModel, order: Ints) -> Floats:
    """The model as `kernels.algebra` reads it, with the parameters in this order."""
    table = np.zeros((2 + ROW, ROW))
    table[0, : len(order)], table[1, : model.n_templates] = (
        model.constraint_precision[order],
        model.offset,
    )
    table[2 : 2 + model.n_templates, : len(order)] = model.mixing[:, order]
    return table


@inlined
def toy_of(table: Floats, aux: Floats, model: Floats) -> Toy:
    vectors, numbers = pointer(table.ctypes.data, lanes(0.0)), pointer(model.ctypes.data, 0.0)
    return Toy(vectors, table.shape[1] // WIDTH, pointer(aux.ctypes.data, 0.0), numbers)


@inlined
def evaluate(
    shape: Shape,
    toy: Toy,
    parameters: Pointer,
    information: bool,
    gradient: Pointer,
    hessian: Pointer,
) -> float:
    """−2 ln L, and the derivatives of half of it."""
    count, zero = known(shape.n_templates), lanes(0.0)
    c, descents, slopes, curvatures = (
        registers(0.0),
        registers(zero),
        registers(zero),
        registers(zero),
    )
    set_mixed(shape, toy.model, parameters, c)
    for j in range(count):
        c[j] += toy.model[OFFSET + j]
        descents[j] = zero
        for k in range(count):
            curvatures[j * ROW + k] = zero

    values = zero
    for i in range(toy.n_vectors):
        term, pull, hessian_weight, information_weight = bin_terms(shape, toy, c, i)
        values += term
        for j in range(count):
            theta, stiffness = floated(shape, toy, j, i, c[j] * pull)
            response = zero if information else stiffness * pull
            descents[j] += theta * pull
            slopes[j] = theta + c[j] * response
            curvatures[j * ROW + j] -= response * pull
        for j in range(count):
            weighted = (information_weight if information else hessian_weight) * slopes[j]
            for k in range(count):
                if k <= j:  # a fixed number of turns, so that the loop unrolls
                    curvatures[j * ROW + k] += weighted * slopes[k]

    descent, curvature, distances = registers(0.0), registers(0.0), registers(0.0)
    for j in range(count):
        descent[j] = total(descents[j])
        for k in range(count):
            curvature[j * ROW + k] = total(curvatures[j * ROW + k])
    for a in range(known(shape.n_parameters)):
        distances[a] = parameters[a] - toy.aux[a]
    value = total(values) + chain_rule(
        shape, toy.model, distances, descent, curvature, gradient, hessian
    )
    return math.inf if math.isnan(value) else value


def _evaluate_rows(
    shape: Shape,
    tables: Floats,
    aux: Floats,
    model: Floats,
    toys: Ints,
    parameters: Floats,
    information: bool,
    values: Floats,
    gradients: Floats,
    curvatures: Floats,
) -> None:
    hessian = registers(0.0)
    for row in range(len(toys)):
        toy = toy_of(tables[toys[row]], aux[toys[row]], model)
        point, gradient = (
            pointer(parameters[row].ctypes.data, 0.0),
            pointer(gradients[row].ctypes.data, 0.0),
        )
        values[row] = evaluate(shape, toy, point, information, gradient, hessian)
        for a in range(shape.n_parameters):
            for b in range(shape.n_parameters):
                curvatures[row, a, b] = hessian[max(a, b) * ROW + min(a, b)]


def _value_along(
    family: int, n_templates: int, size: int, table: Floats, model: Floats, frame: Floats, x: Floats
) -> float:
    """The rows of `frame` are the auxiliary measurements, the origin, and then the axes."""
    parameters = registers(0.0)
    for a in range(size):
        parameters[a] = frame[1, a]
        for b in range(size):
            parameters[a] += frame[2 + a, b] * x[b]
    shape, toy = Shape(family, n_templates, size), toy_of(table, frame[0], model)
    return evaluate(shape, toy, parameters, plain_bool(True), registers(0.0), registers(0.0))
