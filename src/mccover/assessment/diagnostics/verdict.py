"""Whether MC noise is small enough for the usual intervals to cover. See docs/noise.md."""

import math
from collections import defaultdict
from collections.abc import Mapping
from enum import StrEnum

import numpy as np
from scipy import special

from mccover.arrays import Floats, quotient
from mccover.assessment.diagnostics.known_errors import KnownErrors
from mccover.model.analysis import Analysis
from mccover.model.linearised_fit import LinearisedFit
from mccover.model.noise.covariance import Noise

NOISE_LIMIT = 0.05  # below this `noise_share`, the paper's asymptotic intervals cover
# The true variance of the estimate over the usual one, at which 68% has fallen to 66% and to 64%.
RATIO_LIMIT, _RATIO_CEILING = 1.1, 1.2
_DOUBT = 0.05  # the chance that the folds' scatter lies beyond each of its bounds


class Verdict(StrEnum):
    """Whether the user's own interval covers: that of their tool, or else the lite one."""

    SAFE = "safe"
    AT_RISK = "at_risk"
    UNKNOWN = "unknown"


def verdict_of(brackets: Mapping[str, float]) -> Verdict:
    """Judge the `brackets`. Both ends of one are equal where nothing is left open."""
    if brackets["noise_share"] >= NOISE_LIMIT or brackets["variance_ratio_lower"] >= RATIO_LIMIT:
        return Verdict.AT_RISK
    is_safe = brackets["noise_share_upper"] < NOISE_LIMIT
    is_safe &= brackets["variance_ratio_upper"] < _RATIO_CEILING
    return Verdict.SAFE if is_safe else Verdict.UNKNOWN


def brackets(analysis: Analysis, fit: LinearisedFit) -> dict[str, float]:
    """The two measures that decide the verdict of one experiment, and how far each may be off."""
    share = upper = float(fit.noise_curvature[0] / fit.curvature[0])
    known = KnownErrors.of(analysis.model)
    lower_ratio, ratio, upper_ratio = variance_ratios(fit, analysis.model.noise, known)
    if not analysis.states_mc_errors:
        upper = math.nan
    elif analysis.noisiest or analysis.model.variations:
        noise = (analysis.noisiest or analysis.model).noise  # with all that is stated
        worst = fit.with_noise(noise)
        # Variations that cancel can each hold more noise than their sum, but a share ends at 1.
        upper = max(upper, min(float(worst.noise_curvature[0] / worst.curvature[0]), 1.0))
        if analysis.noisiest:
            upper_ratio = max(upper_ratio, variance_ratios(fit, noise, known)[2])
    return {
        "noise_share": share,
        "noise_share_upper": upper,
        "variance_ratio": ratio,
        "variance_ratio_lower": lower_ratio,
        "variance_ratio_upper": upper_ratio,
    }


def deciding_variations(
    analysis: Analysis, fit: LinearisedFit, found: Mapping[str, float]
) -> list[str]:
    """The fewest undeclared ones whose doubt keeps the verdict open, the weightiest first."""
    noisiest, variations = analysis.noisiest, analysis.model.variations
    if noisiest is None or noisiest.variations is None or variations is None:
        return []
    doubt, lite = noisiest.variations.stated - variations.stated, fit.lite
    in_share = doubt * fit.direction[0] ** 2 * fit.noise_weights
    in_ratio = doubt * (lite.weights * lite.shape) ** 2
    pulls = np.diag(lite.covariance[0]) + (lite.parameters[0] - fit.model.nominal) ** 2
    squares = dict(zip(fit.model.parameter_names, pulls.tolist(), strict=True))
    parts: dict[str, Floats] = defaultdict(lambda: np.zeros(2))
    for family in variations.layout.families:
        bins = np.concatenate(family.runs)
        for row, (name, *_) in zip(family.rows, family.origins, strict=True):
            parts[name] += (
                in_share[row, bins].sum(),
                squares.get(name, 0) * in_ratio[row, bins].sum(),
            )
    # How much of its doubt each measure must lose.
    most = np.array([found["noise_share_upper"], found["variance_ratio_upper"]])
    least = np.array([found["noise_share"], found["variance_ratio"]])
    needed = np.clip(quotient(most - [NOISE_LIMIT, _RATIO_CEILING], most - least), 0.0, 1.0)
    shares = quotient(np.array(list(parts.values())), np.sum(list(parts.values()), axis=0))
    order = [k for k in np.argsort(-shares @ (needed > 0)).tolist() if shares[k] @ needed > 0]
    short = (np.cumsum(shares[order], axis=0) < needed).any(axis=1)
    names = list(parts)
    return [names[k] for k in order[: short.sum() + 1]]


def variance_ratios(
    fit: LinearisedFit, noise: Noise, known: KnownErrors
) -> tuple[float, float, float]:
    """The variance of the usual estimate over what its fit reports: least, best and most.

    That fit misses the processes' errors that are not `known`, the noise of the variations as far
    as their parameters may be pulled, and whatever processes or bins share.
    """
    if known.are_those_of_lite(fit.model) and noise.shared is None and noise.folds is None:
        return 1.0, 1.0, 1.0
    usual, own = known.usual_fit(fit), fit.model.process_variances
    if not np.isfinite(usual.curvature[0]):
        return math.nan, math.nan, math.nan
    gains, coefficients = usual.weights * usual.shape, usual.coefficients  # of the estimate, by bin
    weights = np.broadcast_to(gains[:, None] ** 2, (1, *own.shape))
    spread = noise.information(usual.linearisation, weights, known=own[None])
    allowed_for = np.sum(gains**2 * known.in_bins(coefficients))
    allowed_for += usual.tangent[0] ** 2 @ known.precisions
    missed = np.sum(spread * usual.covariance) - allowed_for
    whole = _mc_variance(noise, gains, coefficients)
    lower, best, upper = (1 + (missed + whole) / usual.curvature[0]).tolist()
    return lower, best, upper


def _mc_variance(noise: Noise, gains: Floats, coefficients: Floats) -> Floats:
    """The MC variance of ``Σ gains × prediction``: least, best and most."""
    if noise.folds is None:
        return np.full(3, np.sum(gains**2 * noise.variance_of(coefficients)))
    in_folds = noise.in_folds(coefficients)[0] @ gains[0]
    freedom = len(in_folds) - 1
    quantiles = special.chdtri(freedom, _DOUBT), freedom, special.chdtri(freedom, 1 - _DOUBT)
    return np.sum(in_folds**2) * freedom / np.array(quantiles)
