"""What MC noise adds to the fit of each parameter, and that fit without it.

Each parameter is taken in turn as the POI of the lite linearised fit. docs/review.md has the
formulas. Every array has one number for each parameter.
"""

from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, quotient
from mccover.model.linearised_fit import LinearisedFit

_CONSTRAINED = 0.95  # the error after the fit, over that before
_MOSTLY = 0.5  # of what the data add to a constraint's information
_WORK, _FEWEST = 2e7, 5  # the yields times the parameters that get their own leverage back


class NoiseEffects(NamedTuple):
    share: Floats  # of the information: the parameter's `noise_share`
    of_gain: Floats  # the same noise, as a share of what the fit adds to the constraint's
    bias: Floats  # what the score lacks on average, in units of the error
    scatter: Floats  # the variance of the residuals, over what the lite form takes
    bins: Floats  # the effective number in the shape that measures it

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, fit: LinearisedFit, is_asimov: bool) -> "NoiseEffects":
        """The effects in one data set. Asimov data share the templates' noise, so have no bias."""
        covariance, weights, noise = fit.covariance[0], fit.weights[0], fit.toys.noise
        variances = np.diag(covariance)
        if not np.isfinite(variances).all():
            return cls(*np.full((len(cls._fields), len(variances)), np.nan))
        responses = covariance @ fit.jacobian[0]
        shapes = responses / np.sqrt(variances)[:, None]  # for a step of 1σ
        leverages = weights * np.sum(fit.jacobian[0] * responses, axis=0)
        parts, left = weights * shapes**2, weights * np.maximum(1 - leverages, 0.0)
        share = _shares(fit, left, weights * parts)

        with_prediction = noise.times(fit.coefficients)
        shared = fit.linearisation.jacobian(with_prediction)[0] @ left
        bias = covariance @ shared / np.sqrt(variances) * (not is_asimov)
        unseen = noise.variance_of(fit.coefficients)
        unseen = unseen - fit.toys.yield_noise.variance_of(fit.coefficients)
        gain = 1 - fit.model.constraint_precision * variances
        return cls(
            share=share,
            of_gain=quotient(share, gain),
            bias=bias,
            scatter=np.maximum(1 + quotient(parts @ (weights * unseen[0]), gain), 1.0),
            bins=quotient(parts.sum(axis=1) ** 2, np.vecdot(parts, parts), 1.0),
        )

    def are_spurious(self, errors: Floats, widths: Floats) -> Flags:
        """Whether noise makes each constraint, from the usual `errors` and prior `widths`."""
        return (errors < _CONSTRAINED * widths) & np.isfinite(widths) & (self.of_gain >= _MOSTLY)

    @np.errstate(all="ignore")
    def removed(self, pulls: Floats, errors: Floats, widths: Floats) -> tuple[Floats, Floats]:
        """The user's own estimates, less the centres of their constraints, and their errors.

        The data's score is weighed by the share of its variance that is surely real information.
        So a variation that is all noise leaves its parameter as it was before the fit.
        """
        of_constraint = np.minimum((errors / widths) ** 2, 1.0)  # like the next, of the information
        gain, is_free = 1 - of_constraint, np.isinf(widths)
        real = gain * (1 - self.of_gain)
        doubt = self.of_gain * np.sqrt(2 / self.bins)
        weight = np.where(is_free, 1.0, np.maximum(1 - self.of_gain - doubt, 0.0) / self.scatter)
        response = np.maximum(of_constraint + weight * real, 0.0)
        score = (of_constraint + real) * pulls + self.bias * errors
        variance = of_constraint + weight**2 * gain * self.scatter
        return (
            np.where(response > 0, weight * score / response, pulls),
            errors * np.sqrt(variance) / response,
        )


def _shares(fit: LinearisedFit, left: Floats, own: Floats) -> Floats:
    """Noise counts with the weight ``w (1 − h)``, where h is the leverage of the other parameters.

    That is what the whole fit has `left`, plus each parameter's `own` part. The first takes one
    matrix for all parameters. The second takes a pass over all yields for each, so a large model
    gets it only for the largest shares.
    """
    covariance, noise = fit.covariance[0], fit.toys.noise
    added = noise.information(fit.linearisation, np.broadcast_to(left, fit.toys.templates.shape))[0]
    steps = covariance / np.sqrt(np.diag(covariance))[:, None]
    shares = np.vecdot(steps @ added, steps)
    for k in np.argsort(-shares)[: max(int(_WORK / fit.model.templates.size), _FEWEST)]:
        shares[k] += noise.variance_of(fit.linearisation.change(steps[k : k + 1]))[0] @ own[k]
    return shares
