"""One histogram, from whichever source, with its contents checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.inputs.limits import MAX_MAGNITUDE
from mccover.inputs.padding import is_tiny

_ROUNDING = 1e-6  # of single precision
Axis = Floats | tuple[str, ...]  # the bin edges, or the categories


@dataclass(frozen=True, eq=False)
class Histogram:
    """The contents of a histogram, flattened. Making one refuses numbers that are not finite."""

    place: str  # how messages name it, file included
    labels: Sequence[str]
    values: Floats
    variances: Floats | None = None  # None where the source does not know them
    axes: tuple[Axis, ...] = ()  # where the source has any
    has_flow: bool = False  # whether entries lie beyond the axes

    def __post_init__(self) -> None:
        self._require_finite(self.values, "content")
        if self.variances is not None:
            self._require_finite(self.variances, "variance")
            self._require_not_negative(self.variances, "variance", "Correct it.")

    def non_negative(self, what: str, remedy: str = "Correct it.") -> Floats:
        """The contents, which stand for `what`, and are refused if any is below 0."""
        self._require_not_negative(self.values, what, remedy)
        return self.values

    def variances_or(self, mc_ratio: float | None) -> Floats | None:
        """The variances, or else those of `mc_ratio` unweighted MC events for each one expected."""
        if self.variances is None and mc_ratio is not None:
            return np.abs(self.values) / mc_ratio
        return self.variances

    def on_axes(self, axes: tuple[Axis, ...]) -> "Histogram":
        """The histogram with its categories in the order of these axes, and 0 in any it lacks."""
        if len(axes) != len(self.axes):
            return self
        wanted = tuple(
            new if _is_categories(own) and _is_categories(new) else own
            for own, new in zip(self.axes, axes, strict=True)
        )
        if all(map(_same_axis, self.axes, wanted)):
            return self
        places = [
            [new.index(label) for label in own] if isinstance(new, tuple) else range(len(own) - 1)
            for own, new in zip(self.axes, wanted, strict=True)
        ]

        def placed(numbers: Floats) -> Floats:
            result = np.zeros(shape_of(wanted))
            result[np.ix_(*places)] = numbers.reshape(shape_of(self.axes))
            return result.ravel()

        variances = None if self.variances is None else placed(self.variances)
        labels = bin_labels(wanted)
        return Histogram(self.place, labels, placed(self.values), variances, wanted, self.has_flow)

    def require_binning_of(self, other: "Histogram") -> None:
        if len(self.values) != len(other.values):
            cause = f"{len(self.values)} bins against {len(other.values)}"
        elif len(self.axes) != len(other.axes) or not all(map(_same_axis, self.axes, other.axes)):
            cause = "other bin edges"
        else:
            return
        raise InputError(
            f"{self.place}: its binning differs from that of {other.place} ({cause}). "
            "Give all histograms of a channel the same bins."
        )

    def _require_finite(self, numbers: Floats, what: str) -> None:
        if not (good := np.abs(numbers) <= MAX_MAGNITUDE).all():
            index = int(np.argmin(good))
            raise InputError(
                f"{self.place}, bin {self.labels[index]}: the {what} is {numbers[index]:g}. "
                f"Give a finite number, below {MAX_MAGNITUDE:g}."
            )

    def _require_not_negative(self, numbers: Floats, what: str, remedy: str) -> None:
        if (negative := numbers < 0).any():
            index = int(np.argmax(negative))
            raise InputError(
                f"{self.place}, bin {self.labels[index]}: the {what} is {numbers[index]:g}, "
                f"but cannot be negative. {remedy}"
            )


def repeats_contents(values: Floats, variances: Floats) -> bool:
    """Whether these are the variances that libraries make up for a weighted histogram.

    Only counts, perhaps with padding in their empty bins, can really have them.
    """
    sizes = np.abs(values)
    if not (np.abs(variances - sizes) <= _ROUNDING * sizes).all():
        return False
    filled = values[~is_tiny(values)]
    are_counts = (filled.any() or not values.any()) and (filled == np.abs(np.round(filled))).all()
    return not are_counts


def numbered(count: int) -> list[str]:
    """Labels for bins that have none."""
    return [str(index) for index in range(count)]


def _is_categories(axis: Axis) -> bool:
    return isinstance(axis, tuple)


def shape_of(axes: Sequence[Axis]) -> list[int]:
    """The number of bins of each axis."""
    return [len(axis) if _is_categories(axis) else len(axis) - 1 for axis in axes]


def bin_labels(axes: Sequence[Axis]) -> list[str]:
    """A label for each bin of these axes. The last axis runs fastest."""
    by_axis = [
        axis
        if _is_categories(axis)
        else [f"[{low:.7g}, {high:.7g})" for low, high in pairwise(axis)]
        for axis in axes
    ]
    return ["×".join(parts) for parts in product(*by_axis)]


def _same_axis(one: Axis, other: Axis) -> bool:
    if isinstance(one, tuple) or isinstance(other, tuple) or len(one) != len(other):
        return list(one) == list(other)
    # Edges that went through single precision still agree to a small part of the narrowest bin.
    return bool(np.allclose(one, other, rtol=0, atol=1e-3 * np.diff(one).min()))
