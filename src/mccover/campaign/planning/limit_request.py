"""Which limits a point measures, and the refusal of those that it cannot."""

import math

import numpy as np
from scipy import special

from mccover.assessment.limits.limit import require_settings
from mccover.campaign.planning.plan import BACKGROUND, LimitRequest, Request
from mccover.campaign.planning.points import Truth, parameters_at
from mccover.errors import InputError, listing
from mccover.inference.limits.pair_fits import is_signal_strength
from mccover.inference.limits.toy_tests import GROWTH
from mccover.model.base import Model

_TOYS_FOR_3_SIGMA = math.ceil(1 / special.ndtr(-3) / GROWTH[-1])


def limit_request(
    truth: Truth, request: Request, levels: tuple[float, ...], ensemble_toys: int
) -> LimitRequest:
    """The limits to measure, at those shifts of the `request` that have a signal to exclude."""
    require_settings(max(levels), ensemble_toys, None)
    if ensemble_toys < _TOYS_FOR_3_SIGMA:
        raise InputError(
            f"`limits` needs at least {_TOYS_FOR_3_SIGMA} ensemble toys to tell 3σ, and there are "
            f"{ensemble_toys}. Raise ensemble_toys."
        )
    drawn = truth.data_model or truth.model
    require_search(truth.model)
    require_search(drawn)
    shifts = request.shifts
    if not truth.point.generator:
        shifts = tuple(shift for shift in shifts if _has_signal(drawn, shift))
    return LimitRequest(request.toys, shifts, levels)


def require_search(model: Model) -> None:
    """Refuse a model whose POI is no signal strength, or that has no toys without signal."""
    if not is_signal_strength(model):
        raise InputError(
            f"limits need a free signal strength, and the POI {model.poi!r} is none. Choose "
            "another POI, or measure no limits of this model."
        )
    if (bins := np.flatnonzero(model.prediction(parameters_at(model, BACKGROUND)) < 0)).size:
        raise InputError(
            f"limits need toys without signal, but at {model.poi} = 0 the yield is negative in bin "
            f"{listing([model.bin_labels[k] for k in bins])}. Merge that bin with a neighbour."
        )


def _has_signal(model: Model, shift: float) -> bool:
    try:
        return bool(parameters_at(model, shift)[model.poi_index] > 0)
    except InputError:
        if shift < 0:  # so far down that a yield is negative
            return False
        raise
