"""The intervals of a user's function, one toy at a time."""

import math
from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import replace

import numpy as np

from mccover.campaign.planning.user_code import UserMethod, users_traceback
from mccover.campaign.results.tracebacks import TRACEBACK, encoded
from mccover.campaign.storage.store import STATUS, Columns
from mccover.model.analysis import Analysis
from mccover.model.batch import ToyBatch
from mccover.status import Status


def users_intervals(method: UserMethod, analyses: Iterable[Analysis], cl: float) -> Columns:
    """The columns of a user's method. A toy on which it raises fails, and keeps the traceback."""
    function, rows, tracebacks = method.function.load(), [], []
    for analysis in analyses:
        own = deepcopy(analysis)  # Other methods must not see what this one changes.
        try:
            rows.append(_checked_interval(function(own, cl)))
            tracebacks.append("")
        except (Exception, SystemExit) as error:
            rows.append((math.nan,) * 3)
            tracebacks.append(users_traceback(error))
    estimate, lower, upper = np.array(rows).T
    failures = [np.array(tracebacks) != "", np.isnan(lower) | np.isnan(upper)]
    status = np.select(failures, [Status.RAISED, Status.EDGE_NOT_FOUND], Status.OK)
    found = {"estimate": estimate, "lower": lower, "upper": upper}
    return found | {STATUS: status.astype(np.uint8), TRACEBACK: encoded(tracebacks)}


def analyses_of(toys: ToyBatch) -> Iterator[Analysis]:
    """Each toy as the analysis that a user with its MC and its data would have."""
    model = toys.model
    starts = np.unique([part.start for part in model.parts])
    channels = np.searchsorted(starts, np.arange(model.n_bins), side="right") - 1
    places = np.column_stack([channels, np.arange(model.n_bins) - starts[channels]])
    tool = model.native.tool if model.native else None
    for row in toys.rows:
        own = replace(model, templates=toys.templates[row], variances=toys.variances[row])
        yield Analysis(own, toys.data[row], toys.aux[row], places, tool=tool)


def _checked_interval(returned: Iterable[float]) -> tuple[float, ...]:
    try:
        estimate, lower, upper = map(float, returned)
    except (TypeError, ValueError):
        raise TypeError(f"expected (estimate, lower, upper); got {returned!r}") from None
    if lower > upper:
        raise ValueError(f"the lower edge, {lower:g}, is above the upper one, {upper:g}")
    return estimate, lower, upper
