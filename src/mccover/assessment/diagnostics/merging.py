"""What coarser bins would do to the fit of one experiment. docs/remedies.md derives it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints, quotient
from mccover.assessment.diagnostics.measures import curvature_error
from mccover.assessment.diagnostics.verdict import NOISE_LIMIT
from mccover.model.linearisation import combined
from mccover.model.linearised_fit import LinearisedFit

SIGNIFICANT = 2.0  # standard errors, from which on the real information is told from 0
_RIDGE, _DEGENERATE = 1e-10, 1e-8  # of the information
_EVERY_COUNT_UP_TO, _GROWTH = 10, 1.3
_AS_GOOD = 1.03  # a width within this factor of the narrowest


class Merging(NamedTuple):
    """The forecast for so many `bins` merged into one."""

    bins: int
    noise_share: float
    sigma: float  # of an interval that covers; inf where it would be unbounded
    cautious_sigma: float  # the same, were the real information one standard error less


@dataclass(frozen=True, eq=False)
class Merged(LinearisedFit):
    """The fit in merged bins. It has their `weights`, and the original bins' linearisation.

    Sums of the original bins' predictions are right for any model, so no merged one is built.
    """

    original: LinearisedFit
    starts: Ints  # the first original bin of each merged one

    @classmethod
    def of(cls, fit: LinearisedFit, places: Ints, count: int) -> "Merged":
        """Merge from the start of each channel. Its last bin takes what is left."""
        groups = np.column_stack([places[:, 0], places[:, 1] // count])
        starts = np.flatnonzero(np.diff(groups, axis=0, prepend=-1).any(axis=1))
        weights = quotient(1.0, np.add.reduceat(quotient(1.0, fit.weights), starts, axis=-1))
        return cls(fit.toys, weights, fit.linearisation, fit, starts)

    def summed(self, values: Floats) -> Floats:
        return np.add.reduceat(values, self.starts, axis=-1)

    @cached_property
    def jacobian(self) -> Floats:
        return self.summed(self.original.jacobian)

    @cached_property
    def information(self) -> Floats:
        """A trace on the diagonal holds the nuisances that merging has made alike."""
        return super().information * (1 + _RIDGE * np.eye(self.model.n_parameters))

    @cached_property
    def shape(self) -> Floats:
        return self.summed(combined(self.direction, self.toys.templates))

    @cached_property
    def shape_variance(self) -> Floats:
        return self.summed(self.toys.noise.variance_of(self.direction))

    def sigmas(self, coefficients: Floats, mc_factor: float = 1.0) -> tuple[float, float]:
        """The expected sandwich error at these coefficients, and its cautious form."""
        noise = self.toys.noise
        mc_variance = self.summed(noise.variance_of(coefficients)) / mc_factor
        fit = self.with_mc_variance(mc_variance)
        real = float(fit.curvature[0] - fit.noise_curvature[0])
        # The part of the shape's noise that follows the residual is taken out by the fit.
        following = self.summed(noise.covariance_of(fit.direction, coefficients)) / mc_factor
        left = fit.noise_curvature[0] / mc_factor - np.sum(
            fit.noise_weights * fit.weights * following**2
        )
        error = float(curvature_error(fit)[0])
        too_few_bins = len(self.starts) < np.isinf(self.model.prior_width).sum()
        is_degenerate = not fit.curvature[0] > _DEGENERATE * fit.poi_information[0]
        if too_few_bins or is_degenerate or not real > SIGNIFICANT * error:
            return math.inf, math.inf
        return _sandwich(real, max(left, 0.0)), _sandwich(real - error, max(left, 0.0))


def mergings(fit: LinearisedFit, coefficients: Floats, places: Ints) -> Iterator[Merging]:
    """The forecast for each merging, from none up to one bin a channel."""
    for count in _counts(places, fit.model.is_costly):
        merged = Merged.of(fit, places, count)
        share = float(merged.noise_curvature[0] / merged.curvature[0])
        yield Merging(count, share, *merged.sigmas(coefficients))


def best_merging(options: list[Merging]) -> Merging:
    """The first safe merging that is about as narrow as any; or else the first so narrow."""
    narrowest = min(option.cautious_sigma for option in options)
    if math.isinf(narrowest):
        return options[0]
    good = [option for option in options if option.cautious_sigma <= _AS_GOOD * narrowest]
    return next((option for option in good if option.noise_share < NOISE_LIMIT), good[0])


def _counts(places: Ints, is_costly: bool) -> list[int]:
    """Large counts are spaced out. They divide the largest channel evenly where one nearby does."""
    size, counts = int(places[:, 1].max()) + 1, [1]
    while (last := counts[-1]) < size:
        spaced = is_costly or last >= _EVERY_COUNT_UP_TO
        step = math.ceil(last * (2 if is_costly else _GROWTH)) if spaced else last + 1
        even = [count for count in range(last + 1, step + 1) if size % count == 0]
        counts.append(min(even[-1] if even else step, size))
    return counts


def _sandwich(real: float, noise: float) -> float:
    return math.sqrt(real + noise) / real
