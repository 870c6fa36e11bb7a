"""Errors that allow for the noise in the templates: the sandwich, and the paper's heuristic."""

import numpy as np

from mccover.arrays import Floats
from mccover.fitting.fits import Fits
from mccover.likelihoods.derivatives import derivatives
from mccover.likelihoods.table import Likelihood
from mccover.model.experiments import Experiments
from mccover.model.projection import project, project_asimov
from mccover.status import succeeded


def sandwich_sigma(likelihood: Likelihood, experiments: Experiments, fits: Fits) -> Floats:
    """``√[H⁻¹ I H⁻¹]₀₀`` at the best fit: Newey and Windmeijer's many-moment variance."""
    fitted = succeeded(fits.status)
    at_best = derivatives(likelihood, experiments[fitted], fits.parameters[fitted])
    first_axis = np.eye(experiments.model.n_parameters, 1)
    response = np.linalg.solve(at_best.hessian, first_axis)[:, :, 0]
    sigma = np.full(len(experiments), np.nan)
    sigma[fitted] = np.sqrt(np.vecdot(response, np.matvec(at_best.information, response)))
    return sigma


def heuristic_sigma(
    experiments: Experiments, full: Fits, lite: Fits, true_parameters: Floats | None
) -> Floats:
    """``σ̄ √(1 + 1/k) σ(BB)/σ(lite)``. Without the truth, σ̄ and k come from each experiment."""
    if true_parameters is None:
        projection = project(experiments, lite.parameters)
        exact = projection.sigma_infinite_mc
    else:
        projection = project_asimov(experiments.model, true_parameters)
        exact = projection.sigma
    return exact * np.sqrt(1 + projection.inverse_mc_ratio) * full.sigma / lite.sigma
