"""−2 ln L, and the gradient and curvature of half of it, by the kernel that suits the model."""

from collections.abc import Callable
from functools import cache

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.boxes import unboxed
from mccover.compiled.jit import inlined, kernel, variant
from mccover.compiled.pointers import address_of, call_at
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.fused import evaluate_fused, fused_mc_variance
from mccover.likelihoods.general import evaluate_general, general_mc_variance
from mccover.likelihoods.native import evaluate_native
from mccover.likelihoods.problem import ANY_SHAPE, SMALL, Problem, Shape, constant_shape
from mccover.likelihoods.table import Family

Evaluator = Callable[[Shape, Problem, Evaluation, bool], float]
NoiseMeter = Callable[[Shape, Problem, Evaluation, Floats], float]

# Where the MC variance has grown by this factor, a Barlow-Beeston profile has reached its plateau.
_PLATEAU = 1e6


def new_evaluation(shape: Shape, problem: Problem, specialisation: Shape = ANY_SHAPE) -> Evaluation:
    size, kind = shape.n_parameters, problem.work.kind
    point = Evaluation(
        parameters=np.zeros(size),
        gradient=np.zeros(size),
        curvature=np.zeros((size, size)),
        coefficients=np.zeros(SMALL),
        template_gradient=np.zeros(SMALL),
        template_curvature=np.zeros((SMALL, SMALL)),
        evaluator=0,
        noise_meter=0,
    )
    meter: NoiseMeter
    if not kind:
        evaluator, meter = _fused(specialisation), fused_mc_variance
    elif shape.family == Family.NATIVE:
        evaluator, meter = _native(kind), _no_noise
    else:
        evaluator, meter = _general(kind), _general_meter(kind)
    return point._replace(
        evaluator=address_of(evaluator, shape, problem, point, True),
        noise_meter=address_of(meter, shape, problem, point, point.parameters),
    )


@inlined
def evaluate(shape: Shape, problem: Problem, point: Evaluation, information: bool = False) -> float:
    """−2 ln L at `point.parameters`. The curvature is the Hessian, or else the information."""
    return call_at(point.evaluator, (shape, problem, point, np.bool_(information)))


@inlined
def mc_variance(shape: Shape, problem: Problem, point: Evaluation, step: Floats) -> float:
    """The MC variance of a typical bin over that of its data; 0 unless the templates float.

    It is that of the latest evaluation, or, unless `step` is empty, of what that step adds to it.
    """
    return call_at(point.noise_meter, (shape, problem, point, step))


@inlined
def is_on_plateau(shape: Shape, problem: Problem, point: Evaluation) -> bool:
    """Whether the coefficients are so large that the data no longer matter."""
    nominal = 1 + problem.noise[shape.n_templates]
    return mc_variance(shape, problem, point, point.parameters[:0]) > _PLATEAU * nominal


@cache
def _fused(specialisation: Shape) -> Evaluator:
    family, n_templates, n_parameters = specialisation

    def fused(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
        constant = constant_shape(shape, family, n_templates, n_parameters)
        return evaluate_fused(constant, problem, point, information)

    return variant(fused, *specialisation)


@cache
def _general(kind: int) -> Evaluator:
    def general(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
        (work,) = unboxed(problem.work.memory, kind)
        return evaluate_general(shape, problem, work, point, information)

    return variant(general, kind)


@cache
def _native(kind: int) -> Evaluator:
    def native(shape: Shape, problem: Problem, point: Evaluation, information: bool) -> float:
        work, fit = unboxed(problem.work.memory, kind)
        return evaluate_native(problem, work, fit, point, information)

    return variant(native, kind)


@cache
def _general_meter(kind: int) -> NoiseMeter:
    def general_meter(shape: Shape, problem: Problem, point: Evaluation, step: Floats) -> float:
        (work,) = unboxed(problem.work.memory, kind)
        return general_mc_variance(shape, problem, work, step)

    return variant(general_meter, kind)


@kernel
def _no_noise(shape: Shape, problem: Problem, point: Evaluation, step: Floats) -> float:
    return 0.0
