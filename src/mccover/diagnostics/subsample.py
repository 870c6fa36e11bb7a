"""The paper's subsample test: from the error with less MC to the error with infinite MC."""

import math
from dataclasses import replace

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.model.projection import Projection, sigma_of_curvature
from mccover.sampling.streams import normals

FACTOR = 2.0  # ξ of the emulated subsample
_PAIRS = 4  # of thinnings, averaged


def extrapolate(
    sigma: float, sigma_reduced: float, factor: float, mc_ratio: float | None = None
) -> float:
    """The Hessian error that infinite MC would give, from two fits with any fitter.

    `sigma` is the error with all MC events, and `sigma_reduced` that with a share 1/`factor` of
    them. If the fits include MC statistics as Barlow-Beeston lite does, give `mc_ratio`, the
    size of the full MC sample over that of the data.
    """
    given = {"sigma": sigma, "sigma_reduced": sigma_reduced, "mc_ratio": mc_ratio}
    for name, value in given.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive, finite number; got {value:g}.")
    if not 1 < factor < math.inf:
        raise InputError(
            f"factor must be above 1: it is the full MC sample over the subsample; got {factor:g}."
        )
    inverse_ratio = 0.0 if mc_ratio is None else 1 / mc_ratio
    relative = float(extrapolated(np.float64(1), sigma_reduced / sigma, factor, inverse_ratio))
    if math.isinf(relative):
        least = sigma * math.sqrt((1 + factor * inverse_ratio) / (factor * (1 + inverse_ratio)))
        raise InputError(
            f"There is no solution: with 1/{factor:g} of the MC, templates of pure noise would "
            f"give an error of {least:.4g}, and sigma_reduced, {sigma_reduced:g}, is no larger. "
            "So MC noise may supply all of the apparent sensitivity, and the error with infinite "
            "MC has no upper limit. Average sigma_reduced over several subsamples, or add MC."
        )
    return sigma * relative


def extrapolated(
    sigma: Floats | np.float64,
    reduced: Floats | float,
    factor: float,
    inverse_ratio: Floats | float = 0.0,
) -> Floats:
    """Noise adds B to the curvature with all MC and ξ B with the subsample: remove it.

    The lite likelihood divides each curvature by one plus its sample's `inverse_ratio`.
    """
    full, thinned = (1 + inverse_ratio) / sigma**2, (1 + factor * inverse_ratio) / reduced**2
    return sigma_of_curvature(np.asarray((factor * full - thinned) / (factor - 1)))


def lite_sigma(fit: Projection, mc_variance: Floats) -> Floats:
    """The Hessian error once `mc_variance` joins the variance of the data in each bin."""
    return replace(fit, weights=fit.weights / (1 + fit.weights * mc_variance)).sigma


def thinned_sigmas(fit: Projection, key: int, toys: range) -> tuple[Floats, Floats]:
    """The error from 1/FACTOR of the MC, without MC statistics and in the lite likelihood.

    Thinning events and scaling the rest back up leaves each yield unbiased, and adds (ξ − 1) v to
    its variance. Gaussian noise of that size does the same for weighted and signed templates too.
    Each draw is also used with its sign reversed, which cancels most of the scatter.
    """
    experiments = fit.experiments
    widths = np.sqrt((FACTOR - 1) * experiments.variances)
    plain, lite = [], []
    for pair in range(1 if fit.model.is_costly else _PAIRS):
        noise = widths * normals(key, toys, fit.model.templates.size, pair).reshape(widths.shape)
        for templates in (experiments.templates + noise, experiments.templates - noise):
            thinned = replace(experiments, templates=templates)
            refit = replace(fit, experiments=thinned)
            plain.append(refit.curvature)
            lite.append(lite_sigma(refit, FACTOR * fit.nominal_variance) ** -2)
    return np.mean(plain, axis=0) ** -0.5, np.mean(lite, axis=0) ** -0.5
