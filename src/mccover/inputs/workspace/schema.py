"""The content of a workspace, checked more strictly than pyhf does and with no schema to fetch.

pyhf accepts NaN and negative errors, and lets the later of two equal names win in silence.
"""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from mccover.errors import BLIND_HINT
from mccover.inputs.limits import MAX_MAGNITUDE


def _within_limit(number: float) -> float:
    if not abs(number) <= MAX_MAGNITUDE:
        raise ValueError(f"the value is {number:g}. Give a finite number, below {MAX_MAGNITUDE:g}.")
    return number


Number = Annotated[float, AfterValidator(_within_limit)]
NumberOrNan = Annotated[float, AfterValidator(lambda x: x if math.isnan(x) else _within_limit(x))]
NotNegative = Annotated[float, Field(ge=0), AfterValidator(_within_limit)]
Positive = Annotated[float, Field(gt=0), AfterValidator(_within_limit)]


def _require_unique(what: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the {what} {name!r} is given {count} times. Keep one, or rename.")


def _require_bins(what: str, numbers: list[float], count: int) -> None:
    if len(numbers) != count:
        raise ValueError(
            f"{what} has {len(numbers)} bins against {count}. "
            "Give everything in a channel the same bins."
        )


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class _Named(_Part):
    name: str


class Factor(_Named):
    type: Literal["normfactor", "shapefactor", "lumi"]
    data: None = None


class BinErrors(_Named):
    type: Literal["staterror", "shapesys"]
    data: list[NumberOrNan]  # `pyhf xml2json` gives a negative yield a negative shapesys

    @model_validator(mode="after")
    def _staterror_is_not_negative(self) -> Self:
        if self.type == "staterror" and (negative := [x for x in self.data if x < 0]):
            raise ValueError(
                f"the staterror {self.name!r} is {min(negative):g} in bin "
                f"{self.data.index(min(negative))}, but an error cannot be negative. Correct it."
            )
        return self

    @model_validator(mode="after")
    def _pyhf_can_name_it(self) -> Self:
        if self.type == "staterror" and "/" in self.name:
            raise ValueError(
                f"pyhf cannot read a staterror with / in its name. Rename {self.name!r}."
            )
        return self


class _Factors(_Part):
    lo: Number
    hi: Number


class Normsys(_Named):
    type: Literal["normsys"]
    data: _Factors

    @model_validator(mode="after")
    def _has_logarithms(self) -> Self:
        for side, factor in self.data:
            if factor <= 0:
                raise ValueError(
                    f"the normsys {self.name!r} has {side}: {factor:g}, but its interpolation "
                    "takes the logarithm. Give a factor above 0, or use a histosys."
                )
        return self


class _Variations(_Part):
    lo_data: list[Number]
    hi_data: list[Number]


class Histosys(_Named):
    type: Literal["histosys"]
    data: _Variations


Modifier = Annotated[Factor | BinErrors | Normsys | Histosys, Field(discriminator="type")]


class Sample(_Named):
    data: list[Number] = Field(min_length=1)
    modifiers: list[Modifier]

    @model_validator(mode="after")
    def _modifiers_fit(self) -> Self:
        _require_unique("modifier", (f"{m.type} {m.name}" for m in self.modifiers))
        for modifier in self.modifiers:
            what = f"the {modifier.type} {modifier.name!r} of {self.name!r}"
            if isinstance(modifier, BinErrors):
                _require_bins(what, modifier.data, len(self.data))
                for index, error in enumerate(modifier.data):
                    if math.isnan(error) and self.data[index] != 0:
                        raise ValueError(f"{what} is nan in bin {index}. Give a finite number.")
            elif isinstance(modifier, Histosys):
                for _, histogram in modifier.data:
                    _require_bins(what, histogram, len(self.data))
        return self

    def clear_nan_errors(self) -> bool:
        """Set errors that are NaN, as 0/0 leaves in an empty bin, to 0. Say if there were any."""
        errors = [one for one in self.modifiers if isinstance(one, BinErrors)]
        unread = [one for one in errors if any(map(math.isnan, one.data))]
        for one in unread:
            one.data = [0.0 if math.isnan(error) else error for error in one.data]
        return bool(unread)


class Channel(_Named):
    samples: list[Sample] = Field(min_length=1)

    @property
    def n_bins(self) -> int:
        return len(self.samples[0].data)

    @model_validator(mode="after")
    def _samples_fit(self) -> Self:
        _require_unique("sample", (sample.name for sample in self.samples))
        for sample in self.samples:
            _require_bins(f"the sample {sample.name!r} of {self.name!r}", sample.data, self.n_bins)
        return self


class Observation(_Named):
    data: list[Number]

    @model_validator(mode="after")
    def _counts_are_not_negative(self) -> Self:
        if (least := min(self.data, default=0)) < 0:
            raise ValueError(
                f"{self.name!r} has {least:g} events in bin {self.data.index(least)}. {BLIND_HINT}"
            )
        return self


class ParameterSetting(_Named):
    """What a measurement says about a parameter."""

    inits: list[Number] | None = None
    bounds: list[Annotated[list[float], Field(min_length=2, max_length=2)]] | None = None
    auxdata: list[Number] | None = None
    sigmas: list[NotNegative] | None = None
    factors: list[Positive] | None = None
    fixed: bool | None = None

    @model_validator(mode="after")
    def _bounds_are_ordered(self) -> Self:
        if not all(low <= high for low, high in self.bounds or ()):
            raise ValueError(f"the bounds of {self.name!r} are not [lower, upper]. Correct them.")
        return self


class _Config(_Part):
    poi: str
    parameters: list[ParameterSetting]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        _require_unique("parameter", (setting.name for setting in self.parameters))
        return self


class Measurement(_Named):
    config: _Config


class Workspace(_Part):
    channels: list[Channel] = Field(min_length=1)
    measurements: list[Measurement] = Field(min_length=1)
    observations: list[Observation] = []
    version: Literal["1.0.0"]

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        _require_unique("channel", (channel.name for channel in self.channels))
        _require_unique("observation", (observation.name for observation in self.observations))
        observed = {observation.name: observation.data for observation in self.observations}
        for channel in self.channels if observed else ():
            if channel.name not in observed:
                raise ValueError(
                    f"the channel {channel.name!r} has no observation. Add it, or use --asimov."
                )
            _require_bins(
                f"the observation {channel.name!r}", observed[channel.name], channel.n_bins
            )
        return self

    @model_validator(mode="after")
    def _shapefactors_fit(self) -> Self:
        factor_bins: dict[str, int] = {}
        for channel in self.channels:
            for modifier in (m for sample in channel.samples for m in sample.modifiers):
                if modifier.type == "shapefactor":
                    count = factor_bins.setdefault(modifier.name, channel.n_bins)
                    what = f"the shared shapefactor {modifier.name!r}"
                    _require_bins(what, channel.samples[0].data, count)
        return self
