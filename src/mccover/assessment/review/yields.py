"""The data and the model in each bin, before and after the user's own fit."""

from collections import defaultdict
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, quotient
from mccover.assessment.diagnostics.ranking import sample_of
from mccover.assessment.review.best_fits import UsualFit
from mccover.model.base import Model
from mccover.model.batch import ToyBatch

_OF_ALL = "variations"  # a rabbit file's additive ones, which belong to no one process


class Yields(NamedTuple):
    """Each array has one number for each bin."""

    processes: dict[str, Floats]
    mc_error: Floats  # of their sum, with the noise of the variations as far as they are pulled

    @property
    def total(self) -> Floats:
        return np.sum(list(self.processes.values()), axis=0)


def yields_at(experiment: ToyBatch, parameters: Floats) -> Yields:
    model = experiment.model
    coefficients = model.coefficients_at(parameters[None], experiment.templates)
    sheet = (coefficients * experiment.templates)[0]
    owners = {label: sample_of(model, label) for label in {part.label for part in model.parts}}
    processes: dict[str, Floats] = defaultdict(lambda: np.zeros(model.n_bins))
    for _, label, row, start, stop in model.parts:
        processes[owners[label] or _OF_ALL][start:stop] += sheet[row, start:stop]
    filled = {name: own for name, own in processes.items() if own.any()}
    return Yields(filled, np.sqrt(experiment.noise.variance_of(coefficients)[0]))


def post_fit_yields(usual: UsualFit, experiment: ToyBatch) -> Yields:
    """The processes of a bin share what its MC-statistics parameters add."""
    found = yields_at(experiment, usual.parameters)
    counts = usual.likelihood.fitted_bins(experiment.rows, usual.parameters[None])[0][0]
    factors = quotient(counts, found.total, 1.0)
    return found._replace(processes={name: own * factors for name, own in found.processes.items()})


def channels_of(model: Model, bin_places: Ints) -> list[tuple[str, Ints]]:
    """Each channel's name, which starts the labels of its bins, and the places of those."""
    channels = []
    for number in np.unique(bin_places[:, 0]):
        bins = np.flatnonzero(bin_places[:, 0] == number)
        labels = [model.bin_labels[k].partition(" [")[0].split(" ") for k in bins]
        shared = takewhile(lambda words: len(set(words)) == 1, zip(*labels, strict=False))
        name = [words[0] for words in shared]
        is_number = len(bins) == 1 and name[-1].isdecimal()
        channels.append((" ".join(name[:-1] if is_number else name), bins))
    return channels
