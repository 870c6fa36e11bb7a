"""The families of a model's shape variations, with their bins cut into runs of neighbours.

A family is a nominal histogram with its variations. `model.noise.variations` defines the result.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from mccover.arrays import Flags, Floats, Ints, chunks, quotient
from mccover.model.base import Model
from mccover.model.noise.variations import REWEIGHTED, SHORT_RUN, Family, Layout, Variations
from mccover.model.samples import Sample, Template

_LONGEST_RUN = 24  # polynomials of higher order are no better at following a shape
_SHORTEST_LINE = 5
_LEAST_GAIN = 0.3  # in the logarithm of the roughness: by so much must an unrolled axis do better
_MOST_COMPARED = 20  # variations

Placed = list[tuple[Sample, Template]]


def variations_of(
    placed: Placed, rows: Ints, signed: Flags, yields: Floats, variances: Floats, places: Ints
) -> tuple[Variations | None, Floats]:
    """Group a model's shape variations into families, each with its nominal.

    Args:
        placed: Each template, with its sample.
        rows: The row in which each of those lies.
        signed: (row,): whether it holds a difference of histograms.
        yields: (row, bin).
        variances: (row, bin).
        places: (bin, 2): the number of each bin's channel, and its own number there.

    Returns:
        The families, or None where there are none; and (row, bin), the most variance that the
        undeclared variations are taken to have.
    """
    stated, upper, implied = np.zeros((3, *yields.shape))
    members: dict[Sample, list[tuple[int, Template]]] = defaultdict(list)
    hosts = defaultdict[Sample, Ints](lambda: np.flatnonzero(~signed))  # for sums over processes
    for row, (sample, template) in zip(rows.tolist(), placed, strict=True):
        if not template.signed:
            hosts[sample] = np.array([row])
        elif template.origin is not None:
            members[sample].append((row, template))
            given = template.stated, template.variances_upper, template.implied
            for sheet, values in zip((stated, upper, implied), given, strict=True):
                sheet[row, sample.bins.start : sample.bins.stop] = 0.0 if values is None else values

    families, unresolved = [], np.zeros(yields.shape, dtype=bool)
    for sample, own in members.items():
        bins, own_rows = np.array(sample.bins, dtype=np.int64), np.array([row for row, _ in own])
        nominal, variance = (
            sheet[np.ix_(hosts[sample], bins)].sum(axis=0) for sheet in (yields, variances)
        )
        if not variance.any():
            continue
        origins = tuple(one.origin for _, one in own if one.origin)
        block, whole = np.ix_(own_rows, bins), np.array([[one.is_whole] for one in origins])
        changes = yields[block] + (implied[block] - whole) * nominal
        runs = list(_runs(places[bins], nominal, variance, changes[:_MOST_COMPARED]))
        hidden, short = _without_scatter(runs, changes, variance)
        # New weights are taken to scatter by as much as they change on average.
        reweighted = np.array([[one.way == REWEIGHTED] for one in origins])
        bound = np.where(reweighted, variance * quotient(changes**2, nominal**2), upper[block])
        needs_bound = (hidden | (short & reweighted)) & (changes != 0)
        stated[block] = np.maximum(stated[block], bound * needs_bound)
        unresolved[block] = hidden
        host_rows, variation_rows = tuple(hosts[sample].tolist()), tuple(own_rows.tolist())
        families.append(
            Family(sample.process, host_rows, variation_rows, origins, _bins_of(runs, bins))
        )
    if not families:
        return None, upper
    layout = Layout(tuple(families), yields.shape)
    return Variations(layout, stated, unresolved, implied if implied.any() else None), upper


def merged_variations(model: Model, starts: Ints, places: Ints) -> Variations | None:
    """The model's families once its bins are merged.

    `starts` holds the first old bin of each new one. `places` (new bin, 2) gives the number of each
    one's channel, and its own number there.
    """
    if (variations := model.variations) is None:
        return None
    sheets = model.templates, model.variances, variations.stated
    yields, variances, stated = (np.add.reduceat(one, starts, axis=1) for one in sheets)
    families, unresolved = [], np.logical_and.reduceat(variations.unresolved, starts, axis=1)
    for family in variations.layout.families:
        bins = np.unique(np.searchsorted(starts, np.concatenate(family.runs), side="right") - 1)
        nominal, variance = (
            one[list(family.hosts)][:, bins].sum(axis=0) for one in (yields, variances)
        )
        changes = yields[list(family.rows[:_MOST_COMPARED])][:, bins]
        runs = _runs(places[bins], nominal, variance, changes)
        families.append(family._replace(runs=_bins_of(runs, bins)))
    # Only factors that are alike in all bins can be merged.
    implied = None if variations.implied is None else variations.implied[:, starts]
    return Variations(Layout(tuple(families), yields.shape), stated, unresolved, implied)


def _without_scatter(runs: list[Ints], changes: Floats, variance: Floats) -> tuple[Flags, Flags]:
    """Find where the scatter of a family's variations cannot show their noise.

    Gives (variation, bin), where one leaves at least half of a long run alone; and (bin,), where
    the run is short.
    """
    hidden, short = np.zeros(changes.shape, dtype=bool), np.zeros(len(variance), dtype=bool)
    for run in runs:
        if len(run) <= SHORT_RUN:
            short[run] = True
        else:
            noisy = run[variance[run] > 0]
            acting = np.count_nonzero(changes[:, noisy], axis=1)
            hidden[:, run] = (acting <= len(noisy) / 2)[:, None]
    return hidden, short


def _bins_of(runs: Iterable[Ints], bins: Ints) -> tuple[tuple[int, ...], ...]:
    """Turn runs of places among a family's `bins` into runs of the model's bins."""
    return tuple(tuple(bins[run].tolist()) for run in runs)


def _runs(places: Ints, nominal: Floats, variance: Floats, changes: Floats) -> Iterator[Ints]:
    """Cut a family's bins into runs of neighbours. `changes` is (variation, bin)."""
    for channel in np.unique(places[:, 0]):
        own = np.flatnonzero(places[:, 0] == channel)
        usable = (nominal[own] > 0) & (variance[own] > 0)
        positive = np.where(usable, nominal[own], 1.0)
        curves = np.vstack([np.log(positive), changes[:, own] / positive])
        errors = np.where(usable, variance[own] / positive**2, np.inf)
        for line in _smoothest_lines(places[own, 1], curves, errors):
            yield from (own[line[part]] for part in chunks(len(line), _LONGEST_RUN))


def _smoothest_lines(numbers: Ints, curves: Floats, variances: Floats) -> list[Ints]:
    """Sort a channel's bins into lines: one of all, or those along one axis if it was unrolled.

    `numbers` are the bins' own. `curves` (curve, bin) have `variances` (bin,), up to a factor each.
    """
    size = int(numbers[-1]) + 1
    if size <= _LONGEST_RUN:
        return [np.arange(len(numbers))]
    # Each candidate gives every bin the number of its line.
    periods = [period for period in range(2, size // 2 + 1) if size % period == 0]
    along = [numbers // period for period in periods if period >= _SHORTEST_LINE]
    across = [numbers % period for period in periods if size // period >= _SHORTEST_LINE]
    best = np.zeros_like(numbers)
    least = _roughness(best, curves, variances) - _LEAST_GAIN
    for lines in (*along, *across):
        length = size / (lines.max() + 1)  # Short lines look smooth more easily, and pay for that.
        roughness = _roughness(lines, curves, variances) + 2 / np.sqrt(length)
        if roughness < least:
            best, least = lines, roughness
    return [np.flatnonzero(best == line) for line in np.unique(best)]


def _roughness(lines: Ints, curves: Floats, variances: Floats) -> float:
    """The mean logarithm of each curve's squared third differences along the lines."""
    order = np.argsort(lines, kind="stable")
    if len(order) < _SHORTEST_LINE:
        return np.inf
    spread = np.convolve(variances[order], [1, 9, 9, 1], "valid")
    within = (lines[order][3:] == lines[order][:-3]) & np.isfinite(spread)
    if not within.any():
        return np.inf
    squares = np.mean(np.diff(curves[:, order], 3)[:, within] ** 2 / spread[within], axis=1)
    return float(np.mean(np.log(squares + 1e-6)))
