"""Which methods apply to one data set."""

from collections.abc import Iterable

import numpy as np

from mccover.errors import InputError, listing
from mccover.inference.methods import (
    METHODS,
    QUOTED,
    Method,
    method_named,
    require_native,
)
from mccover.model.batch import ToyBatch
from mccover.model.linearised_fit import LOW_COUNT

# Without a truth, `heuristic` is `heuristic_estimated` already.
_STANDARD = tuple(
    method
    for method in METHODS.values()
    if not (method.needs_truth or method.spec.minuit or method.ensemble)
    and method.kind != "heuristic_estimated"
)
_BRIEF = ("native.hessian", "native.plr", "poisson_bblite.hessian", "pairs.score")
NATIVE_NOTICE = "native is {tool}'s own likelihood, with the file's bounds."
BRIEF_NOTICE = "This model is large, so only the main methods are shown. --method adds any other."


def requested_methods(names: Iterable[str]) -> list[Method]:
    """Look up the methods that the user added."""
    methods = [method_named(name) for name in names]
    for method in methods:
        if method is QUOTED:
            raise InputError(
                "quoted is a method of campaigns. check always names the interval to quote, so "
                "leave it out."
            )
        if method.needs_truth:
            raise InputError(
                f"{method.name} needs the true templates, which only a campaign has. "
                "Leave it out, or run a campaign on this file."
            )
    return methods


def applicable_methods(
    experiment: ToyBatch, requested: list[Method], tool: str | None
) -> tuple[list[Method], list[str]]:
    """The standard methods and the requested ones, with a warning about low counts."""
    require_native(requested, tool)
    standard = [one for one in _STANDARD if tool or not one.spec.likelihood.is_native]
    if experiment.model.is_costly:
        standard = [one for one in standard if one.name in _BRIEF]
    methods = list(dict.fromkeys([*standard, *requested]))
    low = [experiment.model.bin_labels[i] for i in np.flatnonzero(experiment.data[0] < LOW_COUNT)]
    warnings = _prior_warnings(experiment, requested)
    if not low:
        return methods, warnings
    cause = f"There are fewer than {LOW_COUNT} events in bin {listing(low)}"
    for method in requested:
        if method.spec.likelihood.is_gaussian:
            raise InputError(
                f"{cause}, too few for {method.name}. Use a Poisson likelihood, such as "
                f"poisson_bb.{method.kind}."
            )
    warnings.append(
        f"{cause}, so the Gaussian likelihoods are skipped. Low counts can spoil the others' "
        "intervals too, whatever the verdict. The pair test allows for them."
    )
    return [method for method in methods if not method.spec.likelihood.is_gaussian], warnings


def _prior_warnings(experiment: ToyBatch, requested: list[Method]) -> list[str]:
    ensembles = {method.name: method.ensemble for method in requested}
    data_only = [name for name, one in ensembles.items() if one and not one.redraws_mc]
    if not (data_only and experiment.model.constraint_precision.any()):
        return []
    return [
        f"The ensembles of {listing(data_only)} hold the auxiliary measurements fixed. With "
        "priors, as here, such an interval can be several times too narrow or too wide. "
        "bootstrap_fc redraws them."
    ]
