"""Where Combine and pyhf define an expected value differently."""

from typing import NamedTuple

import numpy as np
from scipy import special

from mccover.arrays import Floats
from mccover.model.analysis import Analysis
from mccover.model.batch import ToyBatch


class Conventions(NamedTuple):
    quantiles: Floats  # of the expected limits
    fits_signal: bool  # the expected significance takes its nuisances from a fit to the data
    moves_aux: bool  # a pre-fit Asimov set has the nominal parameters for its global observables


_COMBINE = Conventions(np.array([0.025, 0.16, 0.5, 0.84, 0.975]), False, False)
_PYHF = Conventions(special.ndtr(np.arange(-2.0, 3.0)), True, True)


def conventions_of(analysis: Analysis) -> Conventions:
    """Combine's for a datacard, and pyhf's for all else."""
    return _COMBINE if analysis.tool == "Combine" else _PYHF


def nominal_at(analysis: Analysis, poi: float) -> Floats:
    """The nominal parameters, with another value of the POI."""
    return np.where(analysis.model.is_poi, poi, analysis.model.nominal)


def pre_fit_asimov(analysis: Analysis, poi: float) -> ToyBatch:
    """The Asimov set that knows nothing of the data."""
    model, parameters = analysis.model, nominal_at(analysis, poi)
    aux = parameters if conventions_of(analysis).moves_aux else analysis.aux
    return ToyBatch.observed(model, np.maximum(model.prediction(parameters), 0.0), aux)
