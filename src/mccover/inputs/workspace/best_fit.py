"""The maximum of pyhf's likelihood, within the workspace's bounds.

pyhf's own fit differentiates numerically, parameter by parameter, and stops early along the flat
directions that matter here. This one finds the same maximum from the Jacobian.
"""

import numpy as np
from scipy import optimize, sparse, special

from mccover.arrays import Floats
from mccover.inputs.workspace.histfactory import HistFactory

MAX_EVALUATIONS = 500
DENSE_UP_TO = 400  # parameters; beyond, steps are found iteratively


def best_fit(factory: HistFactory, data: Floats) -> Floats | None:
    """All of pyhf's parameters, or None where the fit fails."""
    low, high = factory.bounds.T
    free = factory.floating

    def point_of(values: Floats) -> Floats:
        point = factory.initial.copy()
        point[free] = values
        return point

    def residuals(values: Floats) -> Floats:
        of_bins, _ = _poisson_residuals(factory.prediction(point_of(values)), data)
        return np.concatenate([of_bins, _constraint_residuals(factory, values)[0]])

    def jacobian(values: Floats) -> Floats | sparse.csr_array:
        point = point_of(values)
        _, of_bins = _poisson_residuals(factory.prediction(point), data)
        _, of_constraints = _constraint_residuals(factory, values)
        blocks = [
            sparse.diags_array(of_bins) @ _prediction_jacobian(factory, point)[:, free],
            sparse.diags_array(of_constraints),
        ]
        stacked = sparse.vstack(blocks, format="csr")
        return stacked.toarray() if len(values) <= DENSE_UP_TO else stacked

    # A start on a bound, such as a signal strength of 0, may leave a bin with data empty.
    margin = 1e-3 * np.minimum(high - low, 1.0)
    start = np.clip(factory.initial, low + margin, high - margin)[free]
    if not np.isfinite(residuals(start)).all():
        return None
    result = optimize.least_squares(
        residuals,
        start,
        jacobian,
        bounds=(low[free], high[free]),
        x_scale="jac",
        ftol=1e-12,
        max_nfev=MAX_EVALUATIONS,
    )
    return point_of(result.x) if result.success else None


def _poisson_residuals(expected: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Signed roots of the deviance, and their slopes by `expected`. Not finite where it is < 0."""
    excess = expected - counts
    with np.errstate(divide="ignore", invalid="ignore"):
        half_deviance = excess - special.xlog1py(counts, np.where(counts > 0, excess / counts, 0))
        roots = np.sign(excess) * np.sqrt(2 * np.maximum(half_deviance, 0))
        near = np.abs(excess) <= 1e-5 * counts  # the quotient is 0/0 there
        slopes = np.where(near, expected**-0.5, excess / (expected * roots))
    return np.where(expected < 0, np.inf, roots), np.where(expected > 0, slopes, 0.0)


def _constraint_residuals(factory: HistFactory, values: Floats) -> tuple[Floats, Floats]:
    """The same for the constraint of each floating parameter; 0 where it has none."""
    centres, widths = factory.centres[factory.floating], factory.widths[factory.floating]
    residuals, slopes = (values - centres) / widths, 1 / widths
    which = factory.poisson_constrained[factory.floating]
    events = widths[which] ** -2
    roots, by_events = _poisson_residuals(events * values[which], events * centres[which])
    residuals[which], slopes[which] = roots, events * by_events
    return residuals, slopes


def _prediction_jacobian(factory: HistFactory, point: Floats) -> sparse.csr_array:
    """(bin, parameter)."""
    entries = []
    for component in factory.components(point):
        scale, by_factor = component.product(component.factors)
        slopes = [*(by_factor * component.shifted), *(scale * s.slope for s in component.shifts)]
        for effect, slope in zip(component.factors + component.shifts, slopes, strict=True):
            entries.append((slope, component.bins, effect.parameters))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(factory.n_bins, len(point)))
