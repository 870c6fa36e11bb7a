"""The paper's toy: a flat signal on a background with one small step."""

import numpy as np

from mccover.errors import InputError, suggestion
from mccover.model.linear import LinearModel

# For each choice of POI: parameter names, mixing matrix and nominal parameters.
PARAMETRISATIONS = {
    "signal": (("signal", "background"), [[1.0, 0.0], [0.0, 1.0]], [1.0, 1.0]),
    "difference": (("difference", "sum"), [[1.0, 1.0], [-1.0, 1.0]], [0.0, 1.0]),
    "background": (("background", "signal"), [[0.0, 1.0], [1.0, 0.0]], [1.0, 1.0]),
    "sum": (("sum", "difference"), [[1.0, 1.0], [1.0, -1.0]], [1.0, 0.0]),
}


def toy_model(
    n_events: float = 2e6,
    epsilon: float = 0.03,
    n_bins: int = 200,
    mc_ratio: float | tuple[float, float] = 1.0,
    poi: str = "signal",
) -> LinearModel:
    """The true templates. `mc_ratio` is one number, or one for signal and one for background."""
    if poi not in PARAMETRISATIONS:
        raise InputError(f"Unknown poi {poi!r}. {suggestion(poi, PARAMETRISATIONS)}")
    if n_bins < 2 or n_bins % 2:
        raise InputError(f"n_bins must be even and at least 2, to have two halves; got {n_bins}.")
    if not 0 < abs(epsilon) < 2:
        raise InputError(
            f"epsilon must lie between -2 and 2 and must not be 0, where signal and background "
            f"have the same shape; got {epsilon:g}."
        )
    names, mixing, nominal = PARAMETRISATIONS[poi]
    shapes = np.ones((2, n_bins))
    shapes[1, : n_bins // 2] = (1 + epsilon / 2) / (1 - epsilon / 2)
    templates = shapes * (n_events / shapes.sum())
    return LinearModel(
        templates=templates,
        variances=templates / np.reshape(mc_ratio, (-1, 1)),
        signed=np.zeros(2, dtype=bool),
        offset=np.zeros(2),
        mixing=np.array(mixing),
        nominal=np.array(nominal),
        prior_width=np.full(2, np.inf),
        template_names=("signal", "background"),
        parameter_names=names,
        bin_labels=tuple(str(i) for i in range(n_bins)),
    )
