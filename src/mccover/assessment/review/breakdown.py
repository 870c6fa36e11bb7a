"""The POI's error by source. Each source's part is how far its fluctuations move the estimate."""

import math
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, quotient
from mccover.assessment.review.best_fits import UsualFit
from mccover.errors import InputError, listing
from mccover.inputs.options import ByName, named_entries, names_of
from mccover.model.analysis import Analysis
from mccover.model.base import Model

_STEP = 1e-3  # of the POI's error, for the derivatives of the per-bin parameters
UNGROUPED = "ungrouped"


class Breakdown(NamedTuple):
    """The Hessian error of the user's own fit. Its three parts add up in quadrature.

    Attributes:
        total: That error.
        data: From the counts. It includes what free parameters cost.
        mc_statistics: From the tool's parameters for the MC errors of single bins.
        systematics: From all other constraints.
        groups: The parts of `systematics`, largest first. Groups may overlap.
    """

    total: float
    data: float
    mc_statistics: float
    systematics: float
    groups: dict[str, float]


def chosen_groups(analysis: Analysis, patterns: ByName) -> dict[str, list[str]]:
    """The file's groups; or else the nuisances that match each ``NAME=GLOB,GLOB``."""
    names = [name for name in analysis.model.parameter_names if name not in analysis.pois]
    groups: dict[str, list[str]] = {}
    for group, given in named_entries("group", patterns):
        globs = names_of(given.split(",") if isinstance(given, str) else given) or (group,)
        for glob in globs:
            if not (found := [n for n in names if n == glob or fnmatchcase(n, glob)]):
                known = f"The nuisances: {listing(names, 30)}." if names else "There is none."
                raise InputError(
                    f"group {group}: {glob!r} matches no nuisance that floats. {known}"
                )
            groups.setdefault(group, []).extend(found)
    return groups or analysis.groups


def stands_for_mc_error(model: Model) -> Flags:
    """The parameters that a file has made for the MC error of one bin."""
    return np.isin(model.parameter_names, list(model.native.prior_widths) if model.native else [])


@np.errstate(all="ignore")
def breakdown_of(usual: UsualFit, groups: dict[str, list[str]]) -> Breakdown:
    likelihood, model = usual.likelihood, usual.fitter.model
    total = float(usual.errors[model.poi_index])
    if math.isnan(total):
        return Breakdown(total, total, total, total, {})
    # An observation moves the estimate as much as the POI moves what is expected of it.
    move = usual.covariance[model.poi_index] / total
    points = usual.parameters + _STEP * np.outer([1, -1], move)
    counts, per_bin = likelihood.fitted_bins(np.zeros(2, dtype=np.int64), points)
    slopes, moves = ((one[0] - one[1]) / (2 * _STEP) for one in (counts, per_bin))
    of_data = float(np.sum(quotient(slopes**2, counts.mean(axis=0))))
    spreads = np.where(likelihood.counted, per_bin.mean(axis=0), 1.0)
    of_mc = float(np.sum(quotient(likelihood.precisions[0] * moves**2, spreads)))
    terms = likelihood.constraints.terms(usual.parameters[None], likelihood.batch.aux)
    parts, is_mc = move**2 * terms.information[0], stands_for_mc_error(model)
    of_mc, parts = of_mc + parts[is_mc].sum(), parts * ~is_mc

    members = {name: np.isin(model.parameter_names, own) for name, own in groups.items()}
    members = {name: own for name, own in members.items() if parts[own].any()}
    if members and parts[rest := ~np.any(list(members.values()), axis=0)].any():
        members.setdefault(UNGROUPED, rest)
    # These add up to the expected information, from which the observed Hessian differs a little.
    scale = total**2 / (of_data + of_mc + parts.sum())
    by_group = {name: math.sqrt(scale * parts[own].sum()) for name, own in members.items()}
    sources = (math.sqrt(scale * part) for part in (of_data, of_mc, parts.sum()))
    data, mc_statistics, systematics = sources
    ranked = dict(sorted(by_group.items(), key=lambda item: -item[1]))
    return Breakdown(total, data, mc_statistics, systematics, ranked)
