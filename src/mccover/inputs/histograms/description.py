"""The description of an analysis, shared by the YAML file and the Python functions.

`Source` is whatever stands for a histogram: its name in a file, or the object itself.
"""

import re
from collections.abc import Iterator, Mapping
from math import inf
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from mccover.inputs.declarations import checked_way

Source = TypeVar("Source")
OWN_NAME = ""  # the key of a norm that is named after its process
_DECIMAL = r"(\d+\.?\d*|\.\d+)"


def _prior_width(norm: object) -> float:
    """The relative width of a norm's prior: inf where it is free, 0 where it is fixed."""
    text = str(norm).strip().lower()
    if text in ("free", "fixed"):
        return inf if text == "free" else 0.0
    if percent := re.fullmatch(rf"{_DECIMAL}\s*%", text):
        return float(percent[1]) / 100
    # 1 and 1.1 are refused: to many they mean "fixed at 1" and "10%".
    if re.fullmatch(rf"{_DECIMAL}(e-\d+)?", text) and 0 < float(text) < 1:
        return float(text)
    raise ValueError(
        "a norm is free, fixed, or the relative width of its prior, as a percentage (10%) or a "
        f"fraction between 0 and 1 (0.1); got {norm!r}."
    )


def _by_parameter(norm: object) -> object:
    return norm if isinstance(norm, Mapping) else {OWN_NAME: norm}


def _lower_case(word: object) -> object:
    return word.lower() if isinstance(word, str) else word


Norms = Annotated[
    dict[str, Annotated[float, BeforeValidator(_prior_width)]], BeforeValidator(_by_parameter)
]
SampleRelation = Annotated[str, BeforeValidator(checked_way)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class ShapeEntry(Section, Generic[Source]):
    """The histograms of a process with one parameter moved."""

    up: Source
    down: Source | None = None
    samples: SampleRelation | None = None
    difference_variance: Source | None = None

    @model_validator(mode="after")
    def _one_statement_on_noise(self) -> Self:
        if self.samples is not None and self.difference_variance is not None:
            raise ValueError("give either samples or difference_variance, not both.")
        return self


class Process(Section, Generic[Source]):
    """A histogram, and the parameters that change it."""

    nominal: Source
    norm: Norms = {OWN_NAME: inf}
    shapes: dict[str, ShapeEntry[Source]] = {}
    channels: Annotated[list[str], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _histogram_alone(cls, given: Any) -> Any:
        return given if isinstance(given, Mapping) else {"nominal": given}

    def norm_parameters(self, own_name: str) -> list[str]:
        """The names of the parameters that scale the process."""
        return [parameter or own_name for parameter, width in self.norm.items() if width > 0]


class ShapeParameter(Section):
    """The units of a shape parameter, and whether it has a prior."""

    nominal: float = Field(default=0.0, allow_inf_nan=False, strict=True)
    step: float = Field(default=1.0, gt=0, allow_inf_nan=False, strict=True)  # from nominal to up
    free: bool | None = None  # unless set, only the POI is free


class Description(Section, Generic[Source]):
    """Processes, data and the parameter of interest."""

    processes: dict[str, Process[Source]] = Field(min_length=1)
    data: Source | None = None
    poi: str | None = None
    parameters: dict[str, ShapeParameter] = {}
    effects: Annotated[Literal["add", "multiply"], BeforeValidator(_lower_case)] = "add"
    mc_ratio: float | None = Field(default=None, gt=0, strict=True)

    def sources(self) -> Iterator[tuple[Source, str, list[str] | None]]:
        """Each histogram, the path of keys at which it is given, and its channels."""
        for name, process in self.processes.items():
            yield process.nominal, f"processes.{name}", process.channels
        if self.data is not None:
            yield self.data, "data", None
        for name, process in self.processes.items():
            for parameter, shape in process.shapes.items():
                for side in ("up", "down", "difference_variance"):
                    if (source := getattr(shape, side)) is not None:
                        key = f"processes.{name}.shapes.{parameter}.{side}"
                        yield source, key, process.channels
