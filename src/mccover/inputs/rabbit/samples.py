"""The samples of a rabbit file, and its lite gamma factor in each bin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, quotient
from mccover.inputs.declarations import Declarations
from mccover.inputs.draft import Draft
from mccover.inputs.options import Options
from mccover.inputs.rabbit.summed import Summed, Term, is_sampled
from mccover.inputs.rabbit.tensors import Tensors
from mccover.inputs.variations import EVEN, ONE_SIDED
from mccover.model.interpolation import line, smooth_abs
from mccover.model.native import BinFactor, NativeModel
from mccover.model.samples import Exponents, Sample, Template


class Contents(NamedTuple):
    """What has been read from a rabbit file."""

    processes: list[str]
    signals: list[str]
    systematics: list[str]
    tensors: Tensors
    variances: Floats  # (bin, process)
    unknown: Flags  # (process,): whether the file lacks its true variances
    sums: Floats  # of the weights of the processes that have a variance, in each bin
    log_normal: bool


def add_samples(draft: Draft, contents: Contents, options: Options) -> None:
    """Add a sample for each process, those of the summed variations, and rabbit's bin factors.

    Such a factor scales the processes that have a variance, and their shifts. The shifts of other
    processes are exempt from it, and so are summed apart.
    """
    terms, n_bins = _terms(contents, options.variations), len(draft.bin_labels)
    draft.samples += _processes(contents, terms, options.mc_ratio)
    scaled, exempt = Summed(n_bins, contents.log_normal), Summed(n_bins)
    total = np.zeros((2, n_bins))
    for process, sample in enumerate(draft.samples):
        nominal = _nominal_in_all_bins(sample, n_bins)
        has_variance = contents.variances[:, process] > 0
        total += nominal.yields, nominal.variances
        if contents.log_normal and not nominal.variances.any():
            continue
        columns, sizes = contents.tensors.variations(process)
        sampled = is_sampled(sizes if contents.log_normal else quotient(sizes, nominal.yields))
        sampled &= nominal.variances > 0
        for column, own, noisy in zip(columns, sizes, sampled, strict=True):
            if contents.log_normal:
                scaled.add(terms[column], own * nominal.yields, noisy, nominal.variances)
            else:
                scaled.add(terms[column], own * has_variance, noisy, nominal.variances)
                exempt.add(terms[column], own * ~has_variance, noisy, nominal.variances)
    draft.samples += scaled.samples(Template("", *total))
    draft.native = NativeModel("rabbit", list(_bin_factors(contents, draft.samples)))
    draft.samples += exempt.samples(None)


def _terms(contents: Contents, declared: Declarations) -> list[Term]:
    """A term for each column of the tensor: the systematics' odd parts, then any even ones."""
    names, tensors = contents.systematics, contents.tensors
    terms = [Term(name, line(name), name, declared.of(name), ONE_SIDED) for name in names]
    if tensors.n_columns == len(names):
        return terms
    return terms + [
        Term(f"{name}:even", smooth_abs(name, step=0.5), name, declared.of(name), EVEN, 0.5)
        for name in names
    ]


def _processes(contents: Contents, terms: list[Term], mc_ratio: float | None) -> Iterator[Sample]:
    """A sample for each process, from its first to its last filled bin."""
    tensors = contents.tensors
    interpolations = tuple(term.interpolation for term in terms)
    for process, name in enumerate(contents.processes):
        yields, variances = tensors.yields[:, process], contents.variances[:, process]
        if contents.unknown[process]:
            # Where the file has variances all the same, they are the sums of weights.
            variances = (variances if variances.any() else np.abs(yields)) / (mc_ratio or np.inf)
        filled = np.flatnonzero((yields != 0) | (variances > 0))
        bins = range(filled[0], filled[-1] + 1) if len(filled) else range(0)
        yield Sample(
            process=name,
            bins=bins,
            templates=[Template(name, yields[bins], variances[bins])],
            factors=[line(name)] if name in contents.signals else [],
            exponents=Exponents(interpolations, tensors.sizes[process][bins.start : bins.stop])
            if contents.log_normal and terms
            else None,
        )


def _nominal_in_all_bins(sample: Sample, n_bins: int) -> Template:
    """A sample's nominal template, with 0 in the bins beyond its own."""
    nominal, widths = sample.templates[0], (sample.bins.start, n_bins - sample.bins.stop)
    return Template(nominal.name, np.pad(nominal.yields, widths), np.pad(nominal.variances, widths))


def _bin_factors(contents: Contents, samples: list[Sample]) -> Iterator[BinFactor]:
    """rabbit's lite gamma factor of each bin that has an MC variance."""
    n_processes = len(contents.processes)
    for i, total in enumerate(contents.sums.tolist()):
        members = np.flatnonzero(contents.variances[i] > 0).tolist()
        if members and total != 0:
            # The sum of weights is not that of the yields, where negative ones were set to 0.
            share = float(contents.tensors.yields[i, members].sum() / total) ** 2
            shifts = (k for k in range(n_processes, len(samples)) if i in samples[k].bins)
            shares = dict.fromkeys([*members, *shifts], share)
            # rabbit takes the variances of the file, whatever `mc_ratio` says.
            for k in (k for k in members if contents.unknown[k]):
                own = samples[k].templates[0].variances[i - samples[k].bins.start]
                shares[k] *= float(contents.variances[i, k] / own)
            yield BinFactor(i, shares, counted=True)
