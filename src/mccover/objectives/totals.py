"""The likelihoods that depend on each bin's total prediction alone, the lite ones included."""

from abc import abstractmethod

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.linalg import weighted_gram
from mccover.model.batch import ToyBatch
from mccover.model.constraints import ZERO_COUNT
from mccover.model.linearisation import combined
from mccover.newton import Evaluation
from mccover.objectives.binned import BinnedLikelihood, BinTerms, Family, has_mc, log1p_ratio


class TotalLikelihood(BinnedLikelihood):
    """A `lite` one has a factor on each bin's total, with the width of its nominal MC error."""

    def __init__(self, batch: ToyBatch, is_lite: bool = False, adds_variance: bool = False) -> None:
        kept, nominal = has_mc(batch, batch.templates), batch.model.nominal_coefficients
        relative = np.zeros(kept.shape)
        if is_lite:
            variance = batch.yield_noise.variance_of(nominal)
            with np.errstate(divide="ignore"):
                squares = combined(nominal, batch.templates) ** 2
                np.divide(variance, squares, out=relative, where=variance > 0)
            # With no effective MC events the bin's factor is free, and the bin says nothing.
            kept &= relative < np.inf
        super().__init__(batch, batch.templates, kept)
        self.relative_variance = np.where(kept, relative, 0.0)
        if adds_variance:
            self.extra_variance = self.void + batch.yield_noise.variance_of(nominal)

    @abstractmethod
    def bin_terms(self, toys: Ints, prediction: Floats) -> BinTerms: ...

    def of_bins(self, toys: Ints, parameters: Floats, information: bool) -> Evaluation:
        linearisation = self.model.linearised(parameters, self.templates[toys])
        terms, jacobian = self.bin_terms(toys, linearisation.prediction), linearisation.jacobian()
        if information:
            curvature = weighted_gram(jacobian.mT, terms.information_weight)
        else:
            curvature = weighted_gram(jacobian.mT, terms.hessian_weight)
            curvature += linearisation.prediction_curvature(-terms.pull)
        return Evaluation(terms.value.sum(axis=1), -np.matvec(jacobian, terms.pull), curvature)


class GaussianTotal(TotalLikelihood):
    """``r² / (variance + f²/m)``."""

    family = Family.GAUSS_TOTAL

    def bin_terms(self, toys: Ints, prediction: Floats) -> BinTerms:
        f, y, relative = prediction, self.data[toys], self.relative_variance[toys]
        weight = 1 / (y + self.extra_variance[toys] + relative * f * f)
        pull = (y - f) * weight
        stretch = relative * f * pull  # β − 1
        hessian = weight * (1 + 2 * stretch) ** 2 - relative * pull * pull
        return BinTerms((y - f) * pull, pull * (1 + stretch), hessian, weight)


class PoissonTotal(TotalLikelihood):
    """The deviance about ``β f`` plus the penalty on β, in terms of ``z = 1 − y/(β f)``."""

    family = Family.POISSON_TOTAL

    def bin_terms(self, toys: Ints, prediction: Floats) -> BinTerms:
        # A void bin observes one event and predicts one.
        void, relative = self.void[toys], self.relative_variance[toys]
        f, y = prediction + void, np.maximum(self.data[toys] + void, ZERO_COUNT)
        inflation = 1 + relative * f
        beta = (1 + relative * y) / inflation
        z = (f - y) / (f * (1 + relative * y))
        value = 2 * z * (f * log1p_ratio(relative * f * z) - y * log1p_ratio(-z))
        information = 1 / (f * inflation)
        hessian = y / (f * f) - beta * relative / inflation
        return BinTerms(np.where(f > 0, value, np.inf), (y - f) * information, hessian, information)
