"""The truth that toys are drawn from: shifted parameters and denoised templates."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mccover.arrays import Floats, quotient
from mccover.errors import InputError, listing
from mccover.model.base import Model
from mccover.model.linearised_fit import LinearisedFit, linearised_asimov_fit
from mccover.model.noise.covariance import Noise
from mccover.model.noise.scatter import without_own_noise
from mccover.model.noise.shared import Shared

_FAR_SIGMAS, _FAR_YIELD = 5, 0.1
_LEAST_SHARE = 1e-6
_HELD = 1e-4  # a constraint of so many errors fixes a parameter


class OnlyNoiseError(InputError):
    """MC noise explains all of the shape that measures the POI."""


def shifted_parameters(model: Model, shift: float) -> Floats:
    """The nominal parameters, with the POI moved by `shift` times the exact-MC error σ̄."""
    sigma = linearised_asimov_fit(model, model.nominal).sigma[0]
    if not np.isfinite(sigma):
        raise InputError("The templates are too alike to measure the POI: its error is infinite.")
    parameters = model.nominal.copy()
    parameters[model.poi_index] += shift * sigma

    moved = f"Shift {shift:g} moves {model.poi} to {parameters[model.poi_index]:.4g}"
    remedy = (
        f"Give the config smaller `shifts`, or drop those of this sign; one unit is {sigma:.4g}."
    )
    # A yield is a count of events; a signed template's coefficient may have either sign.
    before, after = model.strengths(model.nominal), model.strengths(parameters)
    if processes := [name for name in after if after[name] < 0 <= before[name]]:
        raise InputError(
            f"{moved}, which makes the yield of {listing(processes)} negative. {remedy}"
        )
    if bins := [model.bin_labels[i] for i in np.flatnonzero(model.prediction(parameters) < 0)]:
        raise InputError(
            f"{moved}, which makes the yield negative in bin {listing(bins)}. {remedy}"
        )
    return parameters


def truth_warnings(fit: LinearisedFit) -> Iterator[str]:
    """Warn where the data rule out the nominal parameters, at which toys are drawn."""
    model = fit.model
    moves = fit.parameters[0] - model.nominal

    def changes_a_yield(k: int) -> bool:
        change = fit.linearisation.change(moves * np.eye(1, len(moves), k))[0]
        return bool(np.abs(change[~model.signed]).max() > _FAR_YIELD)

    far = np.flatnonzero(moves**2 > _FAR_SIGMAS**2 * np.diag(fit.covariance[0])).tolist()
    fitted = [
        f"{model.parameter_names[k]} = {fit.parameters[0, k]:.3g}"
        for k in filter(changes_a_yield, far)
    ]
    if fitted:
        yield (
            f"Toys are drawn at the nominal parameters, but the data prefer {listing(fitted)}. "
            "Give those values under the key set, so that the toys resemble your measurement."
        )


def denoised(
    model: Model, other_pois: Sequence[str] = (), fitted_at: Floats | None = None
) -> Model:
    """Remove from observed templates the excess shape that their noise adds.

    A variation loses what is noise in its ratio to the nominal. Then the templates lose what noise
    adds to the one shape that measures the POI, and to what each of the `other_pois` adds to the
    shapes before it. Toys of the result have the noise that was seen.

    Templates that were fitted to the data, at the parameters `fitted_at`, have less left to lose.
    """
    observed, law, left = model, model.noise, model.noise
    if (variations := model.variations) is not None and law.shared is not None:
        sheets = model.templates[None], model.variances[None]
        model = replace(model, templates=without_own_noise(variations, *sheets, law)[0])
        carried = Shared(law.shared.ratios, law.shared.ratios, 0 * law.shared.modes)
        own = law.variances * ~variations.layout.is_variation
        left = Noise(own, law.event_weights, law.layout, carried)
    fit = linearised_asimov_fit(model, model.nominal).with_noise(left)
    if fitted_at is not None:
        fit = fit.with_noise(left.with_more_mc(1 / _unrevealed_share(fit, fitted_at)))
    templates, held = model.templates - _excess(fit), model
    for poi in other_pois:
        widths = np.where(held.is_poi, _HELD * fit.sigma[0], held.prior_width)
        held = replace(held, prior_width=widths).with_poi(poi)
        fit = linearised_asimov_fit(held, model.nominal).with_noise(left)
        templates -= _excess(fit)
    templates = np.where(model.positive_yields, np.maximum(templates, 0.0), templates)
    variances = observed.yield_noise.following(templates).variances
    is_shared = law.shared is not None or law.folds is not None
    law = law.following(templates[None])
    return replace(model, templates=templates, variances=variances, law=law if is_shared else None)


def _unrevealed_share(fit: LinearisedFit, parameters: Floats) -> float:
    """The share of the noise in the POI's shape that the residuals at these parameters hide."""
    at, noise = fit.model.linearised(parameters[None], fit.toys.templates), fit.toys.noise
    residual_variance = np.abs(at.prediction) + noise.variance_of(at.coefficients)
    revealed = quotient(noise.covariance_of(fit.direction, at.coefficients) ** 2, residual_variance)
    share = quotient(np.vecdot(fit.noise_weights, revealed), fit.noise_curvature)
    return max(1 - float(share[0]), _LEAST_SHARE)


def _excess(fit: LinearisedFit) -> Floats:
    model = fit.model
    shape, shape_variance = fit.shape[0], fit.shape_variance[0]
    if fit.noise_curvature[0] == 0:
        return np.zeros(model.templates.shape)
    if not fit.noise_curvature[0] < fit.curvature[0]:
        raise OnlyNoiseError(
            f"MC noise explains all of the shape that measures {model.poi}, so "
            "there is no denoised truth. Use `truth: observed`, which flatters the coverage, "
            "or more MC."
        )
    # Where priors carry the measurement, all of the shape may be noise.
    apparent = np.sum(fit.weights[0] * shape**2)
    real_share = 1 - fit.noise_curvature[0] / apparent if apparent > fit.noise_curvature[0] else 0.0
    excess = (1 - np.sqrt(real_share)) * shape
    return fit.toys.noise.times(fit.direction)[0] * quotient(excess, shape_variance)
