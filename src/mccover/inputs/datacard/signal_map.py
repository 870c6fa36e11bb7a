"""Which POI scales each column of a card: r, or those of Combine's multiSignalModel."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from mccover.errors import InputError, listing
from mccover.inputs.datacard.header import Column
from mccover.inputs.draft import Draft, Parameter
from mccover.model.interpolation import Interpolation, line

_TARGET = re.compile(r"(?P<name>[^\W\d]\w*)(\[(?P<numbers>.*)\])?|[01]")
_EXAMPLE = "as in '.*/ggH:r_ggH[1,-20,20]'"


class SignalMap(NamedTuple):
    """The POIs, the factors that they put on columns, and the columns that a map removes."""

    strengths: dict[str, Parameter]  # the POIs, in the order of their definitions
    factors: dict[int, list[Interpolation]]
    removed: set[int]


def signal_map(columns: Sequence[Column], words: Sequence[str], draft: Draft) -> SignalMap:
    """Apply the words ``PATTERN[,PATTERN]:TARGET`` of ``--map``. Without any, r scales signals."""
    if not words:
        factors = {index: [line("r")] for index, one in enumerate(columns) if one.is_signal}
        return SignalMap({"r": Parameter(1.0, bounds=(0.0, 20.0))}, factors, set())
    names = [column.name for column in columns]
    strengths: dict[str, Parameter] = {}
    targets: dict[int, str] = {}
    for word in words:
        place = f"{draft.origin}, map {word}"
        patterns, colon, target = word.removeprefix("map=").rpartition(":")
        if not colon:
            raise InputError(f"{place}: expected PATTERN:NAME[START,LO,HI], {_EXAMPLE}.")
        name = _target(place, target, strengths, draft.warnings)
        if not (matched := _matching(place, patterns, names)):
            raise InputError(
                f"{place}: it matches no column. A pattern is a regular expression on the start "
                f"of channel/process: {listing(names)}."
            )
        targets |= dict.fromkeys(matched, name)
    if not strengths:
        raise InputError(f"{draft.origin}, map: no map defines a POI. Add one, {_EXAMPLE}.")
    _note_targets(columns, targets, draft)
    factors = {index: [line(name)] for index, name in targets.items() if name in strengths}
    return SignalMap(strengths, factors, {index for index, name in targets.items() if name == "0"})


def _target(place: str, text: str, strengths: dict[str, Parameter], warnings: list[str]) -> str:
    """Parse a map's target: 1, 0, or the name of a POI, which joins the `strengths` if new."""
    if not (found := _TARGET.fullmatch(text)):
        raise InputError(
            f"{place}: the target must be NAME[START,LO,HI], a NAME defined before, 1 or 0. For a "
            "formula of POIs, write a rateParam into the card, and name its arguments with --poi."
        )
    if (name := found["name"]) is None:
        return text
    if found["numbers"] is None:
        if name not in strengths:
            raise InputError(f"{place}: no earlier map defines {name}. Write {name}[1,-20,20].")
        return name
    try:
        start, low, high = map(float, found["numbers"].split(","))
    except ValueError:
        raise InputError(f"{place}: expected a start and two bounds, {_EXAMPLE}.") from None
    if not (math.isfinite(start) and low <= start <= high):
        raise InputError(f"{place}: the start {start:g} does not lie between the bounds.")
    defined = Parameter(start, bounds=(low, high))
    if strengths.setdefault(name, defined) != defined:
        warnings.append(f"{name} is defined twice. As in Combine, the first map's numbers hold.")
    return name


def _matching(place: str, patterns: str, names: list[str]) -> list[int]:
    try:
        compiled = [re.compile(pattern) for pattern in patterns.split(",")]
    except (re.error, OverflowError) as error:
        raise InputError(f"{place}: this is no regular expression: {error}.") from None
    return [index for index, name in enumerate(names) if any(one.match(name) for one in compiled)]


def _note_targets(columns: Sequence[Column], targets: dict[int, str], draft: Draft) -> None:
    """Say what each target scales: a pattern is open at its end, and easily catches too much."""
    processes: dict[str, dict[str, None]] = {}
    for index, target in targets.items():
        processes.setdefault(target, {})[columns[index].process] = None
    parts = (f"{target} scales {listing(list(own))}" for target, own in processes.items())
    draft.notices.append(f"By the maps, {'; '.join(parts)}.")
    unmapped = (one for index, one in enumerate(columns) if index not in targets)
    if signals := list(dict.fromkeys(one.process for one in unmapped if one.is_signal)):
        draft.warnings.append(
            f"No map matches the signal {listing(signals)} in every channel. As in Combine, it "
            "keeps its nominal yield there."
        )
