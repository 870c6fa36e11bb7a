"""pyhf's model of a workspace, and its derivatives."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import pyhf

from mccover.arrays import Flags, Floats, Ints
from mccover.errors import InputError
from mccover.inputs.limits import MAX_BINS, MAX_PARAMETERS, MAX_PYHF_ENTRIES, require_size
from mccover.inputs.workspace.schema import BinErrors, Histosys, Modifier, Sample, Workspace

STEP = 1e-5  # of central differences; the interpolations are smooth, on a scale of 1
UNBOUNDED = [-np.inf, np.inf]


class Effect(NamedTuple):
    """What one modifier adds to (histosys) or multiplies (all others) the bins of one sample."""

    modifier: Modifier
    parameters: Ints  # the one that acts in each bin
    value: Floats
    slope: Floats


class Component(NamedTuple):
    """One sample in one channel, at one point of the parameters."""

    channel: str
    sample: Sample
    bins: Ints
    shifts: list[Effect]
    factors: list[Effect]

    @property
    def shifted(self) -> Floats:
        """The yields before any factor."""
        total: Floats = sum((shift.value for shift in self.shifts), np.array(self.sample.data))
        return total

    def product(self, factors: list[Effect]) -> tuple[Floats, Floats]:
        """The product of some factors (bin,), and its slope through each of them (factor, bin)."""
        ones = np.ones(len(self.bins))
        values = np.array([ones, *(factor.value for factor in factors), ones])
        # Products from both ends leave one factor out, with no division by one that may be 0.
        before, after = np.cumprod(values, axis=0), np.cumprod(values[::-1], axis=0)[::-1]
        slopes = np.reshape([factor.slope for factor in factors], (-1, len(ones)))
        return before[-1], before[:-2] * slopes * after[2:]


class HistFactory:
    """Arrays over parameters hold all of pyhf's, the per-bin ones for MC statistics included."""

    def __init__(self, workspace: Workspace, origin: str) -> None:
        self.workspace = workspace
        self._model = _pyhf_model(workspace, origin)
        config = self._model.config
        self.names: list[str] = config.par_names
        self.modifier_names: list[str] = config.par_order
        self.initial = np.array(config.suggested_init(), dtype=float)
        self.bounds = np.array(config.suggested_bounds(), dtype=float)
        self.centres = self.initial.copy()  # where each constraint peaks
        self.widths = np.full(config.npars, np.inf)
        self.poisson_constrained = np.zeros(config.npars, dtype=bool)
        self.is_bin_error: Flags = np.zeros(config.npars, dtype=bool)
        for name, kind in config.modifiers:
            which, parameters = config.par_slice(name), config.param_set(name)
            self.is_bin_error[which] = kind in ("staterror", "shapesys")
            if parameters.constrained:
                self.widths[which] = parameters.width()
                self.centres[which] = np.divide(
                    parameters.auxdata, getattr(parameters, "factors", 1)
                )
                self.poisson_constrained[which] = parameters.pdf_type == "poisson"
        # `pyhf xml2json` writes an exact luminosity as a width of 0 between equal bounds.
        has_room = (self.widths > 0) & (self.bounds[:, 0] < self.bounds[:, 1])
        self.floating: Flags = has_room & ~np.array(config.suggested_fixed(), dtype=bool)

        # Bins follow the order of the file, while pyhf sorts channels by name.
        self._bins = {
            name: np.arange(part.start, part.stop) for name, part in config.channel_slices.items()
        }
        self._file_order = np.concatenate([self._bins[c.name] for c in workspace.channels])
        self._rows = {
            (name, kind): row
            for kind in self._model.main_model.modifiers_appliers
            for row, name in enumerate(name for name, of in config.modifiers if of == kind)
        }

    @property
    def n_bins(self) -> int:
        return len(self._file_order)

    def prediction(self, point: Floats) -> Floats:
        return np.asarray(self._model.expected_actualdata(point)[self._file_order])

    def components(self, point: Floats) -> Iterator[Component]:
        # Each entry of a modifier depends on one parameter, so one step in all gives every slope.
        values, above, below = (self._modifications(point + step) for step in (0, STEP, -STEP))
        place_in_file = np.argsort(self._file_order)
        for channel in self.workspace.channels:
            bins = self._bins[channel.name]
            for sample in channel.samples:
                column = self._model.config.samples.index(sample.name)
                component = Component(channel.name, sample, place_in_file[bins], [], [])
                for modifier in sample.modifiers:
                    kind, row = modifier.type, self._rows[modifier.name, modifier.type]
                    at = (row, column, 0, bins)
                    slope = (above[kind][at] - below[kind][at]) / (2 * STEP)
                    effects = (
                        component.shifts if isinstance(modifier, Histosys) else component.factors
                    )
                    parameters = self._parameters(modifier, row, bins)
                    effects.append(Effect(modifier, parameters, values[kind][at], slope))
                yield component

    def _modifications(self, point: Floats) -> dict[str, Floats]:
        """For each type, the effect by (modifier, sample, 1, bin)."""
        appliers = self._model.main_model.modifiers_appliers
        return {kind: applier.apply(point) for kind, applier in appliers.items()}

    def _parameters(self, modifier: Modifier, row: int, bins: Ints) -> Ints:
        if isinstance(modifier, BinErrors) or modifier.type == "shapefactor":
            applier = self._model.main_model.modifiers_appliers[modifier.type]
            return np.asarray(applier.access_field[row, 0, bins])
        return np.full(len(bins), self._model.config.par_slice(modifier.name).start)


@contextmanager
def numpy_backend() -> Iterator[None]:
    """pyhf's back end is global, and the caller may have chosen another, or single precision."""
    backend, optimizer = pyhf.get_backend()
    pyhf.set_backend("numpy", optimizer, precision="64b")
    try:
        yield
    finally:
        pyhf.set_backend(backend, optimizer)


def _pyhf_model(workspace: Workspace, origin: str) -> Any:
    samples = [sample for channel in workspace.channels for sample in channel.samples]
    modifiers = {(m.name, m.type) for sample in samples for m in sample.modifiers}
    n_bins = sum(channel.n_bins for channel in workspace.channels)
    entries = len(modifiers) * len({sample.name for sample in samples}) * n_bins
    require_size(origin, "bins", n_bins, MAX_BINS)
    require_size(origin, "modifiers", len(modifiers), MAX_PARAMETERS)
    require_size(origin, "modifiers × samples × bins", entries, MAX_PYHF_ENTRIES)

    settings = {name: s.model_dump(exclude_none=True) for name, s in workspace.settings.items()}
    for name in (name for name, kind in modifiers if kind == "lumi"):
        settings[name].setdefault("bounds", [UNBOUNDED])  # pyhf has no default
    spec = {**workspace.model_dump(include={"channels"}), "parameters": list(settings.values())}
    try:
        return pyhf.Model(spec, poi_name=None, validate=False)
    except AssertionError:
        cause = "A staterror that spans channels must do so for each of its samples."
    except (
        pyhf.exceptions.InvalidModel,
        pyhf.exceptions.InvalidModifier,
        pyhf.exceptions.InvalidNameReuse,
    ) as error:
        cause = str(error)
    raise InputError(f"{origin}: pyhf cannot build this model. {cause} Correct the workspace.")
