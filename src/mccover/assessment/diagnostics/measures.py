"""The diagnostics of each experiment, and their summary over toys. docs/methods.md defines them."""

from collections.abc import Mapping

import numpy as np

from mccover.arrays import Floats
from mccover.assessment.diagnostics.subsample import (
    FACTOR,
    extrapolated,
    thinned_sigmas,
)
from mccover.model.linearised_fit import LinearisedFit, sigma_of_curvature

_MEASURED = (
    "sigma_hessian",
    "sigma_lite",
    "rho",
    "noise_share",
    "noise_share_poi",
    "noise_share_nuisances",
    "noise_share_cross",
    "curvature_infinite_mc",
    "curvature_error",
    "sigma_thinned",
    "sigma_lite_thinned",
    "inverse_mc_ratio",
    "sigma_mc",
    "lite_ratio",
)


def diagnose(fit: LinearisedFit, key: int, toys: range) -> dict[str, Floats]:
    """Each diagnostic, for each experiment; NaN where its templates are degenerate."""
    sigma_thinned, sigma_lite_thinned = thinned_sigmas(fit, key, toys)
    sigma_mc, lite_ratio = propagated_mc_error(fit)
    measured = {
        "sigma_hessian": fit.sigma,
        "sigma_lite": fit.with_mc_variance(fit.nominal_variance).sigma,
        "rho": np.sqrt(np.maximum(1 - fit.curvature / fit.poi_information, 0.0)),
        "noise_share": fit.noise_curvature / fit.curvature,
        **_noise_by_column(fit),
        "curvature_infinite_mc": fit.curvature - fit.noise_curvature,
        "curvature_error": curvature_error(fit),
        "sigma_thinned": sigma_thinned,
        "sigma_lite_thinned": sigma_lite_thinned,
        "inverse_mc_ratio": fit.inverse_mc_ratio,
        "sigma_mc": sigma_mc,
        "lite_ratio": lite_ratio,
    }
    return measured | _derive(measured)


def summarise(per_toy: Mapping[str, Floats]) -> dict[str, float]:
    """Means over toys. Extrapolated errors can be infinite, so they come from the mean inputs."""
    defined = np.isfinite(per_toy["sigma_hessian"])
    means = {
        name: np.mean(per_toy[name][defined], keepdims=True)
        if defined.any()
        else np.full(1, np.nan)
        for name in _MEASURED
    }
    summary = {name: float(value[0]) for name, value in (means | _derive(means)).items()}
    return summary | {"undefined_share": float(np.mean(~defined))}


def propagated_mc_error(fit: LinearisedFit) -> tuple[Floats, Floats]:
    """The error of the estimate from MC statistics, and its ratio to what the lite form assumes."""
    by_template = fit.direction / fit.curvature[:, None, None]
    by_bin = fit.weights * fit.shape / fit.curvature[:, None]  # w (C J)[0]
    pulls = fit.weights * (fit.toys.data - fit.prediction)
    slopes = by_template * pulls[:, None] - fit.coefficients * by_bin[:, None]
    sigma_mc = np.sqrt(fit.toys.noise.variance_of(slopes).sum(axis=1))
    assumed = np.sqrt(np.sum(by_bin**2 * fit.nominal_variance, axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        return sigma_mc, np.where(sigma_mc == assumed, 1.0, sigma_mc / assumed)


def _noise_by_column(fit: LinearisedFit) -> dict[str, Floats]:
    """The paper's split of B. The cross term arises where both columns share a template."""
    poi = fit.linearisation.change(fit.model.poi_axis[None])
    nuisances, noise = fit.direction - poi, fit.toys.noise
    parts = {
        "poi": noise.variance_of(poi),
        "nuisances": noise.variance_of(nuisances),
        "cross": 2 * noise.covariance_of(poi, nuisances),
    }
    weights = fit.noise_weights / fit.curvature[:, None]
    return {f"noise_share_{name}": np.vecdot(part, weights) for name, part in parts.items()}


def curvature_error(fit: LinearisedFit) -> Floats:
    """The scatter of Ŝ over MC samples: that of a sum of squares of Gaussian numbers."""
    noise = fit.noise_weights * fit.shape_variance
    real = np.sum((fit.weights * fit.shape**2 - noise) * fit.weights * fit.shape_variance, axis=1)
    return np.sqrt(4 * np.maximum(real, 0.0) + 2 * np.sum(noise**2, axis=1))


def _derive(measured: Mapping[str, Floats]) -> dict[str, Floats]:
    sigma = sigma_of_curvature(measured["curvature_infinite_mc"])
    return {
        "sigma_infinite_mc": sigma,
        "sigma_infinite_mc_error": 0.5 * sigma**3 * measured["curvature_error"],
        "sigma_subsample": extrapolated(
            measured["sigma_hessian"], measured["sigma_thinned"], FACTOR
        ),
        "sigma_subsample_lite": extrapolated(
            measured["sigma_lite"],
            measured["sigma_lite_thinned"],
            FACTOR,
            measured["inverse_mc_ratio"],
        ),
    }
