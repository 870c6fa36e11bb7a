"""Parameters, and what a likelihood's kernel found there."""

from typing import NamedTuple

from mccover.arrays import Floats


class Evaluation(NamedTuple):
    """The derivatives are those of half of −2 ln L."""

    parameters: Floats
    gradient: Floats
    curvature: Floats  # the Hessian or the information
    # The fused kernel's intermediate results.
    coefficients: Floats
    template_gradient: Floats
    template_curvature: Floats
    # The addresses of the kernels behind `evaluate` and `mc_variance`.
    evaluator: int
    noise_meter: int
