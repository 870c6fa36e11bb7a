"""Templates that are not normalised to the data by many powers of ten.

The lite likelihoods, the diagnostics' weights and the search for edges all take the nominal
parameters for typical ones.
"""

from dataclasses import replace

import numpy as np

from mccover.errors import listing
from mccover.fitting.fitted import Fitted
from mccover.intervals.methods import METHODS
from mccover.likelihoods.derivatives import derivatives
from mccover.model.analysis import Analysis

_FAR_POWERS = 4
_SIGNIFICANT = 2  # in errors
_PLAIN = METHODS["poisson.plr"].fitter  # which does not depend on the nominal parameters


def in_natural_units(analysis: Analysis, fits: Fitted) -> Analysis:
    """Move each free nominal value that the data put far off, by a power of ten."""
    model, best = analysis.model, fits[_PLAIN].parameters
    if np.isnan(best).any():
        return analysis
    information = derivatives(_PLAIN.likelihood, fits.experiments, best).information[0]
    with np.errstate(all="ignore"):
        errors, values = np.diag(information) ** -0.5, np.abs(best[0])
        powers = np.round(np.log10(np.maximum(values, errors) / np.abs(model.nominal)))
    # A large error alone means no sensitivity, and says nothing of the units.
    far = (powers <= -_FAR_POWERS) | ((powers >= _FAR_POWERS) & (values > _SIGNIFICANT * errors))
    far &= np.isinf(model.prior_width) & np.isfinite(powers)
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
