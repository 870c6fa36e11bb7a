"""A campaign's config. docs/configuration.md describes each key."""

import json
import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from mccover.campaign.planning.user_code import is_reference
from mccover.campaign.storage.folders import STORE, workflow_root
from mccover.cluster.settings import ClusterSettings
from mccover.errors import InputError, listing
from mccover.inference.methods import method_named
from mccover.inputs.declarations import Declarations
from mccover.inputs.limits import MAX_BINS
from mccover.inputs.options import Adjustments, parsed_keywords
from mccover.inputs.validation.messages import validated
from mccover.inputs.validation.yaml_file import load_yaml

MAX_TOYS = 10**9  # a toy's number is one 32-bit word of the random counter
MAX_SHIFT = 1e6
WEIGHT_KEYS = ("weight_spread", "negative_fraction")
TOY_KEYS = ("n_events", "epsilon", "n_bins", "mc_ratio", "poi", *WEIGHT_KEYS, "pois")
# The keys that are keywords of `read_analysis`, in the order of a grid's axes.
READ_KEYS = ("poi", "mc_ratio", "patch", "asimov")
MODEL_KEYS = (
    *("measurement", "set", "fix", "range", "variations", "effects", "mass", "mask"),
    *("keyword", "folds", "map"),
)
SCALE_KEYS = ("mc_scale", "lumi_scale", "merge_bins")
FILE_KEYS = ("file", *READ_KEYS, *MODEL_KEYS, *SCALE_KEYS, "truth", *WEIGHT_KEYS, "pois")
# The keys that change the expected data, and so may differ between the data and the fit.
GENERATE_KEYS = (
    *("n_events", "epsilon", "file", "patch", "measurement", "set", "fix", "effects", "mass"),
    *("keyword", "lumi_scale"),
)
MAX_GRID = 10_000

Item = TypeVar("Item")


def _as_number(value: object) -> object:
    """Read a number, which Snakemake's --config may give as text."""
    if isinstance(value, bool):
        raise ValueError(f"expected a number; got {str(value).lower()}.")
    if isinstance(value, str):
        try:
            return int(value) if value.isdecimal() else float(value)
        except ValueError:
            raise ValueError(f"expected a number, such as 0.5 or 2e6; got {value!r}.") from None
    return value


def _integer_as_text(value: object) -> object:
    return str(value) if type(value) is int else value


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple | None) else [value]


def _distinct(values: tuple[Item, ...]) -> tuple[Item, ...]:
    return tuple(dict.fromkeys(values))


def _not_empty(values: tuple[Item, ...]) -> tuple[Item, ...]:
    """Refuse an empty list. Pydantic's own check would hide why an item is not valid."""
    if not values:
        raise ValueError("the list is empty. Give at least one item.")
    return values


def _words_of_option(option: str) -> BeforeValidator:
    """Read an option such as `set` into a grid, each value spelled as on the command line.

    A mapping, a word or a list of words is one value. Any other list makes a grid.
    """

    def as_words(given: Any) -> object:
        is_grid = isinstance(given, list | tuple) and not all(isinstance(x, str) for x in given)
        grid = given if is_grid else [given]
        if option == "keyword":
            return [tuple(map("=".join, parsed_keywords(value).items())) for value in grid]
        if option == "set":
            grid = [point for value in grid for point in _grid_of_values(value)]
        return [Adjustments.parsed(**{option: value}).words() for value in grid]

    return BeforeValidator(as_words)


def _grid_of_values(given: Any) -> list[Any]:
    """Write out a `set` such as ``{mu: [0, 1]}``, whose inner lists make a grid."""
    if not isinstance(given, Mapping):
        return [given]
    axes = {
        name: _not_empty(tuple(value)) if isinstance(value, list) else [value]
        for name, value in given.items()
    }
    return list(grid_of(axes))


def grid_of(axes: Mapping[str, Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Each combination of one value from every axis."""
    if (size := prod(map(len, axes.values()))) > MAX_GRID:
        raise InputError(f"the grid has {size:,} points, above the limit of {MAX_GRID:,}. Thin it.")
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _words_of_variations(given: Any) -> object:
    """Read `variations` into a grid, each value spelled as on the command line.

    A list makes a grid, unless it is one of words, and some of those have a pattern.
    """
    is_list = isinstance(given, list | tuple)
    is_grid = is_list and not any(isinstance(word, str) and "=" in word for word in given)
    grid = [Declarations.parsed(value).words() for value in (given if is_grid else [given])]
    return [words[0] if len(words) == 1 and "=" not in words[0] else words for words in grid]


def _as_grid_of_lists(given: Any) -> object:
    """Read a list of names as one value, and a list of lists as a grid."""
    is_grid = isinstance(given, list | tuple) and any(isinstance(x, list | tuple) for x in given)
    return given if is_grid else [given]


def _checked_shift(shift: float) -> float:
    if abs(shift) > MAX_SHIFT:
        raise ValueError(f"a shift counts errors of the POI, up to ±{MAX_SHIFT:g}; got {shift:g}.")
    return shift


def _checked_level(cl: float) -> float:
    if not 0 < cl < 1:
        raise ValueError(f"a confidence level lies between 0 and 1, as 0.95 does; got {cl:g}.")
    return cl


def _checked_limit_level(given: object) -> object:
    cl = None if isinstance(given, bool) else _as_number(given)
    if not (isinstance(cl, int | float) and 0.5 < cl < 1):
        raise ValueError(
            "give the confidence level of the limits, between 0.5 and 1, such as 0.95, or [] for "
            f"no limits; got {str(given).lower()}."
        )
    return cl


def _folder_name(given: object) -> object:
    if not isinstance(name := _integer_as_text(given), str):
        return name
    # macOS spells an accent as a mark of its own, and an ASCII locale as undecoded bytes.
    name = unicodedata.normalize(
        "NFC", name.encode(errors="surrogateescape").decode(errors="replace")
    )
    letters = "".join(letter for letter in name if unicodedata.category(letter)[0] != "M")
    if not re.fullmatch(r"\w([\w .+-]{0,98}\w)?", letters) or name.lower() == STORE:
        raise ValueError(
            f"{name!r} cannot name a folder of results. Use letters and digits, with spaces and "
            f"_ . + - between them, and not the word {STORE!r}."
        )
    return name


Number = Annotated[
    float,
    Field(allow_inf_nan=False),
    BeforeValidator(_as_number),
    AfterValidator(lambda number: number + 0.0),  # turns −0 into 0
]
Shift = Annotated[Number, AfterValidator(_checked_shift)]
LimitLevel = Annotated[float, BeforeValidator(_checked_limit_level)]
Seed = Annotated[int, Field(ge=0, lt=2**64), BeforeValidator(_as_number)]
Positive = Annotated[float, Field(gt=0, le=1e15), BeforeValidator(_as_number)]
Count = Annotated[int, Field(ge=1, le=MAX_TOYS), BeforeValidator(_as_number)]
Bins = Annotated[int, Field(ge=2, le=MAX_BINS), BeforeValidator(_as_number)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(_integer_as_text)]
Words = tuple[str, ...]  # as on the command line
MethodName = Annotated[
    str, AfterValidator(lambda name: name if is_reference(name) else method_named(name).name)
]
# Lists without repeats, of which `Some` may not be empty. One value stands for a list of one.
Several = Annotated[tuple[Item, ...], BeforeValidator(_as_list), AfterValidator(_distinct)]
Some = Annotated[Several[Item], AfterValidator(_not_empty)]
NameLists = Annotated[Some[Several[Text]], BeforeValidator(_as_grid_of_lists)]


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Ratios(_Section):
    """Unequal MC ratios of the toy model."""

    signal: Positive
    background: Positive


class ModelEntry(_Section):
    """One item of `models`: a grid of toy models, or of variants of a file."""

    n_events: Some[Positive] = (2e6,)
    epsilon: Some[Number] = (0.03,)
    n_bins: Some[Bins] = (200,)
    mc_ratio: Some[Positive | Ratios] | None = None
    poi: Some[Text] | None = None
    pois: Annotated[Some[Some[Text]], BeforeValidator(_as_grid_of_lists)] | None = None
    weight_spread: Some[Annotated[Number, Field(ge=0, le=1.5)]] = (0.0,)
    negative_fraction: Some[Annotated[Number, Field(ge=0, le=0.45)]] = (0.0,)

    file: Some[Text] | None = None
    patch: Some[Text] | None = None
    asimov: Some[bool] = (False,)
    measurement: Some[Text] | None = None
    set: Annotated[Some[Words], _words_of_option("set")] | None = None
    fix: Annotated[Some[Words], _words_of_option("fix")] | None = None
    range: Annotated[Some[Words], _words_of_option("range")] | None = None
    variations: Annotated[Some[str | Words], BeforeValidator(_words_of_variations)] | None = None
    effects: Some[Literal["add", "multiply"]] | None = None
    mass: Some[Number] | None = None
    mask: NameLists | None = None
    keyword: Annotated[Some[Words], _words_of_option("keyword")] | None = None
    folds: NameLists | None = None
    map: NameLists | None = None
    mc_scale: Some[Positive] = (1.0,)
    lumi_scale: Some[Positive] = (1.0,)
    merge_bins: Some[Count] = (1,)
    truth: Some[Literal["denoised", "observed"]] = ("denoised",)

    generate: "ModelEntry | None" = None
    toys: Count | None = None
    shifts: Some[Shift] | None = None
    methods: Several[MethodName] | None = None
    limits: Several[LimitLevel] | None = None

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        keys = FILE_KEYS if self.file else TOY_KEYS
        axes = {key: getattr(self, key) or (None,) for key in keys}
        given = self.generate.model_fields_set if self.generate else set()
        drawn = {key: getattr(self.generate, key) or (None,) for key in keys if key in given}
        return axes | {"generate": list(grid_of(drawn))}

    def require_one_kind(self) -> Self:
        own, other = (FILE_KEYS, TOY_KEYS) if self.file else (TOY_KEYS, FILE_KEYS)
        drawn = self.generate.model_fields_set if self.generate else set()
        if refused := drawn.difference(GENERATE_KEYS):
            allowed = listing([key for key in GENERATE_KEYS if key in own], 20)
            raise ValueError(f"`generate` takes the keys {allowed}; got {min(refused)!r}.")
        for key in other:
            if key in self.model_fields_set | drawn and key not in own:
                kind = "the toy model, not to a file" if self.file else "a model with a `file`"
                raise ValueError(f"{key!r} applies to {kind}. Remove it.")
        if self.poi and self.pois:
            raise ValueError("poi makes a grid of single POIs, and pois names several. Keep one.")
        if self.file and any(isinstance(ratio, Ratios) for ratio in self.mc_ratio or ()):
            raise ValueError("the mc_ratio of a file is one number, for yields with no variance.")
        return self


class GeneratorEntry(BaseModel):
    """An item of `models` whose toys a user's function draws. All other keys are its keywords."""

    model_config = ConfigDict(frozen=True, extra="allow")

    generator: Some[Text]
    toys: Count | None = None
    methods: Several[MethodName] | None = None
    limits: Several[LimitLevel] | None = None

    @property
    def axes(self) -> dict[str, Sequence[Any]]:
        given = {"generator": list(self.generator)} | (self.model_extra or {})
        return {key: value if isinstance(value, list) else [value] for key, value in given.items()}

    @model_validator(mode="after")
    def _require_keywords(self) -> Self:
        for key, values in self.axes.items():
            if key in ("shifts", "generate"):
                raise ValueError(
                    f"{key!r} does not apply to a generator, which draws its own data at its own "
                    "true value. Give its function a keyword for that."
                )
            if not key.isidentifier():
                raise ValueError(f"{key!r} cannot be a keyword of a Python function.")
            if not values:
                raise ValueError(f"the list of {key} is empty. Give at least one item.")
            try:
                json.dumps(values, allow_nan=False)
            except (TypeError, ValueError):
                raise ValueError(f"{key} takes finite numbers and text; got {values}.") from None
        return self


def _kind_of_entry(entry: object) -> str:
    has_generator = isinstance(entry, Mapping) and "generator" in entry
    return "<generator>" if has_generator or isinstance(entry, GeneratorEntry) else "<model>"


Entry = Annotated[
    Annotated[ModelEntry, AfterValidator(ModelEntry.require_one_kind), Tag("<model>")]
    | Annotated[GeneratorEntry, Tag("<generator>")],
    Discriminator(_kind_of_entry),
]


class Config(_Section):
    """The keys of a config file, with their defaults."""

    name: Annotated[str, BeforeValidator(_folder_name)]
    seed: Some[Seed] = (1,)
    toys: Count = 2000
    ensemble_toys: Count = 500
    cl: Some[Annotated[Number, AfterValidator(_checked_level)]] = (0.6827,)
    shifts: Some[Shift] = (0.0, 5.0, -5.0)
    methods: Several[MethodName] = (
        "poisson_bblite.hessian",
        "poisson_bb.plr",
        "poisson_bb.sandwich",
        "poisson_bb.score",
    )
    limits: Several[LimitLevel] = ()
    models: Annotated[tuple[Entry, ...], BeforeValidator(_as_list), AfterValidator(_not_empty)] = (
        ModelEntry(),
    )
    jobs_per_stage: Annotated[int, Field(ge=1, le=10_000), BeforeValidator(_as_number)] = 1
    cluster: ClusterSettings = ClusterSettings()

    def limits_of(self, entry: ModelEntry | GeneratorEntry) -> tuple[float, ...]:
        return self.limits if entry.limits is None else entry.limits

    @property
    def has_limits(self) -> bool:
        return any(map(self.limits_of, self.models))

    def written_out(self) -> dict[str, Any]:
        """A config that gives the same numbers, whatever the defaults of the top-level keys."""
        models = [entry.model_dump(mode="json", exclude_unset=True) for entry in self.models]
        seed = list(self.seed) if len(self.seed) > 1 else self.seed[0]
        return self.model_dump(mode="json", exclude={"cluster"}) | {"seed": seed, "models": models}


class ConfigFile(NamedTuple):
    """A config, and the file that its models' paths are relative to."""

    config: Config
    path: Path

    def files(self) -> list[Path]:
        """The model files and patches that the config itself names."""
        entries = [one for one in self.config.models if isinstance(one, ModelEntry)]
        entries += [one.generate for one in entries if one.generate]
        names = [name for one in entries for name in one.file or ()]
        names += [name.partition("#")[0] for one in entries for name in one.patch or ()]
        paths = (self.path.parent / Path(name).expanduser() for name in names)
        return [Path(os.path.normpath(path)) for path in dict.fromkeys(paths)]


def load_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> ConfigFile:
    """Read the files, or the default where there is none. A later key replaces an earlier one."""
    files = files or [workflow_root() / "config" / "config.yaml"]
    merged: dict[str, Any] = {"name": files[0].stem}
    home = files[0]
    for file in files:
        content = load_yaml(file)
        if not isinstance(content, dict):
            raise InputError(
                f"{file}: a config holds `key: value` pairs. `mccover init` writes an example."
            )
        merged |= content
        home = file if "models" in content else home
    source = " with ".join([*map(str, files), *(["--config"] if overrides else [])])
    return ConfigFile(validated(Config, merged | dict(overrides or {}), source), home)
