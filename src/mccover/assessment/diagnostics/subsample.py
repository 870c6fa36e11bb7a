"""The paper's subsample test: from the error with less MC to the error with infinite MC."""

import math
from dataclasses import replace

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.model.linearised_fit import LinearisedFit, sigma_of_curvature
from mccover.toys.streams import Places, normals

FACTOR = 2.0  # ξ of the emulated subsample
_PAIRS = 4  # of thinnings, averaged


def extrapolate(
    sigma: float, sigma_reduced: float, factor: float, mc_ratio: float | None = None
) -> float:
    """The Hessian error that infinite MC would give, from two fits with any fitter.

    Args:
        sigma: The error with all MC events.
        sigma_reduced: The error with a share 1/`factor` of them.
        factor: The size of the full MC sample over that of the subsample.
        mc_ratio: The size of the full MC sample over that of the data. Give it only if the fits
            include MC statistics as Barlow-Beeston lite does.

    Raises:
        InputError: A number is out of range, or MC noise may explain all of the sensitivity.

    Example:
        >>> round(extrapolate(sigma=0.10, sigma_reduced=0.09, factor=2), 3)
        0.114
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


def thinned_sigmas(fit: LinearisedFit, key: int, toys: range) -> tuple[Floats, Floats]:
    """The error from 1/FACTOR of the MC, without MC statistics and in the lite likelihood.

    Thinning events and scaling the rest back up leaves each yield unbiased, and adds (ξ − 1) v to
    its variance. Gaussian noise of that size does the same for weighted and signed templates too.
    Each draw is also used with its sign reversed, which cancels most of the scatter.
    """
    batch, plain, lite = fit.toys, [], []
    for pair in range(1 if fit.model.is_costly else _PAIRS):
        size = fit.model.templates.size
        drawn = normals(Places.of(key, toys), pair, size + batch.noise.n_further_normals)
        own = np.sqrt(batch.noise.variances) * drawn[:, :size].reshape(batch.templates.shape)
        noise = math.sqrt(FACTOR - 1) * batch.noise.with_shared(own, drawn[:, size:])
        for templates in (batch.templates + noise, batch.templates - noise):
            refit = replace(fit, toys=replace(batch, templates=templates))
            plain.append(refit.curvature)
            lite.append(refit.with_mc_variance(FACTOR * fit.nominal_variance).curvature)
    return np.column_stack(plain).mean(axis=1) ** -0.5, np.column_stack(lite).mean(axis=1) ** -0.5
