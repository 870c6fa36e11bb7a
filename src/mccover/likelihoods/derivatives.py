"""A likelihood and its derivatives, for a batch of experiments at given parameters."""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, contiguous
from mccover.compiled.jit import kernel
from mccover.compiled.lanes import WIDTH, load, store
from mccover.compiled.vectors import copy
from mccover.likelihoods.evaluate import evaluate, new_evaluation
from mccover.likelihoods.evaluation import Evaluation
from mccover.likelihoods.problem import (
    Batch,
    Problem,
    Shape,
    batch_of,
    load_experiment,
    new_problem,
)
from mccover.likelihoods.table import Likelihood
from mccover.likelihoods.terms import bin_terms, post_fit_template
from mccover.model.experiments import Experiments


class Derivatives(NamedTuple):
    """`value` is −2 ln L; the derivatives are those of half of it."""

    value: Floats
    gradient: Floats
    hessian: Floats
    information: Floats  # the variance of the gradient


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
    )
    batch = batch_of(likelihood, experiments)
    _fill(shape, problem, new_evaluation(shape, problem), batch, contiguous(parameters), found)
    return found


def post_fit_templates(
    likelihood: Likelihood, experiments: Experiments, coefficients: Floats
) -> Floats:
    """θ of each experiment, at its own coefficients (experiment, template, bin)."""
    shape, problem = new_problem(likelihood, experiments.model)
    sheets, n_bins = (
        np.zeros((len(experiments), *problem.templates.shape)),
        experiments.model.n_bins,
    )
    sheets[:, :, :n_bins] = coefficients
    _turn_into_templates(shape, problem, batch_of(likelihood, experiments), sheets)
    return sheets[:, :, :n_bins]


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


@kernel
def _turn_into_templates(shape: Shape, problem: Problem, batch: Batch, sheets: Floats) -> None:
    for index in range(len(sheets)):
        load_experiment(shape, problem, batch, index)
        c = sheets[index]
        for i in range(0, len(problem.data), WIDTH):
            pull = bin_terms(shape, problem, c, i)[1]
            for j in range(shape.n_templates):
                store(c[j], i, post_fit_template(shape, problem, j, i, load(c[j], i) * pull)[0])
