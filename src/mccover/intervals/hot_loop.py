"""The hot loop: draw and fit whole ensembles, in one kernel specialised for the model's shape."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.compiled.jit import kernel
from mccover.fitting.newton import FIXED_POI, FREE_POI, Solver, descend
from mccover.intervals.pseudo_experiments import Sampler, begin_ensemble, draw
from mccover.likelihoods.evaluate import evaluate_inline
from mccover.likelihoods.problem import Problem, Shape, is_defined
from mccover.sampling.streams import Place

# This moves a critical value by less than 1e-3, and 1,000 ensemble toys leave it uncertain by 0.06.
_TOLERANCE = 1e-2

UNDEFINED = math.inf  # marks a pseudo-experiment that no fitter can treat

HotLoop = Callable[[Problem, Sampler, Solver, int, Ints, Floats], None]


@cache
def hot_loop(specialisation: Shape) -> HotLoop:
    """The kernel that fills `ratios` (experiment, inner toy) with t, or NaN where a fit failed."""
    family, n_templates, n_parameters = specialisation

    @kernel
    def fill_ratios(
        problem: Problem, sampler: Sampler, solver: Solver, key: int, toys: Ints, ratios: Floats
    ) -> None:
        # Constants to LLVM, but plain integers to numba, which then reuses the compiled parts.
        shape = Shape(np.int64(family), np.int64(n_templates), np.int64(n_parameters))
        for index in range(len(toys)):
            begin_ensemble(shape, problem, sampler, index)
            for inner_toy in range(ratios.shape[1]):
                draw(
                    shape, problem, sampler, index, Place(key, toys[index], inner_toy, np.int64(0))
                )
                if not is_defined(shape, problem):
                    ratios[index, inner_toy] = UNDEFINED
                    continue
                # The conditional fit starts at the generating point; the best fit goes on from it.
                for a in range(shape.n_parameters):
                    solver.point.parameters[a] = sampler.centres.parameters[index, a]
                value = evaluate_inline(shape, problem, solver.point, np.bool_(False))
                value, gain = descend(
                    shape, problem, solver, np.int64(FIXED_POI), _TOLERANCE, value
                )
                conditional = value - gain
                value, gain = descend(shape, problem, solver, np.int64(FREE_POI), _TOLERANCE, value)
                ratios[index, inner_toy] = conditional - (value - gain)

    return fill_ratios
