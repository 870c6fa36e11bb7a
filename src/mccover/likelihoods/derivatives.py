"""A likelihood and its derivatives, for a batch of experiments at given parameters."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats
from mccover.compiled.jit import kernel
from mccover.likelihoods.evaluate import (
    Evaluation,
    evaluate,
    fill_post_fit_templates,
    new_evaluation,
)
from mccover.likelihoods.problem import (
    Batch,
    Problem,
    Shape,
    batch_of,
    contiguous,
    copy,
    load_experiment,
    new_problem,
)
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments


class Derivatives(NamedTuple):
    """`value` is −2 ln L; the derivatives are those of half of it."""

    value: Floats
    gradient: Floats
    hessian: Floats
    information: Floats  # the variance of the gradient
    templates: Floats  # post-fit


def derivatives(
    likelihood: Likelihood, experiments: Experiments, parameters: Floats
) -> Derivatives:
    """Evaluate each experiment at its own row of `parameters`."""
    shape, problem = new_problem(likelihood, experiments.model)
    count, size = len(experiments), shape.n_parameters
    found = Derivatives(
        value=np.empty(count),
        gradient=np.empty((count, size)),
        hessian=np.empty((count, size, size)),
        information=np.empty((count, size, size)),
        templates=np.empty((count, *problem.templates.shape)),
    )
    batch = batch_of(likelihood, experiments)
    _fill(shape, problem, new_evaluation(shape, problem), batch, contiguous(parameters), found)
    return found._replace(templates=found.templates[:, :, : experiments.model.n_bins])


@kernel
def _fill(
    shape: Shape,
    problem: Problem,
    point: Evaluation,
    batch: Batch,
    parameters: Floats,
    out: Derivatives,
) -> None:
    for index in range(len(parameters)):
        load_experiment(shape, problem, batch, index)
        copy(parameters[index], point.parameters)
        for information in (True, False):
            out.value[index] = evaluate(shape, problem, point, information)
            matrices = out.information if information else out.hessian
            for a in range(shape.n_parameters):
                copy(point.curvature[a], matrices[index, a])
        copy(point.gradient, out.gradient[index])
        fill_post_fit_templates(shape, problem, point.coefficients, out.templates[index])
