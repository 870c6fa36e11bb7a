"""The sum over bins: −2 ln L, and the gradient and curvature of half of it."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import allocating_kernel, inlined, kernel, variant
from mccover.compiled.lanes import WIDTH, Lanes, lanes, load, registers, store, total
from mccover.compiled.pointers import address_of, call_at
from mccover.likelihoods.problem import ANY_SHAPE, Problem, Shape, constant_shape
from mccover.likelihoods.terms import bin_terms, post_fit_template

SMALL = 8  # up to this many templates, sums are kept in registers; beyond, BLAS forms them


class Evaluation(NamedTuple):
    """Parameters, and what `evaluate` found there."""

    parameters: Floats
    coefficients: Floats
    gradient: Floats
    curvature: Floats  # the Hessian or the information
    # Intermediate results, in the coefficients.
    template_gradient: Floats
    template_curvature: Floats
    evaluator: int  # the address of the kernel behind `evaluate`


def new_evaluation(shape: Shape, problem: Problem, specialisation: Shape = ANY_SHAPE) -> Evaluation:
    templates, parameters = shape.n_templates, shape.n_parameters
    point = Evaluation(
        parameters=np.zeros(parameters),
        coefficients=np.zeros(templates),
        gradient=np.zeros(parameters),
        curvature=np.zeros((parameters, parameters)),
        template_gradient=np.zeros(templates),
        template_curvature=np.zeros((SMALL, SMALL)),
        evaluator=0,
    )
    address = address_of(_evaluator(specialisation), shape, problem, point, True)
    return point._replace(evaluator=address)


@inlined
def evaluate(shape: Shape, problem: Problem, point: Evaluation, information: bool = False) -> float:
    """−2 ln L at `point.parameters`. The curvature is the Hessian, or else the information."""
    return call_at(point.evaluator, (shape, problem, point, np.bool_(information)))


@cache
def _evaluator(specialisation: Shape) -> Callable[[Shape, Problem, Evaluation, bool], float]:
    family, n_templates, n_parameters = specialisation

    def evaluator(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
        constant = constant_shape(shape, family, n_templates, n_parameters)
        return _evaluate(constant, problem, point, information)

    return variant(evaluator, *specialisation)


@inlined
def _evaluate(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
    _set_coefficients(shape, problem, point)
    if shape.n_templates <= SMALL:
        value = _sum_in_registers(shape, problem, point, information)
    else:
        value = _sum_with_blas(shape, problem, point, information)
    for a in range(shape.n_parameters):
        distance = point.parameters[a] - problem.aux[a]
        gradient = problem.prior_precision[a] * distance
        value += gradient * distance
        for j in range(shape.n_templates):
            gradient += problem.mixing[j, a] * point.template_gradient[j]
        point.gradient[a] = gradient
        point.curvature[a, a] += problem.prior_precision[a]
    return value


@inlined
def _set_coefficients(shape: Shape, problem: Problem, point: Evaluation) -> None:
    for j in range(shape.n_templates):
        coefficient = problem.offset[j]
        for a in range(shape.n_parameters):
            coefficient += problem.mixing[j, a] * point.parameters[a]
        point.coefficients[j] = coefficient


@inlined
def _template_terms(
    shape: Shape, problem: Problem, c: Floats, j: int, i: int, pull: Lanes, information: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """For template `j`: minus its gradient, its slope d, and what its diagonal element loses."""
    scaled_pull = c[j] * pull
    theta, stiffness = post_fit_template(shape, problem, j, i, scaled_pull)
    if information:
        return theta * pull, theta, lanes(0.0)
    return theta * pull, theta + stiffness * scaled_pull, stiffness * (pull * pull)


@inlined
def _sum_in_registers(
    shape: Shape, problem: Problem, point: Evaluation, information: bool
) -> float:
    count, c = shape.n_templates, point.coefficients
    value, descent, slopes, curvature = lanes(0.0), registers(), registers(), registers()
    for j in range(count):
        descent[j] = lanes(0.0)
        for k in range(count):
            curvature[j * SMALL + k] = lanes(0.0)

    for i in range(0, len(problem.data), WIDTH):
        term, pull, hessian_weight, information_weight = bin_terms(shape, problem, c, i)
        weight = information_weight if information else hessian_weight
        value += term
        for j in range(count):
            down, slopes[j], loss = _template_terms(shape, problem, c, j, i, pull, information)
            descent[j] += down
            curvature[j * SMALL + j] -= loss
        for j in range(count):
            weighted = weight * slopes[j]
            for k in range(count):
                if k <= j:  # a fixed number of turns, so that the loop unrolls
                    curvature[j * SMALL + k] += weighted * slopes[k]

    for j in range(count):
        point.template_gradient[j] = -total(descent[j])
        for k in range(count):
            if k <= j:
                element = total(curvature[j * SMALL + k])
                point.template_curvature[j, k] = point.template_curvature[k, j] = element
    _mix_curvature(shape, problem.mixing, point)
    return total(value)


@inlined
def _mix_curvature(shape: Shape, mixing: Floats, point: Evaluation) -> None:
    """From coefficients to parameters: ``Mᵀ H M``."""
    for a in range(shape.n_parameters):
        for b in range(shape.n_parameters):
            point.curvature[a, b] = 0.0
        for j in range(shape.n_templates):
            element = 0.0
            for k in range(shape.n_templates):
                element += point.template_curvature[j, k] * mixing[k, a]
            for b in range(shape.n_parameters):
                point.curvature[a, b] += element * mixing[j, b]


@allocating_kernel
def _sum_with_blas(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
    n_bins, c, mixing = len(problem.data), point.coefficients, problem.mixing
    pulls, weights = np.empty(n_bins), np.empty(n_bins)
    value = _fill_bins(shape, problem, c, information, pulls, weights)

    # The curvature is one weighted product of columns: one for each bin, then one for each
    # template, which carries the loss on the diagonal.
    slopes, losses = np.empty((shape.n_templates, n_bins)), np.empty(shape.n_templates)
    for j in range(shape.n_templates):
        descent, lost = lanes(0.0), lanes(0.0)
        for i in range(0, n_bins, WIDTH):
            down, slope, loss = _template_terms(
                shape, problem, c, j, i, load(pulls, i), information
            )
            store(slopes[j], i, slope)
            descent += down
            lost += loss
        point.template_gradient[j], losses[j] = -total(descent), total(lost)

    columns = np.empty((n_bins + shape.n_templates, shape.n_parameters))
    weighted = np.empty_like(columns)
    np.dot(slopes.T, mixing, columns[:n_bins])
    for row in range(len(columns)):
        j = row - n_bins
        for a in range(shape.n_parameters):
            if j >= 0:
                columns[row, a] = mixing[j, a]
            weighted[row, a] = columns[row, a] * (weights[row] if j < 0 else -losses[j])
    np.dot(weighted.T, columns, point.curvature)
    return value


@kernel
def _fill_bins(
    shape: Shape, problem: Problem, c: Floats, information: bool, pulls: Floats, weights: Floats
) -> float:
    """Write each bin's pull and weight, and return the sum of the values."""
    value = lanes(0.0)
    for i in range(0, len(problem.data), WIDTH):
        term, pull, hessian_weight, information_weight = bin_terms(shape, problem, c, i)
        store(pulls, i, pull)
        store(weights, i, information_weight if information else hessian_weight)
        value += term
    return total(value)


@kernel
def fill_post_fit_templates(shape: Shape, problem: Problem, c: Floats, templates: Floats) -> None:
    """Write θ at the coefficients `c`, on the padded bin axis."""
    for i in range(0, len(problem.data), WIDTH):
        _, pull, _, _ = bin_terms(shape, problem, c, i)
        for j in range(shape.n_templates):
            store(templates[j], i, post_fit_template(shape, problem, j, i, c[j] * pull)[0])
