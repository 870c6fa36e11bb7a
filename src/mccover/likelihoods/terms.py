"""What each bin adds to each likelihood, with its own nuisance parameters profiled.

All likelihoods take one form. With ``u`` the bin's pull, ``θ`` the post-fit templates and ``ṽ``
their stiffness, half of −2 ln L has these derivatives in the coefficients ``c``:

    gradient      −θⱼ u
    Hessian       w dⱼ dₖ − δⱼₖ ṽⱼ u²,  where d = θ + c ṽ u
    information   w′ θⱼ θₖ              (the variance of the gradient)

Templates do not float in the likelihoods of the total alone: there θ = T and ṽ = 0.
Every function here treats WIDTH bins at once, starting at bin `i`.
"""

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.elementary import log1p_ratio
from mccover.compiled.jit import compiled_form, inlined
from mccover.compiled.lanes import (
    WIDTH,
    Lanes,
    absolute,
    every,
    lanes,
    load,
    maximum,
    minimum,
    where,
)
from mccover.likelihoods.problem import ZERO_COUNT, Problem, Shape
from mccover.likelihoods.table import Family

Terms = tuple[Lanes, Lanes, Lanes, Lanes]  # −2 ln L, u, w, w′

_NO_POLE = 1e-12  # puts the lower limit of z far away in a bin where nothing else limits it
_ROOT_TOLERANCE = 1e-4  # of the last Newton step; the error left is its square
_ROOT_ITERATIONS = 100


def coefficient(c: Floats, j: int, i: int) -> Lanes:
    """That of template `j`, where `c` has one for each template, or one for each of its bins."""
    return c[j] if c.ndim == 1 else c[j, i : i + WIDTH]


@compiled_form(coefficient)
def _compiled_coefficient(c, j, i):  # type: ignore[no-untyped-def]
    return (lambda c, j, i: c[j]) if c.ndim == 1 else (lambda c, j, i: load(c[j], i))


@inlined
def bin_terms(shape: Shape, problem: Problem, c: Floats, i: int) -> Terms:
    """The value, the pull, and the weights of the Hessian and of the information."""
    prediction = coefficient(c, 0, i) * load(problem.templates[0], i)
    for j in range(1, shape.n_templates):
        prediction += coefficient(c, j, i) * load(problem.templates[j], i)
    data = load(problem.data, i)

    if shape.family == Family.GAUSS_BB:
        variance = _add_mc_variance(shape, problem, c, i, data + load(problem.extra_variance, i))
        weight = 1.0 / variance
        pull = (data - prediction) * weight
        return (data - prediction) * pull, pull, weight, weight
    if shape.family == Family.GAUSS_TOTAL:
        variance = data + load(problem.extra_variance, i)
        return _gauss_total(data, variance, prediction, load(problem.relative_variance, i))

    # A void bin observes one event and predicts one.
    void = load(problem.void, i)
    data = maximum(data + void, ZERO_COUNT)
    if shape.family == Family.POISSON_TOTAL:
        return _poisson_total(data, prediction + void, load(problem.relative_variance, i))
    return _poisson_bb(shape, problem, c, i, data, prediction + void)


@inlined
def template_terms(
    shape: Shape, problem: Problem, c: Floats, j: int, i: int, pull: Lanes, information: bool
) -> tuple[Lanes, Lanes, Lanes]:
    """For template `j`: minus its gradient, its slope d, and what its diagonal element loses."""
    scaled_pull = coefficient(c, j, i) * pull
    theta, stiffness = post_fit_template(shape, problem, j, i, scaled_pull)
    if information:
        return theta * pull, theta, lanes(0.0)
    return theta * pull, theta + stiffness * scaled_pull, stiffness * (pull * pull)


@inlined
def post_fit_template(
    shape: Shape, problem: Problem, j: int, i: int, scaled_pull: Lanes
) -> tuple[Lanes, Lanes]:
    """θ and ṽ of template `j`, where `scaled_pull` is ``c u``."""
    template = load(problem.templates[j], i)
    if shape.family == Family.GAUSS_BB:
        variance = load(problem.variances[j], i)
        return template + variance * scaled_pull, variance
    if shape.family == Family.POISSON_BB:
        # A yield has either an event weight or a Gaussian variance, so one formula serves both.
        weight, variance = _event_weight(problem, j, i), load(problem.gaussian_variances[j], i)
        scale = 1.0 / (1.0 - weight * scaled_pull)
        counted = template * scale
        return counted + variance * scaled_pull, weight * counted * scale + variance
    return template, lanes(0.0)


@inlined
def _event_weight(problem: Problem, j: int, i: int) -> Lanes:
    """0 where the yield is Gaussian or exact, as one without any event is."""
    return where(load(problem.templates[j], i) > 0.0, load(problem.event_weights[j], i), 0.0)


@inlined
def _add_mc_variance(shape: Shape, problem: Problem, c: Floats, i: int, variance: Lanes) -> Lanes:
    for j in range(shape.n_templates):
        cj = coefficient(c, j, i)
        variance += cj * cj * load(problem.variances[j], i)
    return variance


@inlined
def _gauss_total(y: Lanes, variance: Lanes, f: Lanes, relative_variance: Lanes) -> Terms:
    """``r² / (variance + f²/m)``."""
    weight = 1.0 / (variance + relative_variance * f * f)
    pull = (y - f) * weight
    stretch = relative_variance * f * pull  # β − 1
    slope = 1.0 + 2.0 * stretch
    hessian = weight * slope * slope - relative_variance * pull * pull
    return (y - f) * pull, pull * (1.0 + stretch), hessian, weight


@inlined
def _poisson_total(y: Lanes, f: Lanes, relative_variance: Lanes) -> Terms:
    """The deviance about ``β f`` plus the penalty on β, in terms of ``z = 1 − y/(β f)``."""
    inflation = 1.0 + relative_variance * f
    beta = (1.0 + relative_variance * y) / inflation
    z = (f - y) / (f * (1.0 + relative_variance * y))
    value = 2.0 * z * (f * log1p_ratio(relative_variance * f * z) - y * log1p_ratio(0.0 - z))
    information = 1.0 / (f * inflation)
    hessian = y / (f * f) - beta * relative_variance / inflation
    return where(f > 0.0, value, np.inf), (y - f) * information, hessian, information


@inlined
def _poisson_bb(shape: Shape, problem: Problem, c: Floats, i: int, y: Lanes, f: Lanes) -> Terms:
    """Barlow and Beeston's likelihood (Comput. Phys. Commun. 77, 1993).

    Half of its profiled value is the maximum over z of the concave function

        φ(z) = y ln(1 − z) + Σ (T/a) ln(1 + c a z) + Σ (c T z − c² v z²/2),

    with the first sum over counted yields of event weight a, and the second over Gaussian ones.
    No two large numbers are subtracted, and an error in z enters only in second order.
    """
    z = _solve_bin(shape, problem, c, i, y, f)
    void = load(problem.void, i)
    half_value = void - y * log1p_ratio(0.0 - z)
    fitted = y / (1.0 - z)
    stiffness, variance = fitted / (1.0 - z), fitted
    for j in range(shape.n_templates):
        weight, gaussian = _event_weight(problem, j, i), load(problem.gaussian_variances[j], i)
        cj = coefficient(c, j, i)
        cz = cj * z
        counted = load(problem.templates[j], i) * log1p_ratio(weight * cz)
        half_value += cj * (counted - 0.5 * gaussian * cz)
        theta, template_stiffness = post_fit_template(shape, problem, j, i, 0.0 - cz)
        stiffness += cj * cj * template_stiffness
        variance += cj * cj * (weight * theta + gaussian)
    # z runs to its far limit where no choice of θ makes the prediction positive.
    value = where(z > -0.1 / _NO_POLE, 2.0 * z * half_value, np.inf)
    return value, 0.0 - z, 1.0 / stiffness, 1.0 / variance


@inlined
def _solve_bin(shape: Shape, problem: Problem, c: Floats, i: int, y: Lanes, f: Lanes) -> Lanes:
    """The root of ``φ′(z) = f(z) − y/(1 − z)``, which falls between a pole on either side."""
    largest, smallest = lanes(_NO_POLE), lanes(-1.0)
    for j in range(shape.n_templates):
        rate = coefficient(c, j, i) * _event_weight(problem, j, i)
        largest, smallest = maximum(largest, rate), minimum(smallest, rate)
    left_pole, right_pole = -1.0 / largest, -1.0 / smallest

    # Start from the lite solution, which is exact where all events have one weight.
    z = f * (f - y) / (f * f + y * _add_mc_variance(shape, problem, c, i, lanes(0.0)))
    z = where((f > 0.0) & (z > left_pole) & (z < right_pole), z, 0.0)
    low, high = left_pole, right_pole
    for _ in range(_ROOT_ITERATIONS):
        scale = 1.0 / (1.0 - z)
        slope, stiffness = load(problem.void, i) - y * scale, y * scale * scale
        for j in range(shape.n_templates):
            cj = coefficient(c, j, i)
            theta, template_stiffness = post_fit_template(shape, problem, j, i, 0.0 - cj * z)
            slope += cj * theta
            stiffness += cj * cj * template_stiffness
        rising = slope > 0.0
        low, high = where(rising, z, low), where(rising, high, z)

        # Newton's step on φ′ times the distance to a pole, which that factor removes. The pole
        # ahead is never overshot; the one behind is taken where it is nearer and dominates.
        to_left, to_right = z - left_pole, right_pole - z
        ahead, behind = where(rising, to_right, to_left), where(rising, to_left, to_right)
        size = absolute(slope)
        leaving = (behind < ahead) & (stiffness * behind > size)
        distance = where(leaving, behind, ahead)
        step = slope * distance / (stiffness * distance + where(leaving, 0.0 - size, size))

        settled = absolute(step) < _ROOT_TOLERANCE * minimum(ahead, behind)
        if every(settled):
            return z + step
        z = where(settled | ((z + step > low) & (z + step < high)), z + step, 0.5 * (low + high))
    return z
