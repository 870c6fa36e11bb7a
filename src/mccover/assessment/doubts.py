"""Signs in one fit that its intervals mean less than they say, whatever the MC noise."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from mccover.errors import listing
from mccover.fitting.fitted import Fitted
from mccover.intervals.methods import METHODS

_NO_EVENTS = 1e-4  # a fitted yield below this lies on the limit f ≥ 0
_BAD_FIT = 1e-6  # a p-value
# At about one event in a bin, the mean Poisson deviance is this many times that of a χ².
_LOW_COUNT_EXCESS = 1.17


def doubts(fits: Fitted) -> list[str]:
    """A warning for each."""
    return [*_bad_fit(fits), *_on_boundary(fits)]


def _bad_fit(fits: Fitted) -> Iterator[str]:
    model = fits.experiments.model
    deviance = fits[METHODS["poisson_bb.plr"].fitter].value[0]
    freedom = model.n_bins - int(np.isinf(model.prior_width).sum())
    if freedom > 0 and special.chdtrc(freedom, deviance / _LOW_COUNT_EXCESS) < _BAD_FIT:
        yield (
            f"The model does not describe the data: −2 ln L is {deviance:.0f} for {freedom} "
            "degrees of freedom, with MC statistics included. Every interval assumes that it "
            "does. Look for a wrong number or a missing process; --plot may show it."
        )


def _on_boundary(fits: Fitted) -> Iterator[str]:
    model, empty = fits.experiments.model, fits.experiments.data[0] == 0
    if not empty.any():
        return
    fit = fits[METHODS["poisson.hessian"].fitter]
    on_limit = empty & (model.prediction(fit.parameters[0]) < _NO_EVENTS)
    if on_limit.any():
        bins = listing([model.bin_labels[i] for i in np.flatnonzero(on_limit)])
        yield (
            f"The best fit predicts no events in bin {bins}, and cannot go further. On such a "
            "limit, no asymptotic interval can be trusted, least of all hessian and sandwich. "
            "Add poisson_bb.bootstrap_fc and use that, or merge bins."
        )
