"""Asimov sets and toys as the tools make them: the global observables move, and the widths stay."""

from abc import abstractmethod
from dataclasses import replace
from typing import Self

import numpy as np

from mccover.arrays import Flags, Floats, Ints, quotient
from mccover.model.batch import ToyBatch
from mccover.model.constraints import ZERO_COUNT
from mccover.objectives.base import Objective
from mccover.toys.draws import draw_aux
from mccover.toys.poisson import poisson_counts
from mccover.toys.streams import Places, Run, normals


class ToolLikelihood(Objective):
    """A likelihood whose per-bin parameters each have a constraint of a fixed width.

    It is made from a batch and, if they have moved, the `centres`.

    Attributes:
        precisions: (toy, per-bin parameter): one over the variance of a Gaussian constraint, or the
            nominal count of a Poisson one. It is 0 where the parameter is idle.
        counted: (per-bin parameter,): whether its constraint is Poisson.
        centres: Like `precisions`: the value at which each constraint peaks.
    """

    precisions: Floats
    counted: Flags
    centres: Floats

    def __init__(self, batch: ToyBatch, centres: Floats | None = None) -> None:
        super().__init__(batch)

    @abstractmethod
    def fitted_bins(self, toys: Ints, parameters: Floats) -> tuple[Floats, Floats]:
        """The expected counts (toy, bin) and the per-bin parameters, once those are fitted."""

    def of_toys(self, toys: Ints) -> Self:
        """The same likelihood, for some of its toys."""
        return type(self)(self.batch[toys], self.centres[toys])

    def asimov(self, toys: Ints, parameters: Floats) -> Self:
        """The likelihood of the data and global observables that each toy's fit expects."""
        counts, values = self.fitted_bins(toys, parameters)
        batch = replace(self.batch[toys], data=np.maximum(counts, 0.0), aux=parameters)
        return type(self)(batch, values)

    def drawn(self, toys: Ints, parameters: Floats, rows: Ints, places: Places) -> Self:
        """Frequentist toys: one around each of `rows` of the fits of `toys`."""
        counts, values = (one[rows] for one in self.fitted_bins(toys, parameters))
        data = poisson_counts(counts, normals(places, Run.DATA, self.model.n_bins))
        aux = draw_aux(self.constraints, parameters[rows], places)
        precisions, drawn = self.precisions[toys[rows]], normals(places, Run.BINS, values.shape[1])
        events = np.maximum(poisson_counts(precisions * values * self.counted, drawn), ZERO_COUNT)
        gaussian = values + quotient(drawn, np.sqrt(precisions))
        centres = np.where(self.counted, quotient(events, precisions), gaussian)
        return type(self)(replace(self.batch[toys[rows]], data=data, aux=aux), centres)
