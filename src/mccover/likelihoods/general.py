"""Any model: the derivatives in the coefficients, bin by bin, and then the chain rule."""

import math

from mccover.arrays import Floats
from mccover.compiled.jit import inlined
from mccover.compiled.lanes import WIDTH, lanes, load, store, total
from mccover.compiled.outer import add_square, clear, flush
from mccover.compiled.vectors import fill
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.priors import prior_terms
from mccover.likelihoods.problem import Problem, Shape, floats_templates
from mccover.likelihoods.terms import bin_terms, template_terms
from mccover.likelihoods.work import Work
from mccover.model.chain import add_slopes, fill_change
from mccover.model.coefficients import set_coefficients
from mccover.model.curvature import add_curvature


@inlined
def evaluate_general(
    shape: Shape, problem: Problem, work: Work, point: Evaluation, information: bool
) -> float:
    set_coefficients(work.effects, work.state, point.parameters, problem.templates)
    value = _fill_sheets(shape, problem, work, information)
    apply_chain_rule(problem, work, information)
    return finish(problem, work, point, information, value)


@inlined
def _fill_sheets(shape: Shape, problem: Problem, work: Work, information: bool) -> float:
    c, value = work.state.coefficients, lanes(0.0)
    for i in range(0, len(problem.data), WIDTH):
        term, pull, hessian_weight, information_weight = bin_terms(shape, problem, c, i)
        store(work.pulls, i, pull)
        store(work.weights, i, information_weight if information else hessian_weight)
        value += term
    for j in range(shape.n_templates):
        for i in range(0, len(problem.data), WIDTH):
            pull = load(work.pulls, i)
            descent, slope, loss = template_terms(shape, problem, c, j, i, pull, information)
            store(work.gradients[j], i, 0.0 - descent)
            store(work.slopes[j], i, slope)
            store(work.losses[j], i, loss)
    return total(value)


@inlined
def apply_chain_rule(problem: Problem, work: Work, information: bool) -> None:
    """From the sheets to `work.gradient`, `work.jacobian` and `work.curvature`."""
    effects, state, curvature = work.effects, work.state, work.curvature
    templates = problem.templates
    fill(work.gradient[0], 0.0)
    for i in range(len(work.jacobian)):
        fill(work.jacobian[i], 0.0)
    clear(curvature)
    for sample in range(len(effects.sample_bins)):
        add_slopes(effects, state, templates, sample, work.slopes, work.jacobian)
        add_slopes(effects, state, templates, sample, work.gradients, work.gradient)
        if not information:
            add_curvature(effects, state, templates, sample, work.gradients, work.losses, curvature)
    for i in range(len(work.jacobian)):
        add_square(curvature, work.weights[i], work.jacobian[i])


@inlined
def finish(
    problem: Problem, work: Work, point: Evaluation, information: bool, value: float
) -> float:
    """Hand the floating parameters' derivatives to `point`, with those of the priors added."""
    flush(work.curvature)
    half = work.curvature.half
    for a in range(len(point.parameters)):
        for b in range(len(point.parameters)):
            point.curvature[a, b] = half[a, b] + half[b, a]
        term, slope, hessian, variance = prior_terms(
            work.constraints, a, point.parameters[a], problem.aux[a]
        )
        value += term
        point.gradient[a] = work.gradient[0, a] + slope
        point.curvature[a, a] += variance if information else hessian
    return math.inf if math.isnan(value) else value  # NaN is what an overflow leaves


@inlined
def general_mc_variance(shape: Shape, problem: Problem, work: Work, step: Floats) -> float:
    if not floats_templates(shape):
        return 0.0
    if len(step):
        fill_change(work.effects, work.state, problem.templates, step, work.slopes)
    sizes, variance = work.slopes if len(step) else work.state.coefficients, lanes(0.0)
    for j in range(shape.n_templates):
        for i in range(0, len(problem.data), WIDTH):
            size = load(sizes[j], i)
            variance += size * size * load(problem.variances[j], i) / (load(problem.data, i) + 1.0)
    return total(variance) / len(work.jacobian)
