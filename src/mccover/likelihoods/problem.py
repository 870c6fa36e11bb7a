"""One experiment under one likelihood, laid out for the compiled kernels.

A `Problem` is allocated once and loaded with one experiment after another. Its bin axis is
padded to whole vectors. Padding and bins without MC are *void*: they add nothing to any sum.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, contiguous
from mccover.compiled.boxes import EMPTY_BOX, Box, boxed
from mccover.compiled.jit import inlined, kernel, plain_int
from mccover.compiled.lanes import (
    WIDTH,
    Mask,
    absolute,
    aligned_zeros,
    every,
    lanes,
    load,
    padded,
    store,
    total,
    where,
)
from mccover.compiled.vectors import copy
from mccover.likelihoods.table import Family, Likelihood
from mccover.likelihoods.work import new_bin_fit, new_work
from mccover.model.base import Model
from mccover.model.experiments import Experiments
from mccover.model.linear import LinearModel

# The Poisson likelihoods read a count of zero as this many events. That turns the limits θ ≥ 0
# and f ≥ 0 into smooth barriers, so Barlow and Beeston's rule for zero counts needs no code of
# its own. It moves −2 ln L by about 1e-6 for each empty bin.
ZERO_COUNT = 1e-7

SMALL = 8  # a linear model of up to this many templates has a fused kernel


class Shape(NamedTuple):
    """What a kernel may be specialised for."""

    family: int
    n_templates: int
    n_parameters: int


ANY_SHAPE = Shape(0, 0, 0)


@inlined
def constant_shape(shape: Shape, family: int, n_templates: int, n_parameters: int) -> Shape:
    """The constants of a specialised kernel, which unroll its loops; or `shape`, for ANY_SHAPE."""
    if n_templates == 0:
        return shape
    return Shape(plain_int(family), plain_int(n_templates), plain_int(n_parameters))


class Problem(NamedTuple):
    # The model and the likelihood.
    scales_total: bool
    adds_variance: bool
    work: Box  # what the general kernels need; empty where the fused one serves
    offset: Floats  # this and the next two are for the fused kernel
    mixing: Floats
    prior_precision: Floats
    nominal_coefficients: Floats  # (template, bin)
    signed: Flags
    event_weights: Floats
    gaussian_variances: Floats
    # The experiment.
    data: Floats
    templates: Floats
    aux: Floats
    # What `derive_bins` and `load_experiment` make of it.
    variances: Floats
    void: Floats  # 1 in a void bin, otherwise 0
    extra_variance: Floats  # joins the variance of the data in the Gaussian likelihoods
    relative_variance: Floats  # 1/m in the lite likelihoods, otherwise 0
    # The mean over bins of the MC variance over the data's: for each template, and last for the
    # nominal prediction. It is 0 unless the templates float.
    noise: Floats


class Batch(NamedTuple):
    """The arrays of `Experiments`, in the one layout that the kernels are compiled for."""

    templates: Floats
    data: Floats
    aux: Floats
    # No rows where the model's own hold for every experiment.
    event_weights: Floats = np.zeros((0, 0, 0))
    gaussian_variances: Floats = np.zeros((0, 0, 0))


def batch_of(likelihood: Likelihood, experiments: Experiments) -> Batch:
    seen = experiments.with_exact_templates() if likelihood.needs_truth else experiments
    noise = () if seen.own_variances is None else seen.noise_terms()
    return Batch(*map(contiguous, (seen.templates, seen.data, seen.aux, *noise)))


def new_problem(likelihood: Likelihood, model: Model) -> tuple[Shape, Problem]:
    n_templates, n_bins = model.n_templates, padded(model.n_bins)
    if isinstance(model, LinearModel) and n_templates <= SMALL:
        work, offset, mixing = EMPTY_BOX, contiguous(model.offset), contiguous(model.mixing)
    else:
        work, offset, mixing = _boxed_work(likelihood, model), np.zeros(0), np.zeros((0, 0))
    problem = Problem(
        scales_total=likelihood.scales_total,
        adds_variance=likelihood.adds_variance,
        work=work,
        offset=offset,
        mixing=mixing,
        nominal_coefficients=aligned_zeros(n_templates, n_bins),
        prior_precision=contiguous(model.prior_precision),
        signed=model.signed.copy(),
        event_weights=aligned_zeros(n_templates, n_bins),
        gaussian_variances=aligned_zeros(n_templates, n_bins),
        data=aligned_zeros(n_bins),
        templates=aligned_zeros(n_templates, n_bins),
        aux=np.zeros(model.n_parameters),
        variances=aligned_zeros(n_templates, n_bins),
        void=aligned_zeros(n_bins),
        extra_variance=aligned_zeros(n_bins),
        relative_variance=aligned_zeros(n_bins),
        noise=np.zeros(n_templates + 1),
    )
    problem.nominal_coefficients[:, : model.n_bins] = model.nominal_coefficients
    problem.event_weights[:, : model.n_bins] = model.event_weights
    problem.gaussian_variances[:, : model.n_bins] = model.gaussian_variances
    return Shape(int(likelihood.family), n_templates, model.n_parameters), problem


def _boxed_work(likelihood: Likelihood, model: Model) -> Box:
    work = new_work(model)
    if not likelihood.is_native:
        return boxed((work,))
    assert model.native is not None
    return boxed((work, new_bin_fit(model.native, work)))


@inlined
def floats_templates(shape: Shape) -> bool:
    return shape.family == Family.GAUSS_BB or shape.family == Family.POISSON_BB


@kernel
def load_experiment(shape: Shape, problem: Problem, batch: Batch, index: int) -> None:
    copy(batch.data[index], problem.data)
    copy(batch.aux[index], problem.aux)
    for j in range(shape.n_templates):
        copy(batch.templates[index, j], problem.templates[j])
        if len(batch.event_weights):
            copy(batch.event_weights[index, j], problem.event_weights[j])
            copy(batch.gaussian_variances[index, j], problem.gaussian_variances[j])
    derive_bins(shape, problem)
    if floats_templates(shape):
        nominal = lanes(0.0)
        for j in range(shape.n_templates):
            ratio = lanes(0.0)
            for i in range(0, len(problem.data), WIDTH):
                part = load(problem.variances[j], i) / (load(problem.data, i) + 1.0)
                coefficient = load(problem.nominal_coefficients[j], i)
                ratio += part
                nominal += coefficient * coefficient * part
            problem.noise[j] = total(ratio) / batch.data.shape[1]
        problem.noise[shape.n_templates] = total(nominal) / batch.data.shape[1]


@kernel
def derive_bins(shape: Shape, problem: Problem) -> None:
    """Bring the derived arrays in line with the templates and the data."""
    for i in range(0, len(problem.data), WIDTH):
        if shape.family == Family.POISSON_BB:
            _seed_empty_bins(shape, problem, i)
        nominal, nominal_variance = lanes(0.0), lanes(0.0)
        for j in range(shape.n_templates):
            template, weight = load(problem.templates[j], i), load(problem.event_weights[j], i)
            variance = template * weight + load(problem.gaussian_variances[j], i)
            store(problem.variances[j], i, variance)
            coefficient = load(problem.nominal_coefficients[j], i)
            nominal += coefficient * template
            nominal_variance += coefficient * coefficient * variance

        kept = _has_mc(shape, problem, i)
        if problem.scales_total:
            relative = where(nominal_variance > 0.0, nominal_variance / (nominal * nominal), 0.0)
            # With no effective MC events the bin's factor is free, and the bin says nothing.
            kept &= relative < np.inf
            store(problem.relative_variance, i, where(kept, relative, 0.0))
        if not every(kept):
            for j in range(shape.n_templates):
                store(problem.templates[j], i, where(kept, load(problem.templates[j], i), 0.0))

        void = where(kept, 0.0, 1.0)
        store(problem.void, i, void)
        store(problem.data, i, load(problem.data, i) * (1.0 - void))
        store(problem.extra_variance, i, void + nominal_variance if problem.adds_variance else void)


@inlined
def _has_mc(shape: Shape, problem: Problem, i: int) -> Mask:
    """A shape variation alone does not fill a bin."""
    content = lanes(0.0)
    for j in range(shape.n_templates):
        if not problem.signed[j]:
            template = load(problem.templates[j], i)
            content += absolute(template) + load(problem.gaussian_variances[j], i)
    return content > 0.0


@inlined
def _seed_empty_bins(shape: Shape, problem: Problem, i: int) -> None:
    """Let the yields float up from 0 in a bin where no process has an MC event.

    Elsewhere a count of 0 stays exact, as it is in a user's file, which cannot give its weight.
    """
    filled = _has_mc(shape, problem, i)
    for j in range(shape.n_templates):
        seed = where(filled, 0.0, ZERO_COUNT * load(problem.event_weights[j], i))
        store(problem.templates[j], i, load(problem.templates[j], i) + seed)


@inlined
def is_defined(shape: Shape, problem: Problem) -> bool:
    """The Gaussian likelihoods take the data for their variance, so they need some in each bin."""
    if shape.family != Family.GAUSS_TOTAL and shape.family != Family.GAUSS_BB:
        return True
    filled = lanes(1.0) > 0.0
    for i in range(0, len(problem.data), WIDTH):
        filled &= load(problem.data, i) + load(problem.void, i) > 0.0
    return every(filled)
