"""A small linear model, in one pass over the bins with all sums in registers."""

from mccover.arrays import Floats
from mccover.compiled.jit import inlined, kernel
from mccover.compiled.lanes import WIDTH, lanes, registers, total
from mccover.compiled.vectors import dot
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.problem import SMALL, Problem, Shape
from mccover.likelihoods.terms import bin_terms, template_terms


@inlined
def evaluate_fused(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
    _set_coefficients(shape, problem, point)
    value = _sum_in_registers(shape, problem, point, information)
    _mix_curvature(shape, problem.mixing, point)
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
            down, slopes[j], loss = template_terms(shape, problem, c, j, i, pull, information)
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


@kernel
def fused_mc_variance(shape: Shape, problem: Problem, point: Evaluation, step: Floats) -> float:
    variance = 0.0
    for j in range(shape.n_templates):
        size = dot(step, problem.mixing[j]) if len(step) else point.coefficients[j]
        variance += size * size * problem.noise[j]
    return variance
