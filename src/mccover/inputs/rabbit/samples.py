"""The samples of a rabbit file, and its lite gamma factor in each bin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.errors import listing
from mccover.inputs.draft import Draft
from mccover.inputs.options import Options
from mccover.inputs.rabbit.summed import MOST_VARIANCES, VARIANCES, YIELDS, Summed, Term
from mccover.inputs.rabbit.tensors import Tensors
from mccover.inputs.variations import SMOOTH_WARNING, TOO_SMOOTH, noise_ceiling
from mccover.model.interpolation import line, smooth_abs
from mccover.model.native import BinFactor, NativeModel
from mccover.model.samples import Exponents, Sample, Template


class Contents(NamedTuple):
    processes: list[str]
    signals: list[str]
    systematics: list[str]
    tensors: Tensors
    variances: Floats  # (bin, process)
    unknown: Flags  # (process,): whether the file lacks its true variances
    sums: Floats  # of the weights of the processes that have a variance, in each bin
    log_normal: bool


def add_samples(draft: Draft, contents: Contents, options: Options) -> None:
    """rabbit's factor scales the processes that have a variance, and their shifts."""
    terms, n_bins = _terms(contents), len(draft.bin_labels)
    draft.samples += _processes(contents, terms, options.mc_ratio)
    scaled, exempt, doubtful = (Summed(n_bins) for _ in range(3))
    smooth = dict[str, None]()
    for process, sample in enumerate(draft.samples):
        if contents.log_normal and options.variations == "reweighted":
            break
        nominal, has_variance = _whole(sample, n_bins), contents.variances[:, process] > 0
        for column, sizes in zip(*contents.tensors.variations(process), strict=True):
            term, shifts = terms[column], sizes * nominal.yields if contents.log_normal else sizes
            if not contents.log_normal:
                scaled.add(term, YIELDS, shifts * has_variance)
                exempt.add(term, YIELDS, shifts * ~has_variance)
            if column >= len(contents.systematics) or options.variations == "reweighted":
                continue
            # The file does not tell a mirrored variation from the mean of two, so the ceiling
            # takes the first, which is the noisier.
            variances = nominal.variances * (sizes != 0)
            share = noise_ceiling(shifts, 2 * variances, nominal.yields)
            if options.variations is None:
                doubtful.add(term, MOST_VARIANCES, 2 * variances * share)
                continue
            scaled.add(term, VARIANCES, variances / 2)
            if 4 * share < TOO_SMOOTH:
                smooth[term.name] = None
    if smooth:
        draft.warnings.append(SMOOTH_WARNING.format(listing(list(smooth))))
    draft.samples += scaled.samples()
    draft.native = NativeModel("rabbit", list(_bin_factors(contents, draft.samples)))
    draft.samples += exempt.samples()
    draft.doubtful += doubtful.samples()


def _terms(contents: Contents) -> list[Term]:
    """One for each column."""
    names, tensors = contents.systematics, contents.tensors
    terms = [Term(name, line(name)) for name in names]
    if tensors.n_columns == len(names):
        return terms
    return terms + [Term(f"{name}:even", smooth_abs(name, step=0.5)) for name in names]


def _processes(contents: Contents, terms: list[Term], mc_ratio: float | None) -> Iterator[Sample]:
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


def _whole(sample: Sample, n_bins: int) -> Template:
    """Its nominal template, over all bins."""
    nominal, widths = sample.templates[0], (sample.bins.start, n_bins - sample.bins.stop)
    return Template(nominal.name, np.pad(nominal.yields, widths), np.pad(nominal.variances, widths))


def _bin_factors(contents: Contents, samples: list[Sample]) -> Iterator[BinFactor]:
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
