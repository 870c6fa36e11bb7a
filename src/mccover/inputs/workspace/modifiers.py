"""The parameters behind a workspace's modifiers, as pyhf sets them up for one measurement."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from mccover.errors import InputError
from mccover.inputs.draft import UNBOUNDED, Parameter
from mccover.inputs.workspace.schema import Channel, Modifier, ParameterSetting, Sample, Workspace
from mccover.model.constraints import Constraint


class _Kind(NamedTuple):
    """pyhf's defaults for the parameters of one type of modifier."""

    start: float
    bounds: tuple[float, float]
    keys: tuple[str, ...] = ()  # of its constraint, which a measurement may set


_ALPHA = _Kind(0.0, (-5.0, 5.0), ("auxdata",))
_KINDS = {
    "normsys": _ALPHA,
    "histosys": _ALPHA,
    "normfactor": _Kind(1.0, (0.0, 10.0)),
    "shapefactor": _Kind(1.0, (0.0, 10.0)),
    "lumi": _Kind(1.0, UNBOUNDED, ("auxdata", "sigmas")),
    "staterror": _Kind(1.0, (1e-10, 10.0), ("auxdata", "sigmas")),
    "shapesys": _Kind(1.0, (1e-10, 10.0), ("auxdata", "factors")),
}


class Use(NamedTuple):
    """One modifier, with the sample and the channel that it is on."""

    channel: Channel
    sample: Sample
    modifier: Modifier


@dataclass(frozen=True)
class ParameterSet:
    """All modifiers of one name: one parameter, or one for each of some bins."""

    name: str
    uses: list[Use]
    setting: ParameterSetting

    @property
    def type(self) -> str:
        return self.uses[0].modifier.type

    @property
    def is_bin_error(self) -> bool:
        return self.type in ("staterror", "shapesys")

    @property
    def channels(self) -> list[Channel]:
        """The channels that it acts in, in pyhf's order, which a measurement's lists follow."""
        by_name = {use.channel.name: use.channel for use in self.uses}
        return [by_name[name] for name in sorted(by_name)]

    @property
    def names(self) -> list[str]:
        """The names of its parameters."""
        if self.is_bin_error:
            count = sum(channel.n_bins for channel in self.channels)
        elif self.type == "shapefactor":
            count = self.uses[0].channel.n_bins
        else:
            return [self.name]
        return [f"{self.name}[{index}]" for index in range(count)]

    def given(self, key: str, index: int, default: float) -> float:
        """What the measurement sets `key` to for one parameter, or else the default."""
        values = getattr(self.setting, key)
        return default if values is None else values[index]

    def parameter(self, index: int) -> Parameter:
        """One of its parameters. For a bin error, this lacks the true constraint."""
        kind, setting = _KINDS[self.type], self.setting
        low, high = kind.bounds if setting.bounds is None else setting.bounds[index]
        width = self.given("sigmas", index, 1.0 if kind is _ALPHA else inf)
        constraint = Constraint.gaussian(self.given("auxdata", index, 0.0), width)
        # `pyhf xml2json` writes an exact luminosity as a width of 0 between equal bounds.
        fixed = bool(setting.fixed) or width == 0 or low == high
        return Parameter(self.given("inits", index, kind.start), constraint, (low, high), fixed)


def parameter_sets(
    workspace: Workspace, settings: dict[str, ParameterSetting], origin: str
) -> list[ParameterSet]:
    """Group a workspace's modifiers by name, and check them against the measurement's settings."""
    uses = defaultdict(list)
    for channel in workspace.channels:
        for sample in channel.samples:
            for modifier in sample.modifiers:
                uses[modifier.name].append(Use(channel, sample, modifier))
    sets = [
        ParameterSet(name, found, settings.get(name, ParameterSetting(name=name)))
        for name, found in uses.items()
    ]
    for one in sets:
        if cause := _conflict(one) or _bad_setting(one):
            raise InputError(f"{origin}: {cause}")
    return sets


def _conflict(one: ParameterSet) -> str | None:
    """Why pyhf refuses these modifiers of one name, if it does."""
    types = {use.modifier.type for use in one.uses}
    if len(types) > 1 and types != {"normsys", "histosys"}:
        return f"{one.name!r} names a {' and a '.join(sorted(types))}. Rename one."
    if one.type == "shapesys" and len(one.uses) > 1:
        return f"the shapesys {one.name!r} is on several samples. Give each its own name."
    n_samples = len({use.sample.name for use in one.uses})
    if one.type == "staterror" and len(one.uses) != n_samples * len(one.channels):
        return (
            f"the staterror {one.name!r} spans channels, but not for each of its samples. "
            "Give it another name in each channel."
        )
    return None


def _bad_setting(one: ParameterSet) -> str | None:
    """What is wrong with the measurement's settings for these modifiers, if anything."""
    given = one.setting.model_dump(exclude_none=True, exclude={"name", "fixed"})
    count = len(one.names)
    if one.type == "lumi" and not {"inits", "auxdata", "sigmas"} <= set(given):
        return (
            f"the lumi modifier {one.name!r} needs one value each of inits, auxdata and "
            "sigmas. Give them among the parameters of the measurement."
        )
    for key, values in given.items():
        if key not in ("inits", "bounds", *_KINDS[one.type].keys):
            return f"the measurement gives {key} to the {one.type} {one.name!r}. Remove them."
        if len(values) != count:
            return (
                f"the measurement gives {len(values)} {key} for {one.name!r}, which has "
                f"{count} parameter(s). Give one for each."
            )
    if one.is_bin_error and min(one.setting.auxdata or [1]) <= 0:
        return f"the auxdata of the {one.type} {one.name!r} must be above 0. Correct them."
    return None
