"""What makes a model unusable, and what its user should be told about it."""

from collections.abc import Iterator

import numpy as np

from mccover.arrays import Flags
from mccover.errors import InputError, listing
from mccover.inputs.draft import Draft
from mccover.model.analysis import Analysis
from mccover.model.linear import Model

# Shapes that agree to about five digits are one shape, written twice with rounding.
DEGENERATE_EIGENVALUE = 1e-11
ONE_EVENT = 0.98  # the effective count of a single MC event whose error was rounded
UNUSED_MC_RATIO = "mc_ratio is not used: every histogram has its own variances."


def name_bins(model: Model, which: Flags) -> str:
    return _bins([model.bin_labels[index] for index in np.flatnonzero(which)])


def require_valid_prediction(model: Model, origin: str) -> None:
    """One process may be negative in a bin, but their sum is the mean of a count."""
    if (negative := model.prediction(model.nominal) < 0).any():
        raise InputError(
            f"{origin}: the sum of all processes is negative in {name_bins(model, negative)}, "
            "so it cannot be an expected count. Merge such a bin with a neighbour."
        )


def require_identifiable(model: Model, origin: str) -> None:
    """Name the free parameters that can be traded for each other with no change to any bin."""
    free = np.flatnonzero(np.isinf(model.prior_width))
    typical_error = np.sqrt(np.abs(model.templates[~model.signed]).sum(axis=0))
    effects = model.mixing[:, free].T @ model.templates / typical_error
    lengths = np.linalg.norm(effects, axis=1, keepdims=True)
    effects /= np.where(lengths > 0, lengths, 1.0)
    eigenvalues, directions = np.linalg.eigh(effects @ effects.T)
    involvement = np.sum(directions[:, eigenvalues < DEGENERATE_EIGENVALUE] ** 2, axis=1)
    if not involvement.any():
        return
    names = [model.parameter_names[k] for k in free[involvement > 1e-6]]
    cause = (
        f"{len(free)} free parameters are more than {model.n_bins} bin(s) can fix"
        if len(free) > model.n_bins
        else "a change of one can be undone by the others, as with identical templates"
    )
    raise InputError(
        f"{origin}: the parameters {listing(names)} are degenerate: {cause}. "
        "Fix or constrain one of them, or merge their processes."
    )


def notices(draft: Draft, analysis: Analysis) -> Iterator[str]:
    """How unusual but valid contents are treated."""
    model = analysis.model
    kept = set(model.bin_labels)
    empty: list[str] = []
    exact: list[str] = []
    negative: list[str] = []
    for template in (template for template in draft.templates if not template.signed):
        yields, certain = template.yields, template.variances == 0
        for found, which in (
            (empty, certain & (yields == 0)),
            (exact, certain & (yields != 0)),
            (negative, ~certain & (yields < 0)),
        ):
            labels = [draft.bin_labels[index] for index in template.bins[which]]
            if labels := [label for label in labels if label in kept]:
                place = "all its bins" if which.all() else _bins(labels, most=4)
                found.append(f"{template.name} ({place})")
    if empty:
        yield f"Empty bins of a process are taken as exactly 0: {listing(empty, 4)}."
    if exact:
        yield f"Yields with no MC error are taken as exact: {listing(exact, 4)}."
    if negative:
        yield f"Negative yields are kept, under a Gaussian constraint: {listing(negative, 4)}."
    if analysis.data is not None and (analysis.data != np.round(analysis.data)).any():
        yield "The data are not whole numbers. They are taken as Poisson counts all the same."
    if np.isfinite(width := model.prior_width[0]):
        yield f"The POI {model.parameter_names[0]} has a prior of width {width:g}."


def mc_ratio_notice(mc_ratio: float, without_variances: list[str]) -> str:
    if not without_variances:
        return UNUSED_MC_RATIO
    return f"The MC variance is taken as yield / {mc_ratio:g} for {listing(without_variances)}."


def warnings(model: Model) -> Iterator[str]:
    """What may make the intervals unreliable."""
    if not model.variances.any():
        yield "No process has an MC error, so all templates are taken as exact."
    yields, variances = model.templates[~model.signed], model.variances[~model.signed]
    total_variance = model.coefficients(model.nominal) ** 2 @ model.variances
    scarce = yields**2 < ONE_EVENT * variances
    in_total = model.prediction(model.nominal) ** 2 < ONE_EVENT * total_variance
    if (bins := scarce.any(axis=0) | in_total).any():
        rows = np.flatnonzero(~model.signed)[scarce.any(axis=1)]
        culprits = [model.template_names[row] for row in rows] or ["the sum of all processes"]
        yield (
            f"The effective MC count of {listing(culprits, 4)} is below 1 in "
            f"{name_bins(model, bins)}: the error exceeds the yield, as where weights cancel. "
            "Such an error is itself poorly known; merge these bins if they matter."
        )


def _bins(labels: list[str], most: int = 8) -> str:
    return f"{'bin' if len(labels) == 1 else 'bins'} {listing(labels, most)}"
