"""Where a file's bounds matter, and why its own tool may print another number than `native`."""

from collections.abc import Iterator

import numpy as np

from mccover.errors import listing
from mccover.fitting.fitted import Fitted
from mccover.fitting.rivals import rival_minima
from mccover.intervals.methods import METHODS

_NEAR_RIVAL = 9.0  # in −2 ln L
_NEGLIGIBLE = 1e-3  # of the POI's error, or of a prior's width


def bound_warnings(fits: Fitted, tool: str | None) -> Iterator[str]:
    model = fits.experiments.model
    if model.bounds is None:
        return
    names, (low, high) = model.parameter_names, model.bounds.T
    fit = fits[METHODS["poisson_bblite.plr" if model.is_costly else "poisson_bb.plr"].fitter]
    best = fit.parameters[0]
    slack = _NEGLIGIBLE * np.nan_to_num(model.prior_width, posinf=0.0)
    slack[0] = _NEGLIGIBLE * fit.sigma[0]
    outside = [
        f"{names[k]} = {best[k]:.4g} (bounds {low[k]:g} to {high[k]:g})"
        for k in np.flatnonzero((best < low - slack) | (best > high + slack))
    ]
    if outside:
        keeper = "Only native keeps to them" if tool else "No likelihood here keeps to them"
        yield f"The estimate lies outside the bounds: {listing(outside, 4)}. {keeper}."
    if tool is None:
        return
    native = fits[METHODS["native.plr"].fitter].parameters[0]
    if held := [names[k] for k in np.flatnonzero((native <= low) | (native >= high))]:
        yield (
            f"The native fit ends on a bound of {listing(held, 4)}, as {tool}'s would. Its "
            "interval then reflects that bound, and need not cover. --range moves a bound."
        )


def rival_warnings(fits: Fitted, tool: str | None) -> Iterator[str]:
    if tool is None:
        return
    fitter, names = METHODS["native.plr"].fitter, fits.experiments.model.parameter_names
    rival = min(rival_minima(fitter.likelihood, fits.experiments, fits[fitter]), default=None)
    if rival is not None and rival.excess < _NEAR_RIVAL:
        yield (
            f"The native likelihood has a second minimum, on the other side of "
            f"{names[rival.parameter]}: {names[0]} = {rival.poi:.4g}, with −2 ln L higher by "
            f"{rival.excess:.2g}. The intervals here take the lowest minimum at each {names[0]}. "
            f"{tool} follows one minimum, and may print other numbers."
        )
