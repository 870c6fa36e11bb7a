"""The two tests that toys calibrate: a tool's q̃, as in HybridNew, and the pair test."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, chunks
from mccover.inference.fit import fit
from mccover.inference.limits.native import ToolFits, bounded_fitter
from mccover.inference.limits.pair_fits import PairFits, deficit_of
from mccover.inference.methods import PAIR_TOYS
from mccover.inference.pair_test import CONDITIONAL_TOLERANCE
from mccover.inference.pseudo_experiments import centres_of, pseudo_experiments
from mccover.objectives.base import Objective
from mccover.objectives.native.observables import ToolLikelihood
from mccover.objectives.pairs.objective import PairObjective
from mccover.objectives.pairs.statistic import Measures
from mccover.progress import report
from mccover.toys.streams import Places

FIRST = np.zeros(1, dtype=np.int64)  # the rows of a lone experiment
GROWTH = (1, 4, 16)  # the sizes that an ensemble takes, while its tail holds too few toys
TIES = 1e-3  # a toy that repeats the observed counts must not lose to them by rounding
_NUMBERS_AT_ONCE = 500_000  # bounds the memory of the work arrays


class Observed(NamedTuple):
    """A statistic of some experiments, with the fits that it comes from."""

    statistic: Floats
    parameters: Floats  # of the conditional fit


class ToyTest(ABC):
    """Statistics of a batch of experiments, and of the inner toys that are drawn around their fits.

    The *deficit* at a value of the POI is large where the data lie below it. The *excess* is large
    where they lie above 0. Either is NaN where a fit has failed. The ensembles of one experiment
    share their random numbers, so that CLs is a smooth function of the POI.

    Attributes:
        null: The excess of each experiment, and its fit without signal.
    """

    null: Observed

    def __init__(self, objective: Objective, key: int, streams: Ints) -> None:
        self.model, self._key, self._streams = objective.model, key, streams

    @abstractmethod
    def observed(self, toys: Ints, poi: Floats) -> Observed:
        """The deficit of some experiments, each at its own value of the POI."""

    @abstractmethod
    def deficit(self, drawn: Objective, starts: Floats) -> Floats:
        """Each toy's deficit, at the POI of its row of `starts`."""

    @abstractmethod
    def excess(self, drawn: Objective, starts: Floats) -> Floats:
        """Each toy's excess. The `starts` have no signal."""

    @abstractmethod
    def drawn(self, toys: Ints, centres: Floats, rows: Ints, inner_toys: Ints) -> Objective:
        """Inner toys: for each of `rows` of the fits `centres`, the one of that number."""

    def ensembles(
        self,
        statistic: Callable[[Objective, Floats], Floats],
        toys: Ints,
        centres: Floats,
        starts: Floats,
        inner_toys: range,
    ) -> Floats:
        """A statistic (toy, inner toy): drawn around `centres`, at the POI of `starts`."""
        found = np.full((len(toys), len(inner_toys)), np.nan)
        is_fitted = np.isfinite(centres + starts).all(axis=1, keepdims=True)
        rows, columns = np.nonzero(np.broadcast_to(is_fitted, found.shape))
        numbers = self.model.templates.size + self.model.n_parameters**2
        for own in chunks(len(rows), _NUMBERS_AT_ONCE / numbers) if rows.size else ():
            report(f"{own.start} of {len(rows)} toys")
            used, places = np.unique(rows[own], return_inverse=True)
            drawn = self.drawn(toys[used], centres[used], places, inner_toys.start + columns[own])
            found[rows[own], columns[own]] = statistic(drawn, starts[rows[own]])
        return found


class ToolTest(ToyTest):
    """The roots of q̃ and q₀. Its toys redraw the data and the global observables."""

    def __init__(self, fits: ToolFits, key: int, streams: Ints) -> None:
        super().__init__(fits.objective, key, streams)
        self._fits, self.null = fits, Observed(fits.significance(), fits.null.parameters)

    def observed(self, toys: Ints, poi: Floats) -> Observed:
        ratio, parameters = self._fits.q_tilde(toys, poi)
        return Observed(np.sqrt(ratio), parameters)

    def deficit(self, drawn: Objective, starts: Floats) -> Floats:
        root, estimate = self._root_of_ratio(drawn, starts)
        return np.where(estimate > starts[:, self.model.poi_index], 0.0, root)

    def excess(self, drawn: Objective, starts: Floats) -> Floats:
        return self._root_of_ratio(drawn, starts)[0]

    def drawn(self, toys: Ints, centres: Floats, rows: Ints, inner_toys: Ints) -> Objective:
        places = Places(self._key, self._streams[toys[rows]], inner_toys)
        return self._fits.objective.drawn(toys, centres, rows, places)

    def _root_of_ratio(self, drawn: Objective, starts: Floats) -> tuple[Floats, Floats]:
        """√t and the estimate. As in the tools, a toy's fit follows a single minimum."""
        assert isinstance(drawn, ToolLikelihood)
        model, toys, bounds = self.model, drawn.batch.rows, self._fits.fitter.options.bounds
        conditional = fit(drawn, toys, starts, model.is_poi, bounds)
        best = fit(drawn, toys, conditional.parameters, bounds=bounds)
        ratio, estimate = np.full(len(toys), np.nan), best.parameters[:, model.poi_index]
        np.subtract(conditional.value, best.value, out=ratio, where=conditional.ok & best.ok)
        if (failed := np.flatnonzero(np.isnan(ratio))).size:
            careful = bounded_fitter(drawn.of_toys(failed))  # with its restarts, and Minuit
            again = careful.best(starts[failed])
            ratio[failed] = careful.conditional(starts[failed]).value - again.value
            estimate[failed] = again.parameters[:, model.poi_index]
        return np.sqrt(np.maximum(ratio, 0.0)), estimate


class PairTest(ToyTest):
    """The signed score. Its toys are those of `pairs.toys`, which redraw the MC too."""

    def __init__(self, fits: PairFits, key: int, streams: Ints) -> None:
        super().__init__(fits.objective, key, streams)
        self._fits, self.null = fits, Observed(fits.at_null.pull, fits.null.parameters)

    def observed(self, toys: Ints, poi: Floats) -> Observed:
        points, measures = self._fits.at(toys, poi)
        return Observed(deficit_of(measures), points.parameters)

    def deficit(self, drawn: Objective, starts: Floats) -> Floats:
        return deficit_of(self._measures(drawn, starts))

    def excess(self, drawn: Objective, starts: Floats) -> Floats:
        return self._measures(drawn, starts).pull

    def drawn(self, toys: Ints, centres: Floats, rows: Ints, inner_toys: Ints) -> Objective:
        ensemble, objective = PAIR_TOYS.ensemble, self._fits.objective
        assert ensemble is not None
        around = centres_of(ensemble, objective, toys, self._streams[toys], centres)
        return PairObjective(
            pseudo_experiments(ensemble, objective, around, self._key, rows, inner_toys)
        )

    def _measures(self, drawn: Objective, starts: Floats) -> Measures:
        assert isinstance(drawn, PairObjective)
        toys = drawn.batch.rows
        found = fit(drawn, toys, starts, self.model.is_poi, tolerance=CONDITIONAL_TOLERANCE)
        measures = drawn.measures(toys, found.parameters)
        measures.pull[~found.ok] = measures.statistic[~found.ok] = np.nan
        return measures


def count_at_least(ensembles: Floats, values: Floats) -> Floats:
    """How many toys of each row's ensemble reach each of its `values` (row, value)."""
    return 1.0 * np.sum(ensembles[:, None] >= values[:, :, None] - TIES, axis=2)
