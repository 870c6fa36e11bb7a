"""The pseudo-experiments of an ensemble: what they are drawn around, and the draw itself."""

import math
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, contiguous
from mccover.compiled.jit import inlined, kernel, plain_int
from mccover.compiled.lanes import WIDTH, aligned_zeros, load, padded, store
from mccover.compiled.vectors import copy
from mccover.intervals.methods import Centre, Ensemble
from mccover.likelihoods.derivatives import derivatives, post_fit_templates
from mccover.likelihoods.problem import (
    Batch,
    Problem,
    Shape,
    batch_of,
    derive_bins,
    load_experiment,
    new_problem,
)
from mccover.likelihoods.table import Likelihood
from mccover.model.constraints import Constraints
from mccover.model.experiments import Experiments
from mccover.model.tangent import combined
from mccover.sampling.poisson import Rates, empty_rates, fill_counts, set_rates
from mccover.sampling.streams import Place, fill_normals, normal_buffer
from mccover.sampling.toys import (
    AUX,
    BINS,
    DATA,
    NUISANCES,
    TEMPLATES,
    YieldSource,
    centre_on,
    fill_aux,
    fill_yields,
    yield_source,
)


class Centres(NamedTuple):
    """What each experiment's ensemble is drawn around. Bin axes are padded."""

    parameters: Floats  # (experiment, parameter)
    templates: Floats  # (experiment, template, bin)
    expected: Floats  # (experiment, bin)
    # Where nuisances are redrawn, the expectation moves by these times standard normal numbers.
    loadings: Floats  # (experiment, nuisance, bin): one number for each nuisance parameter
    spread: Floats  # (experiment, bin): one number for each bin


class Sampler(NamedTuple):
    """A recipe, its centres and its work space."""

    redraws_nuisances: bool
    redraws_mc: bool
    batch: Batch
    centres: Centres
    constraints: Constraints
    means: Floats
    rates: Rates
    normals: Floats
    template_source: YieldSource
    drawn_templates: Floats  # the problem's templates, flat


def new_sampler(
    ensemble: Ensemble, likelihood: Likelihood, experiments: Experiments, parameters: Floats
) -> tuple[Shape, Problem, Sampler]:
    """Prepare an ensemble for each experiment, around its row of `parameters`."""
    shape, problem = new_problem(likelihood, experiments.model)
    n_bins = len(problem.data)
    sampler = Sampler(
        redraws_nuisances=ensemble.redraws_nuisances,
        redraws_mc=ensemble.redraws_mc,
        batch=batch_of(likelihood, experiments),
        centres=_centres(ensemble, likelihood, experiments, parameters),
        constraints=experiments.model.constraints,
        means=aligned_zeros(n_bins),
        rates=empty_rates(n_bins),
        normals=normal_buffer(max(n_bins, shape.n_parameters)),
        template_source=yield_source(problem.event_weights, problem.gaussian_variances),
        drawn_templates=problem.templates.reshape(-1),
    )
    return shape, problem, sampler


def _centres(
    ensemble: Ensemble, likelihood: Likelihood, experiments: Experiments, parameters: Floats
) -> Centres:
    model = experiments.model
    loadings = np.zeros((len(experiments), 0, model.n_bins))
    spread = np.zeros(experiments.data.shape)
    if ensemble.centre is Centre.TRUTH:
        templates = experiments.with_exact_templates().templates
        expected = combined(model.coefficients_at(parameters, templates), templates)
    else:
        coefficients = model.coefficients_at(parameters, experiments.templates)
        templates = post_fit_templates(likelihood, experiments, coefficients)
        expected = combined(coefficients, templates)
        if ensemble.redraws_nuisances:
            # A bin's own nuisances absorb part of any change, and leave it this share.
            mc = combined(coefficients**2, experiments.variances)
            data = experiments.data if likelihood.is_gaussian else expected
            share = np.divide(data, data + mc, out=np.zeros_like(mc), where=data + mc > 0)
            spread = np.sqrt(np.maximum(mc * share, 0.0))
            jacobian = model.tangent(parameters, experiments.templates).jacobian(templates)
            hessian = derivatives(likelihood, experiments, parameters).hessian
            loadings = _inverse_root(hessian[:, 1:, 1:]) @ (jacobian[:, 1:] * share[:, None, :])
    return Centres(contiguous(parameters), *map(_pad_bins, (templates, expected, loadings, spread)))


def _inverse_root(hessians: Floats) -> Floats:
    """R with ``Rᵀ R = H⁻¹``; NaN where H is not positive definite, which fails the ensemble."""
    values, vectors = np.linalg.eigh(hessians)
    return vectors.mT / np.sqrt(np.where(values > 0, values, np.nan))[:, :, None]


def _pad_bins(values: Floats) -> Floats:
    n_bins = values.shape[-1]
    result = np.zeros((*values.shape[:-1], padded(n_bins)))
    result[..., :n_bins] = values
    return result


@kernel
def begin_ensemble(shape: Shape, problem: Problem, sampler: Sampler, index: int) -> None:
    """Load one experiment, and centre the draws on it."""
    load_experiment(shape, problem, sampler.batch, index)
    _expect(problem, sampler, index)
    set_rates(sampler.rates, sampler.means)
    if sampler.redraws_mc:
        source = sampler.template_source
        for j in range(shape.n_templates):
            start = j * len(problem.data)
            copy(sampler.centres.templates[index, j], source.centres[start:])
            copy(problem.event_weights[j], source.weights[start:])
            for i in range(len(problem.data)):
                source.widths[start + i] = math.sqrt(problem.gaussian_variances[j, i])
        centre_on(source)


@inlined
def _expect(problem: Problem, sampler: Sampler, index: int) -> None:
    for i in range(0, len(problem.data), WIDTH):
        expected = load(sampler.centres.expected[index], i)
        store(sampler.means, i, expected * (1.0 - load(problem.void, i)))


@inlined
def draw(shape: Shape, problem: Problem, sampler: Sampler, index: int, place: Place) -> None:
    """Replace the loaded experiment by one of its pseudo-experiments."""
    if sampler.redraws_nuisances:
        _redraw_nuisances(shape, problem, sampler, index, place)
    fill_normals(_part(place, DATA), len(problem.data), sampler.normals)
    fill_counts(sampler.rates, sampler.normals, problem.data)
    if sampler.redraws_mc:
        fill_yields(sampler.template_source, _part(place, TEMPLATES), sampler.drawn_templates)
        derive_bins(shape, problem)
        fill_normals(_part(place, AUX), shape.n_parameters, sampler.normals)
        centre = sampler.centres.parameters[index]
        fill_aux(sampler.constraints, centre, sampler.normals, problem.aux)


@inlined
def _redraw_nuisances(
    shape: Shape, problem: Problem, sampler: Sampler, index: int, place: Place
) -> None:
    means, centres = sampler.means, sampler.centres
    _expect(problem, sampler, index)
    fill_normals(_part(place, BINS), len(means), sampler.normals)
    for i in range(0, len(means), WIDTH):
        store(means, i, load(means, i) + load(centres.spread[index], i) * load(sampler.normals, i))
    fill_normals(_part(place, NUISANCES), shape.n_parameters - 1, sampler.normals)
    for a in range(shape.n_parameters - 1):
        loading, normal = centres.loadings[index, a], sampler.normals[a]
        for i in range(0, len(means), WIDTH):
            store(means, i, load(means, i) + normal * load(loading, i))
    set_rates(sampler.rates, means)


@inlined
def _part(place: Place, part: int) -> Place:
    return Place(place.key, place.toy, place.inner_toy, plain_int(part))


@kernel
def fill_batch(
    shape: Shape,
    problem: Problem,
    sampler: Sampler,
    index: int,
    place: Place,
    which: Ints,
    out: Batch,
) -> None:
    """Write the pseudo-experiments numbered `which` of one experiment's ensemble."""
    begin_ensemble(shape, problem, sampler, index)
    n_bins = out.data.shape[1]
    for row in range(len(which)):
        draw(shape, problem, sampler, index, Place(place.key, place.toy, which[row], place.part))
        copy(problem.data[:n_bins], out.data[row])
        copy(problem.aux, out.aux[row])
        for j in range(shape.n_templates):
            copy(problem.templates[j, :n_bins], out.templates[row, j])
