"""One histogram, from whichever source, with its contents checked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mccover.arrays import Floats
from mccover.errors import InputError
from mccover.inputs.limits import MAX_MAGNITUDE

Axis = Floats | tuple[str, ...]  # the bin edges, or the categories


@dataclass(frozen=True, eq=False)
class Histogram:
    """Flat contents. A histogram that exists holds only finite numbers."""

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
            self._require_not_negative(self.variances, "variance")

    def non_negative(self, what: str) -> Floats:
        """The contents, where they stand for something that cannot be below 0."""
        self._require_not_negative(self.values, what)
        return self.values

    def variances_or(self, mc_ratio: float | None) -> Floats | None:
        """The variances, or else those of `mc_ratio` unweighted MC events for each one expected."""
        if self.variances is None and mc_ratio is not None:
            return np.abs(self.values) / mc_ratio
        return self.variances

    def require_binning_of(self, other: "Histogram") -> None:
        if len(self.values) != len(other.values):
            cause = f"{len(self.values)} bins against {len(other.values)}"
        elif len(self.axes) != len(other.axes) or not all(map(_same, self.axes, other.axes)):
            cause = "other bin edges"
        else:
            return
        raise InputError(
            f"{self.place}: its binning differs from that of {other.place} ({cause}). "
            "Give all histograms of a channel the same bins."
        )

    def _require_finite(self, numbers: Floats, what: str) -> None:
        for index in np.flatnonzero(~(np.abs(numbers) <= MAX_MAGNITUDE))[:1]:
            raise InputError(
                f"{self.place}, bin {self.labels[index]}: the {what} is {numbers[index]:g}. "
                f"Give a finite number, below {MAX_MAGNITUDE:g}."
            )

    def _require_not_negative(self, numbers: Floats, what: str) -> None:
        for index in np.flatnonzero(numbers < 0)[:1]:
            raise InputError(
                f"{self.place}, bin {self.labels[index]}: the {what} is {numbers[index]:g}, "
                "but cannot be negative. Correct it."
            )


def numbered(count: int) -> list[str]:
    """Labels for bins that have none."""
    return [str(index) for index in range(count)]


def _same(one: Axis, other: Axis) -> bool:
    if isinstance(one, tuple) or isinstance(other, tuple) or len(one) != len(other):
        return list(one) == list(other)
    # Edges that went through single precision still agree to a small part of the narrowest bin.
    return bool(np.allclose(one, other, rtol=0, atol=1e-3 * np.diff(one).min()))
