"""The fits that a campaign makes to each toy."""

from typing import NamedTuple

from mccover.arrays import Floats, Ints, Statuses
from mccover.fitting.fits import Fits, best_fits, conditional_fits
from mccover.fitting.fitter import Fitter
from mccover.model.experiments import Experiments


class ToyFits(NamedTuple):
    """One row for each toy. `status` is the best fit's; a failed conditional fit leaves NaN."""

    estimate: Floats
    sigma: Floats
    t_true: Floats  # the profile-likelihood ratio at the true POI
    value: Floats  # −2 ln L at the best fit
    parameters: Floats
    conditional: Floats  # the parameters of the conditional fit at the true POI
    left_out: Ints
    status: Statuses

    @property
    def best(self) -> Fits:
        return Fits(self.parameters, self.value, self.sigma, self.left_out, self.status)


def fit_toys(fitter: Fitter, experiments: Experiments, true_parameters: Floats) -> ToyFits:
    """The best fit knows nothing of the truth, and is the one that `check` would make."""
    best = best_fits(fitter, experiments)
    conditional = conditional_fits(fitter, experiments, true_parameters)
    return ToyFits(
        estimate=best.parameters[:, 0],
        sigma=best.sigma,
        t_true=conditional.value - best.value,
        value=best.value,
        parameters=best.parameters,
        conditional=conditional.parameters,
        left_out=best.left_out,
        status=best.status,
    )
