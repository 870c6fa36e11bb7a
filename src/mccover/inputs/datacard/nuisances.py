"""The lines of a card that give one effect for each column."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from mccover.inputs.datacard.header import Column
from mccover.inputs.datacard.lines import Line

NORM_TYPES = ("lnN", "lnU")
SHAPE_TYPES = ("shape", "shapeN", "shape?", "shapeN?", "shapeU")
TYPES = (*NORM_TYPES, "gmN", *SHAPE_TYPES)


class Entry(NamedTuple):
    """What a nuisance does to one column, written as ``up`` or as ``down/up``."""

    up: float
    down: float | None = None

    @property
    def factors(self) -> tuple[float, float]:
        """The factors on the yield where the parameter is −1 and 1."""
        return 1 / self.up if self.down is None else self.down, self.up


@dataclass
class Nuisance:
    """A line of one of the `TYPES`."""

    line: Line
    name: str
    type: str
    entries: dict[int, Entry] = field(default_factory=dict)  # by column
    template_name: str = ""  # what `$SYSTEMATIC` starts with, whatever it is renamed to
    count: float = 0.0  # of a gmN


def plain_type(word: str) -> str:
    """A line's type, with shape2 read as shape: on histograms, Combine builds the same model."""
    return re.sub(r"^shape(?:2(N?)|(N)2)(\??)$", r"shape\1\2\3", word)


def parameter_name(word: str) -> str:
    """The name that Combine gives to the parameter of a line."""
    name = word.removesuffix("[nofloat]")
    return f"theta{name}" if name[:1].isdigit() else name


def read_nuisance(line: Line, columns: list[Column]) -> Nuisance:
    name, kind, words = line.words[0], plain_type(line.words[1]), line.words[2:]
    nuisance = Nuisance(line, parameter_name(name), kind, {}, parameter_name(name))
    if kind == "gmN":
        nuisance.count = line.value(words.pop(0) if words else "", f"the count of {name}")
        if nuisance.count < 0:
            raise line.error(f"the count of {name} cannot be negative.")
    # What follows the entries is a comment, unless all of it looks like more of them.
    rest = words[len(columns) :]
    if len(words) != len(columns) and all(re.fullmatch(r"-+|[\d./]+", word) for word in rest):
        raise line.error(f"{name} has {len(words)} entries, but there are {len(columns)} columns.")
    for index, word in enumerate(words[: len(columns)]):
        if word != "-" and (
            entry := read_entry(line, word, kind, f"{name} for {columns[index].name}")
        ):
            nuisance.entries[index] = entry
    return nuisance


def read_entry(line: Line, word: str, kind: str, what: str) -> Entry | None:
    """Parse one entry of a nuisance line; None where it has no effect."""
    if not word.strip("-"):
        return None
    values = [line.value(part, f"the entry of {what}") for part in word.split("/")]
    if values == [0]:
        return None
    if len(values) > (2 if kind in NORM_TYPES or kind.endswith("?") else 1):
        raise line.error(f"the entry of {what} is {word}, but a {kind} takes one number.")
    if min(values) <= 0 or not math.isfinite(1 / min(values)):
        raise line.error(f"the entry of {what} is {word}, but must be above 0.")
    return Entry(*values[::-1])
