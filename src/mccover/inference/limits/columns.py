"""The native and the quoted limit and significance of each toy, as named columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mccover.arrays import Flags, Floats, Ints, set_rows
from mccover.inference.fit_cache import FitCache
from mccover.inference.limits.native import ToolFits, tool_likelihood
from mccover.inference.limits.pair_fits import PairFits, signal_only_parameters, significance_of
from mccover.inference.limits.toy_cls import ToyCls
from mccover.inference.limits.toy_significance import toy_significances
from mccover.inference.limits.toy_tests import GROWTH, PairTest
from mccover.status import succeeded


class LimitColumns(NamedTuple):
    """Each toy's limits and significances; inf where nothing is excluded, NaN for a failure."""

    native_limit: Floats
    native_significance: Floats
    quoted_limit: Floats  # NaN too where the model misses the data
    quoted_significance: Floats  # likewise, and where a free nuisance acts on the signal alone
    has_few_events: Flags  # so that inner toys have calibrated the quoted numbers
    significance_is_bound: Flags  # none of them reached the toy
    left_out: Ints  # the bins without MC, which the native likelihood leaves out


def limit_columns(
    fits: FitCache, cl: float, key: int, toys: Sequence[int], size: int, with_limits: bool = True
) -> LimitColumns:
    """The observed numbers of `mccover limit`, for each toy. None depends on the toy's block.

    Args:
        fits: Holds the toys.
        cl: The confidence level of the limits.
        key: Of the inner toys' random numbers.
        toys: The numbers of the toys in their campaign.
        size: Of an ensemble of inner toys. It grows up to 16-fold where its tail is thin. One for
            a significance starts 16 times smaller.
        with_limits: Without them, the limits are NaN, and the rest is several times quicker.
    """
    count, tool, pairs = len(toys), ToolFits(tool_likelihood(fits.toys)), PairFits(fits)
    few = pairs.has_few_events & ~pairs.misfit
    found = LimitColumns(
        native_limit=np.full(count, np.nan),
        native_significance=tool.significance(),
        quoted_limit=np.full(count, np.nan),
        quoted_significance=np.where(pairs.misfit, np.nan, significance_of(pairs.at_null)),
        has_few_events=few,
        significance_is_bound=np.zeros(count, dtype=bool),
        left_out=tool.objective.left_out,
    )
    test, rows = PairTest(pairs, key, np.array(toys)), np.flatnonzero(few)
    # Most toys lie far from the tail, which a small ensemble shows.
    sizes = [*(size // factor for factor in GROWTH[:0:-1]), *(size * factor for factor in GROWTH)]
    calibrated = toy_significances(test, rows, test.null.statistic[rows, None], sizes)
    columns = found.quoted_significance, found.significance_is_bound
    set_rows(columns, rows, (calibrated.significance[:, 0], calibrated.is_bound[:, 0]))
    if signal_only_parameters(fits.model):
        found.quoted_significance[:], found.significance_is_bound[:] = np.nan, False
    if not with_limits:
        return found

    described = np.flatnonzero(~pairs.misfit)
    found.quoted_limit[described] = pairs.limits(described, cl).limit
    guesses = pairs.estimate[rows], found.quoted_limit[rows]
    found.quoted_limit[rows] = ToyCls(test, cl, size).observed(rows, *guesses).limit
    if (fitted := np.flatnonzero(succeeded(tool.null.status))).size:
        if len(fitted) < count:
            tool = ToolFits(tool.objective.of_toys(fitted))
        found.native_limit[fitted] = tool.observed_limits(tool.null_asimov, cl)
    return found
