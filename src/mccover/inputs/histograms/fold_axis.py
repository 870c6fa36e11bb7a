"""Histograms with one more axis, whose bins are the folds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError, suggestion
from mccover.inputs.histograms.histogram import Histogram, bin_labels, shape_of
from mccover.inputs.histograms.uhi import from_uhi


@dataclass
class FoldAxis:
    """Loads histograms without their axis of folds: summed over it, or from one of its bins.

    Load every histogram `whole` first. That finds the folds.
    """

    name: str
    _labels: tuple[str, ...] = ()
    _first: str = ""  # the histogram that they are from

    @property
    def count(self) -> int:
        return len(self._labels)

    def whole(self, source: Any, place: str) -> Histogram:
        histogram = from_uhi(source, place)
        if place == "data" and self.name not in _axis_names(source):
            return histogram
        axis = self._index_in(source, place)
        labels = tuple(bin_labels([histogram.axes[axis]]))
        if not self._labels:
            self._labels, self._first = labels, place
        if sorted(labels) != sorted(self._labels):
            raise InputError(
                f"{place}: its axis {self.name!r} has other bins than that of {self._first}. "
                "Give all histograms the same folds."
            )
        return _summed(histogram, axis, np.ones(self.count))

    def fold(self, number: int, source: Any, place: str) -> Histogram:
        histogram, axis = from_uhi(source, place), self._index_in(source, place)
        chosen = np.array(bin_labels([histogram.axes[axis]])) == self._labels[number]
        return _summed(histogram, axis, 1.0 * chosen)

    def _index_in(self, source: Any, place: str) -> int:
        names = _axis_names(source)
        if self.name not in names:
            hint = suggestion(self.name, names) if any(names) else "Name one so."
            raise InputError(f"{place}: it has no axis {self.name!r}. {hint}")
        return names.index(self.name)


def _axis_names(source: Any) -> list[str]:
    return [str(getattr(axis, "name", None) or "") for axis in source.axes]


def _summed(histogram: Histogram, axis: int, chosen: Floats) -> Histogram:
    """The histogram summed over one axis, whose bins are weighted by `chosen`: 1 or 0 for each."""
    shape = shape_of(histogram.axes)
    axes = histogram.axes[:axis] + histogram.axes[axis + 1 :]

    def summed(numbers: Floats) -> Floats:
        return np.tensordot(chosen, numbers.reshape(shape), (0, axis)).ravel()

    variances = None if histogram.variances is None else summed(histogram.variances)
    labels, values = bin_labels(axes), summed(histogram.values)
    return replace(histogram, labels=labels, values=values, variances=variances, axes=axes)
