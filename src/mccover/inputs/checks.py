"""What makes a model unusable, and what its user should be told about it."""

from collections.abc import Iterator, Sequence

import numpy as np

from mccover.arrays import Flags
from mccover.errors import BLIND_HINT, InputError, listing
from mccover.inputs.draft import Draft
from mccover.model.base import Model
from mccover.model.samples import Sample
from mccover.model.tangent import combined

# Shapes that agree to about five digits are one shape, written twice with rounding.
DEGENERATE_EIGENVALUE = 1e-11
ONE_EVENT = 0.98  # the effective count of a single MC event whose error was rounded
_SURELY_SOME = 20  # expected events
_NEGATIVE_SIGMAS = 4.0  # how far below 0 negative weights may take a sum by chance
_GOLDEN = 0.618034  # its multiples have no pattern that two parameters could share


def name_bins(labels: Sequence[str], which: Flags) -> str:
    return _bins([labels[index] for index in np.flatnonzero(which).tolist()])


def require_valid_prediction(model: Model, origin: str, has_data: bool) -> None:
    """The sum of all processes estimates the mean of a count, and without data stands for it."""
    expected = model.prediction(model.nominal)
    if (huge := ~np.isfinite(expected)).any():
        raise InputError(
            f"{origin}: the nominal parameters make the yield of "
            f"{name_bins(model.bin_labels, huge)} overflow, or undefined. Check their values."
        )
    error = np.sqrt(combined(model.nominal_coefficients**2, model.variances))
    if (negative := expected < -_NEGATIVE_SIGMAS * error * has_data).any():
        bins = name_bins(model.bin_labels, negative)
        raise InputError(
            f"{origin}: the sum of all processes is negative in {bins}, "
            "so it cannot be an expected count. Merge such a bin with a neighbour."
        )


def require_unblinded(draft: Draft, model: Model) -> None:
    """A blinded file often has no event in any bin. So may a search."""
    if draft.data is None or draft.data.any():
        return
    expected = model.prediction(model.nominal).sum()
    cause = f"There are no data in any bin, where {expected:.3g} events are expected. {BLIND_HINT}"
    if expected > _SURELY_SOME:
        raise InputError(f"{draft.origin}: {cause[0].lower()}{cause[1:]}")
    draft.warnings.append(cause)


def degenerate_parameters(model: Model) -> list[str]:
    """The free parameters that can be traded for each other with no change to any bin."""
    free = np.flatnonzero(np.isinf(model.prior_width))
    typical_error = np.sqrt(np.abs(model.templates[~model.signed]).sum(axis=0))
    typical_error[typical_error == 0] = np.inf  # a bin without MC tells no parameter from another
    # Away from the nominal point, where a factor of 0 may hide what the others do.
    offsets = 0.1 * (1 + _GOLDEN * np.arange(model.n_parameters) % 1)
    point = model.nominal + offsets * np.minimum(model.prior_width, abs(model.nominal) + 1e-3)
    templates = model.templates[None]
    effects = model.tangent(point[None], templates).jacobian(templates)[0, free] / typical_error
    lengths = np.linalg.norm(effects, axis=1, keepdims=True)
    effects /= np.where(lengths > 0, lengths, 1.0)
    eigenvalues, directions = np.linalg.eigh(effects @ effects.T)
    involvement = np.sum(directions[:, eigenvalues < DEGENERATE_EIGENVALUE] ** 2, axis=1)
    return [model.parameter_names[k] for k in free[involvement > 1e-6]]


def require_identifiable(model: Model, origin: str) -> None:
    if not (names := degenerate_parameters(model)):
        return
    free = np.flatnonzero(np.isinf(model.prior_width))
    cause = (
        f"{len(free)} free parameters are more than {model.n_bins} bin(s) can fix"
        if len(free) > model.n_bins
        else "a change of one can be undone by the others, as with identical templates"
    )
    raise InputError(
        f"{origin}: the parameters {listing(names)} are degenerate: {cause}. "
        "Fix or constrain one of them, or merge their processes."
    )


def notices(draft: Draft, model: Model) -> Iterator[str]:
    """How unusual but valid contents are treated."""
    empty: list[str] = []
    exact: list[str] = []
    negative: list[str] = []
    for sample in _processes(draft):
        template = sample.templates[0]
        yields, certain = template.yields, template.variances == 0
        for found, which in (
            (empty, certain & (yields == 0)),
            (exact, certain & (yields != 0)),
            (negative, ~certain & (yields < 0)),
        ):
            if labels := [draft.bin_labels[sample.bins[i]] for i in np.flatnonzero(which)]:
                place = "all its bins" if which.all() else _bins(labels, most=4)
                found.append(f"{template.name} ({place})")
    if empty:
        yield f"Empty bins of a process are taken as exactly 0: {listing(empty, 4)}."
    if exact:
        yield f"Yields with no MC error are taken as exact: {listing(exact, 4)}."
    if negative:
        yield f"Negative yields are kept, under a Gaussian constraint: {listing(negative, 4)}."
    if draft.data is not None and (draft.data != np.round(draft.data)).any():
        yield "The data are not whole numbers. They are taken as Poisson counts all the same."
    if np.isfinite(width := model.prior_width[0]):
        yield f"The POI {model.parameter_names[0]} has a prior of width {width:g}."


def note_mc_ratio(draft: Draft, mc_ratio: float, without_variances: list[str]) -> None:
    """Say to which histograms the option applied."""
    draft.unused_mc_ratio = not without_variances
    draft.notices.append(
        f"The MC variance is taken as yield / {mc_ratio:g} for {listing(without_variances)}."
        if without_variances
        else "mc_ratio is not used: every histogram has its own variances."
    )


def warnings(draft: Draft, model: Model) -> Iterator[str]:
    """What may make the intervals unreliable."""
    if not model.variances.any():
        yield "No process has an MC error, so all templates are taken as exact."
    total_variance = combined(model.nominal_coefficients**2, model.variances)
    if (negative := model.prediction(model.nominal) < 0).any():
        yield (
            f"The sum of all processes is negative in {name_bins(model.bin_labels, negative)}, "
            "within its MC error. The pair test allows for that; the likelihoods may fail."
        )
    bins, culprits = model.prediction(model.nominal) ** 2 < ONE_EVENT * total_variance, []
    for sample in _processes(draft):
        template = sample.templates[0]
        if (scarce := template.yields**2 < ONE_EVENT * template.variances).any():
            bins[sample.bins] |= scarce
            culprits.append(template.name)
    if bins.any():
        culprits = culprits or ["the sum of all processes"]
        yield (
            f"The effective MC count of {listing(culprits, 4)} is below 1 in "
            f"{name_bins(model.bin_labels, bins)}: the error exceeds the yield, as where weights "
            "cancel. Such an error is itself poorly known; merge these bins if they matter."
        )


def _processes(draft: Draft) -> Iterator[Sample]:
    return (sample for sample in draft.samples if not sample.templates[0].signed)


def _bins(labels: list[str], most: int = 8) -> str:
    return f"{'bin' if len(labels) == 1 else 'bins'} {listing(labels, most)}"
