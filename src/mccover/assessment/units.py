"""Templates that are not normalised to the data by many powers of ten.

The lite likelihoods, the diagnostics' weights and the search for edges all take the nominal
parameters for typical ones.
"""

from dataclasses import replace

import numpy as np

from mccover.errors import listing
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.model.analysis import Analysis

_FAR_POWERS, _NEAR = 4, 1e3
_SIGNIFICANT = 2  # in errors
_PLAIN = METHODS["poisson.plr"].spec  # which does not depend on the nominal parameters


def in_natural_units(analysis: Analysis, fits: FitCache) -> Analysis:
    """Move each free nominal value that the data put far off, by a power of ten."""
    model, best = analysis.model, fits[_PLAIN].parameters
    free, sizes, typical = np.isinf(model.prior_width), np.abs(best[0]), np.abs(model.nominal)
    is_near = (typical == 0) | ((typical < _NEAR * sizes) & (sizes < _NEAR * typical))
    if np.isnan(best).any() or is_near[free].all():
        return analysis
    information = (
        fits.objective(_PLAIN.likelihood).evaluate(fits.toys.rows, best, True).curvature[0]
    )
    with np.errstate(all="ignore"):
        errors = np.diag(information) ** -0.5
        powers = np.round(np.log10(np.maximum(sizes, errors) / typical))
    # A large error alone means no sensitivity, and says nothing of the units.
    far = (powers <= -_FAR_POWERS) | ((powers >= _FAR_POWERS) & (sizes > _SIGNIFICANT * errors))
    far &= free & np.isfinite(powers)
    if not far.any():
        return analysis
    nominal = model.nominal * 10.0 ** np.where(far, powers, 0)
    moved = [f"{model.parameter_names[k]} = {nominal[k]:g}" for k in np.flatnonzero(far)]
    notice = f"The data lie far from the nominal values, so these become {listing(moved)}."
    return replace(
        analysis,
        model=replace(model, nominal=nominal),
        noisiest=analysis.noisiest and replace(analysis.noisiest, nominal=nominal),
        notices=(*analysis.notices, notice),
    )
