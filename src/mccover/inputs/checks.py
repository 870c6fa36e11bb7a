"""The checks that refuse an unusable model."""

import numpy as np

from mccover.arrays import Floats
from mccover.errors import BLIND_HINT, InputError, listing
from mccover.inputs.draft import Draft
from mccover.inputs.remarks import name_bins
from mccover.model.base import Model

# Shapes that agree to about five digits are one shape, written twice with rounding.
_DEGENERATE_EIGENVALUE = 1e-11
_TOO_MANY_FOR_NONE = 20  # expected events: with more, a count of 0 is no chance
_NEGATIVE_SIGMAS = 4.0  # how far below 0 negative weights may take a sum by chance
_GOLDEN = 0.618034  # its multiples have no pattern that two parameters could share


def require_valid_prediction(model: Model, origin: str, has_data: bool) -> None:
    """Refuse a nominal prediction that is not finite, or is negative.

    With data, it only estimates the mean of a count, and may be negative within its MC error.
    Without, it stands for the count itself.
    """
    expected = model.prediction(model.nominal)
    if (huge := ~np.isfinite(expected)).any():
        raise InputError(
            f"{origin}: the nominal parameters make the yield of "
            f"{name_bins(model.bin_labels, huge)} overflow, or undefined. Check their values."
        )
    error = np.sqrt(model.yield_noise.variance_of(model.nominal_coefficients))
    least = -_NEGATIVE_SIGMAS * error if has_data else 0.0
    if (negative := expected < least).any():
        bins = name_bins(model.bin_labels, negative)
        raise InputError(
            f"{origin}: the sum of all processes is negative in {bins}, "
            "so it cannot be an expected count. Merge such a bin with a neighbour."
        )


def require_unblinded(draft: Draft, model: Model) -> None:
    """Refuse data that look blinded, or warn of them.

    A blinded file has no event in any bin, or in its signal region. So may a real search, if it
    expects few.
    """
    if draft.data is None or draft.data.all():
        return
    expected = _least_expected(model)
    if not draft.data.any():
        total = expected.sum()
        cause = f"are no data in any bin, where {total:.3g} events are expected. {BLIND_HINT}"
        if total > _TOO_MANY_FOR_NONE:
            raise InputError(f"{draft.origin}: there {cause}")
        draft.warnings.append(f"There {cause}")
        return
    # The templates need not be normalised to the data.
    expected *= draft.data.sum() / max(expected.sum(), draft.data.sum())
    if (blank := (draft.data == 0) & (expected > _TOO_MANY_FOR_NONE)).any():
        draft.warnings.append(
            f"There are no data in {name_bins(model.bin_labels, blank)}, where many events are "
            f"expected. {BLIND_HINT}"
        )


def _least_expected(model: Model) -> Floats:
    """The lesser of the predictions with and without the signal, which the data may exclude."""
    nominal, without = model.prediction(np.array([model.nominal, model.nominal * ~model.is_poi]))
    return np.maximum(np.fmin(nominal, without), 0)


def degenerate_parameters(model: Model) -> list[str]:
    """The free parameters that can be traded for each other with no change to any bin."""
    free = np.flatnonzero(np.isinf(model.prior_width))
    typical_error = np.sqrt(np.abs(model.templates[~model.signed]).sum(axis=0))
    typical_error[typical_error == 0] = np.inf  # a bin without MC tells no parameter from another
    # Away from the nominal point, where a factor of 0 may hide what the others do.
    offsets = 0.1 * (1 + _GOLDEN * np.arange(model.n_parameters) % 1)
    point = model.nominal + offsets * np.minimum(model.prior_width, abs(model.nominal) + 1e-3)
    templates = model.templates[None]
    effects = model.linearised(point[None], templates).jacobian(templates)[0, free] / typical_error
    lengths = np.linalg.norm(effects, axis=1, keepdims=True)
    effects /= np.where(lengths > 0, lengths, 1.0)
    eigenvalues, directions = np.linalg.eigh(effects @ effects.T)
    involvement = np.sum(directions[:, eigenvalues < _DEGENERATE_EIGENVALUE] ** 2, axis=1)
    return [model.parameter_names[k] for k in free[involvement > 1e-6]]


def require_identifiable(draft: Draft, model: Model) -> None:
    """Refuse a model whose bins cannot tell its free parameters apart."""
    if not (names := degenerate_parameters(model)):
        return
    free = np.flatnonzero(np.isinf(model.prior_width))
    cause = (
        f"{len(free)} free parameters are more than {model.n_bins} bin(s) can fix"
        if len(free) > model.n_bins
        else "a change of one can be undone by the others, as with identical templates"
    )
    raise InputError(
        f"{draft.origin}: the parameters {listing(names)} are degenerate: {cause}. "
        f"Fix or constrain one of them, or merge their processes. {draft.combination_hint}".strip()
    )
