"""Where a file's bounds matter, and why its own tool may print another number than `native`."""

from collections.abc import Iterator

import numpy as np

from mccover.errors import listing
from mccover.inference.fit_cache import FitCache
from mccover.inference.methods import METHODS
from mccover.inference.multistart import DISTINCT, other_sides

_NEAR_MINIMUM = 9.0  # in −2 ln L
_NEGLIGIBLE = 1e-3  # of the POI's error, or of a prior's width


def bound_warnings(fits: FitCache, tool: str | None) -> Iterator[str]:
    model = fits.toys.model
    if model.bounds is None:
        return
    names, (low, high) = model.parameter_names, model.bounds.T
    fit = fits[METHODS["poisson_bblite.plr" if model.is_costly else "poisson_bb.plr"].spec]
    best = fit.parameters[0]
    slack = _NEGLIGIBLE * np.nan_to_num(model.prior_width, posinf=0.0)
    slack[model.poi_index] = _NEGLIGIBLE * fit.sigma[0]
    outside = [
        f"{names[k]} = {best[k]:.4g} (bounds {low[k]:g} to {high[k]:g})"
        for k in np.flatnonzero((best < low - slack) | (best > high + slack))
    ]
    if outside:
        keeper = "Only native keeps to them" if tool else "No likelihood here keeps to them"
        yield f"The estimate lies outside the bounds: {listing(outside, 4)}. {keeper}."
    if tool is None:
        return
    native = fits[METHODS["native.plr"].spec].parameters[0]
    if held := [names[k] for k in np.flatnonzero((native <= low) | (native >= high))]:
        yield (
            f"The native fit ends on a bound of {listing(held, 4)}, as {tool}'s would. Its "
            "interval then reflects that bound, and need not cover. --range moves a bound."
        )


def second_minimum_warnings(fits: FitCache, tool: str | None) -> Iterator[str]:
    if tool is None:
        return
    spec, model = METHODS["native.plr"].spec, fits.model
    fitter, best = fits.fitter(spec), fits[spec]
    if not (folded := fitter.options.folded).size or np.isnan(best.value[0]):
        return
    start = fitter.objective, fits.toys.rows, best.parameters
    others = other_sides(*start, folded, model.mask_of([]), fitter.options)
    excess = others.value - best.value[0]
    excess[~others.ok | (excess <= DISTINCT)] = np.inf
    if excess[k := excess.argmin()] < _NEAR_MINIMUM:
        yield (
            f"The native likelihood has a second minimum, on the other side of "
            f"{model.parameter_names[folded[k]]}: {model.poi} = "
            f"{others.parameters[k, model.poi_index]:.4g}, with −2 ln L higher by {excess[k]:.2g}. "
            f"The intervals here take the lowest minimum at each {model.poi}. "
            f"{tool} follows one minimum, and may print other numbers."
        )
