"""Loading the histograms of a description, channel by channel, onto one axis of bins."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mccover.arrays import Floats, Ints
from mccover.errors import InputError, suggestion
from mccover.inputs.histograms.histogram import Axis, Histogram

NO_CHANNEL = ""  # the name of the only channel of an analysis that lists none

# Takes a source, the path of keys at which the description gives it, and a channel.
Loader = Callable[[Any, str, str], Histogram]


class Joined(NamedTuple):
    """The histograms of one source in several channels, read as one run of bins."""

    parts: list[Histogram]

    @property
    def values(self) -> Floats:
        return np.concatenate([part.values for part in self.parts])

    def non_negative(self, what: str, remedy: str = "Correct it.") -> Floats:
        return np.concatenate([part.non_negative(what, remedy) for part in self.parts])

    def variances_or(self, mc_ratio: float | None) -> Floats | None:
        """The variances of all parts, as in `Histogram.variances_or`; None where any has none."""
        known = [v for part in self.parts if (v := part.variances_or(mc_ratio)) is not None]
        return np.concatenate(known) if len(known) == len(self.parts) else None

    def required_variances(self, mc_ratio: float | None) -> Floats:
        if (variances := self.variances_or(mc_ratio)) is None:
            raise InputError(
                f"{self.without_variances[0].place}: the MC variances are missing. Give "
                "them (a _var or _err column in a table, Sumw2 in a weighted histogram), or give "
                "the number of MC events for each expected event as mc_ratio (--mc-ratio). "
                "If this is no process: a table's only other columns are `bin` and `data`."
            )
        return variances

    @property
    def without_variances(self) -> list[Histogram]:
        return [part for part in self.parts if part.variances is None]


class Channels:
    """The histograms of a description in each channel, by the path of keys that gives them.

    The first histogram of a channel sets its binning, and all others must share it. Categories are
    matched by label, and a channel has all that any of its histograms has.
    """

    def __init__(self, origin: str, names: Sequence[str], loader: Loader) -> None:
        self.names = list(names)
        self.with_flow: list[str] = []  # the keys of histograms with entries beyond their axes
        self.incomplete: list[str] = []  # those of histograms that lack a category
        self._axes: dict[str, tuple[Axis, ...]] = {}
        self._loaded: dict[tuple[str, str], Histogram] = {}
        self._origin = origin
        self._loader = loader
        self._first: dict[str, Histogram] = {}

    def add(self, source: Any, key: str, names: Sequence[str] | None) -> None:
        """Read `source` in the named channels, or in all. Add all before getting any."""
        for name in names or ():
            if name not in self.names:
                listed = self.names != [NO_CHANNEL]
                hint = suggestion(name, self.names) if listed else "The analysis has no channels."
                raise InputError(f"{self._origin}, {key}: unknown channel {name!r}. {hint}")
        for name in self._ordered(names):
            part = self._loaded[key, name] = self._loader(source, key, name)
            known = self._axes.setdefault(name, part.axes)
            if len(known) == len(part.axes):
                self._axes[name] = tuple(map(_with_categories_of, known, part.axes))

    def __getitem__(self, key: str) -> Joined:
        loaded = {
            name: self._loaded[key, name] for name in self.names if (key, name) in self._loaded
        }
        parts = {name: part.on_axes(self._axes[name]) for name, part in loaded.items()}
        if any(len(parts[name].values) > len(part.values) for name, part in loaded.items()):
            self.incomplete.append(key)
        for name, part in parts.items():
            part.require_binning_of(self._first.setdefault(name, part))
        if any(part.has_flow for part in parts.values()):
            self.with_flow.append(key)
        return Joined(list(parts.values()))

    def bin_labels(self) -> list[str]:
        """The labels of all bins, once every process has been loaded."""
        if unused := [name for name in self.names if name not in self._first]:
            raise InputError(
                f"{self._origin}: the channel {unused[0]!r} has no process. Add one, or remove it."
            )
        return [
            f"{name} {label}".strip() for name in self.names for label in self._first[name].labels
        ]

    def sizes(self) -> list[int]:
        return [len(self._first[name].values) for name in self.names]

    def bins(self, names: Sequence[str] | None) -> Ints:
        """The numbers of the bins of the named channels, or of all."""
        chosen = [names is None or name in names for name in self.names]
        return np.flatnonzero(np.repeat(chosen, self.sizes()))

    def _ordered(self, names: Sequence[str] | None) -> list[str]:
        return [name for name in self.names if names is None or name in names]


def _with_categories_of(axis: Axis, other: Axis) -> Axis:
    if isinstance(axis, tuple) and isinstance(other, tuple):
        return tuple(dict.fromkeys((*axis, *other)))
    return axis
