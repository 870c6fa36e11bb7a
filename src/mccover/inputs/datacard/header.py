"""A card up to its `rate` line: channels, observations, columns, and where the templates are."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from mccover.errors import InputError, suggestion
from mccover.inputs.datacard.lines import Line
from mccover.inputs.limits import require_size

MAX_COLUMNS = 100_000
FROM_TEMPLATE = -1.0  # a rate or an observation that is the sum of its histogram
ANY = "*"


class Column(NamedTuple):
    """One process in one channel."""

    channel: str
    process: str
    is_signal: bool
    rate: float
    line: Line  # that of its rate

    @property
    def name(self) -> str:
        return f"{self.channel}/{self.process}"


@dataclass
class Header:
    """All that a card says up to its `rate` line."""

    columns: list[Column]
    channels: list[str]
    observed: dict[str, tuple[Line, str]]  # still as words, which a blind check never reads
    shapes: dict[tuple[str, str], Line]  # by process and channel
    counts: dict[str, Line] = field(default_factory=dict)  # imax, jmax and kmax
    skipped: list[Line] = field(default_factory=list)  # titles, rules and the like

    def shapes_line(self, process: str, channel: str) -> Line | None:
        """The `shapes` line that applies to a process in a channel; None in a counting channel."""
        for pair in ((process, channel), (ANY, channel), (process, ANY), (ANY, ANY)):
            if line := self.shapes.get(pair):
                return None if line.words[3] == "FAKE" else line
        if self.shapes:
            raise self.error(
                channel,
                f"no shapes line applies to {process!r} in {channel!r}. Add one, with FAKE for a "
                "counting channel.",
            )
        return None

    def error(self, channel: str, cause: str) -> InputError:
        """An error that points to the `rate` line of a channel."""
        return next(one for one in self.columns if one.channel == channel).line.error(cause)

    def require_count(self, key: str, found: int, what: str) -> None:
        """Refuse an ``imax``, ``jmax`` or ``kmax`` that is not the number `found`."""
        line = self.counts.get(key)
        if line and line.words[1] != ANY and line.value(line.words[1], key) != found:
            raise line.error(f"{key} is {line.words[1]}, but there are {found} {what}. Correct it.")


def read_header(lines: list[Line], path: Path) -> tuple[Header, list[Line]]:
    """Parse the lines up to `rate`, and give the header and the lines that follow it."""
    found: dict[str, list[Line]] = {"bin": [], "process": [], "observation": [], "shapes": []}
    counts: dict[str, Line] = {}
    skipped: list[Line] = []
    for index, line in enumerate(lines):
        key = "observation" if line.words[0] == "Observation" else line.words[0]
        if key == "rate":
            header = _header(found, line)
            header.counts, header.skipped = counts, skipped
            processes = {column.process for column in header.columns}
            header.require_count("imax", len(header.channels), "channels")
            header.require_count("jmax", len(processes) - 1, "processes besides the first")
            return header, lines[index + 1 :]
        if key in ("imax", "jmax", "kmax"):
            if len(line.words) < 2:
                raise line.error(f"{key} needs a number, or *.")
            counts[key] = line
        else:
            found.get(key, skipped).append(line)
    last = f", line {lines[-1].number}" if lines else ""
    raise InputError(f"{path}{last}: the card ends before its `rate` line. Is it truncated?")


def _header(found: dict[str, list[Line]], rates: Line) -> Header:
    bins, processes, observations = found["bin"], found["process"], found["observation"]
    if not 1 <= len(bins) <= 2 or len(processes) != 2 or len(observations) > 1:
        raise rates.error(
            "above `rate`, a card needs one `bin` line and two `process` lines, and it may have "
            "one `observation` line with another `bin` line."
        )
    columns = _columns(bins[-1], processes[0], processes[1], rates)
    used = list(dict.fromkeys(column.channel for column in columns))
    channels = bins[0].words[1:] if len(bins) == 2 else used
    if len(set(channels)) < len(channels):
        raise bins[0].error("a channel is named twice. Keep one.")
    if name := min(set(used) ^ set(channels), default=None):
        if name in used:
            hint = suggestion(name, channels)
            raise bins[-1].error(f"the channel {name!r} has no observation. {hint}")
        raise bins[-1].error(f"the channel {name!r} has no process. Add one.")
    observed = {}
    for observation in observations:
        _require_length(observation, len(channels), "channels")
        observed = {name: (observation, observation.words[k]) for k, name in enumerate(channels, 1)}
    return Header(columns, channels, observed, _shapes(found["shapes"]))


def _columns(bins: Line, names: Line, numbers: Line, rates: Line) -> list[Column]:
    if _starts_with_integer(names) and not _starts_with_integer(numbers):
        names, numbers = numbers, names
    require_size(rates.path, "columns", len(bins.words) - 1, MAX_COLUMNS)
    for line in (names, numbers, rates):
        _require_length(line, len(bins.words) - 1, f"columns on line {bins.number}")
    columns: dict[tuple[str, str], Column] = {}
    signals: dict[str, bool] = {}
    words = (line.words[1:] for line in (bins, names, numbers, rates))
    for channel, process, number, word in zip(*words, strict=True):
        is_signal = numbers.value(number, f"the number of {process!r}") <= 0
        rate = rates.value(word, f"the rate of {process!r}")
        column = Column(channel, process, is_signal, rate, rates)
        if column.rate < 0 and column.rate != FROM_TEMPLATE:
            raise rates.error(f"the rate of {column.name} is {word}, but cannot be negative.")
        if signals.setdefault(process, is_signal) != is_signal:
            raise numbers.error(f"{process!r} is both signal and background. Renumber it.")
        if columns.setdefault((channel, process), column) is not column:
            raise names.error(f"there are two columns for {column.name}. Keep one.")
    return list(columns.values())


def _shapes(lines: list[Line]) -> dict[tuple[str, str], Line]:
    shapes: dict[tuple[str, str], Line] = {}
    for line in lines:
        if line.words[3:4] != ["FAKE"]:
            line.require_words(5, 6, "shapes PROCESS CHANNEL FILE NOMINAL [VARIED]")
        first = shapes.setdefault((line.words[1], line.words[2]), line)
        if first is not line:
            raise line.error(f"line {first.number} gives these shapes already. Keep one.")
    return shapes


def _starts_with_integer(line: Line) -> bool:
    return len(line.words) > 1 and bool(re.fullmatch(r"[-+]?\d+", line.words[1]))


def _require_length(line: Line, count: int, what: str) -> None:
    if len(line.words) - 1 != count:
        raise line.error(
            f"`{line.words[0]}` has {len(line.words) - 1} entries, but there are {count} {what}."
        )
