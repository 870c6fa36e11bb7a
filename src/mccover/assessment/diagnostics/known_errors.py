"""The user's own fit, linearised, with only those MC errors that it has parameters for."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats
from mccover.model.base import Model
from mccover.model.linearisation import combined
from mccover.model.linearised_fit import LinearisedFit
from mccover.model.product.model import ProductModel

_MOST_OF_IT = 0.9  # of a bin's MC variance


class KnownErrors(NamedTuple):
    """What the usual fit allows for. An input without a tool gets the lite fit, which knows all.

    Attributes:
        variances: The part of each process's variance that per-bin parameters carry.
        precisions: ``1/s²`` of the nuisances that stand for the MC error of one bin; else 0.
    """

    variances: Floats  # (template, bin)
    precisions: Floats  # (parameter,)

    @classmethod
    def of(cls, model: Model) -> "KnownErrors":
        if not isinstance(model, ProductModel) or model.native is None:
            return cls(model.process_variances, np.zeros(model.n_parameters))
        samples, shares = model.structure.samples, np.zeros(model.templates.shape)
        for factor in model.native.factors:
            for sample, share in factor.shares.items():
                shares[samples[sample].templates[0].row, factor.bin] += share
        for shift in model.native.shifts:
            shares[samples[shift.sample].templates[0].row, samples[shift.sample].bins] = 1.0
        shares[np.isclose(shares, 1.0) | (shares > 1)] = 1.0
        widths = [model.native.prior_widths.get(name, np.inf) for name in model.parameter_names]
        return cls(shares * model.process_variances, np.array(widths) ** -2.0)

    def are_those_of_lite(self, model: Model) -> bool:
        return np.array_equal(self.variances, model.process_variances) and not self.precisions.any()

    def usual_fit(self, fit: LinearisedFit) -> LinearisedFit:
        """The usual fit, from the one that ignores all MC errors."""
        if self.are_those_of_lite(fit.model):
            return fit.lite
        widths = fit.model.prior_width.copy()
        widths[self.precisions > 0] = self.precisions[self.precisions > 0] ** -0.5
        freed = replace(fit, toys=replace(fit.toys, model=replace(fit.model, prior_width=widths)))
        return freed.with_mc_variance(self.in_bins(fit.linearisation.coefficients))

    def in_bins(self, coefficients: Floats) -> Floats:
        """The variance that the per-bin parameters give to the prediction: (toy, bin)."""
        return combined(coefficients**2, self.variances[None])


def bins_with_omitted_errors(model: Model) -> Flags:
    """The bins in which the usual fit leaves out a noticeable part of the MC variance."""
    known, at = KnownErrors.of(model), model.linearised(model.nominal[None], model.templates[None])
    allowed_for = known.in_bins(at.coefficients) + known.precisions @ at.jacobian() ** 2
    return (allowed_for < _MOST_OF_IT * combined(at.coefficients**2, model.process_variances))[0]
