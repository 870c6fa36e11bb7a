"""The lines of a card after `rate`."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from fnmatch import fnmatchcase
from pathlib import Path

from mccover.errors import listing, suggestion
from mccover.inputs.datacard.card import Card, Formula, McStats, RateParam
from mccover.inputs.datacard.edits import Editor
from mccover.inputs.datacard.header import read_header
from mccover.inputs.datacard.lines import Line, is_number, split_lines
from mccover.inputs.datacard.nuisances import TYPES, parameter_name, plain_type, read_nuisance
from mccover.inputs.draft import UNBOUNDED, Parameter
from mccover.inputs.limits import MAX_PARAMETERS, require_size
from mccover.model.constraints import Constraint

_PARAM_RANGE = 4  # in σ, where a `param` line gives none
_RARE_NORMS = ("trG", "unif", "dFD", "dFD2", "constr")
_RARE_SHAPES = ("shape2U", "shapeL")
_REFUSED = {
    "gmM": "Use gmN or lnN",
    "discrete": "It selects among RooFit shapes, which mccover cannot read",
    **dict.fromkeys((*_RARE_NORMS, *_RARE_SHAPES), "Use lnN, lnU, gmN, shape or shapeN"),
}


def read_card(text: str, path: Path) -> Card:
    """Parse a card's whole text. No template is read."""
    header, lines = read_header(split_lines(text, path), path)
    card, counted, edited = Card(header), 0, False
    for line in lines:
        if len(line.words) < 2 or line.words[0].startswith("--"):
            continue
        kind = plain_type(line.words[1])
        if line.words[:2] == ["nuisance", "edit"]:
            edited = True
            Editor(card, line).apply()
        elif kind in TYPES:
            card.nuisances.append(read_nuisance(line, header.columns))
        elif kind in _READERS:
            _READERS[kind](card, line)
        elif kind.removesuffix("?") in _REFUSED:
            raise line.error(f"{kind} is not supported. {_REFUSED[kind.removesuffix('?')]}.")
        else:
            raise line.error(f"unknown type {kind!r}. {suggestion(kind, [*TYPES, *_READERS])}")
        if kind in (*TYPES, "param"):
            counted += 1
        require_size(path, "nuisance lines", len(card.nuisances), 2 * MAX_PARAMETERS)
    if not edited:
        header.require_count("kmax", counted, "nuisance lines")
    card.warnings += _warnings(card)
    return card


def _warnings(card: Card) -> Iterator[str]:
    """Warn of lines that Combine accepts, though their author can hardly have meant them."""
    for line in card.header.skipped:
        if len(line.words) > 2 and plain_type(line.words[1]) in (*TYPES, *_READERS, "edit"):
            yield line.remark(
                f"({' '.join(line.words[:2])}) stands above the rate line, and so has no effect, "
                "in Combine or here. Move it below."
            )
    uses = Counter((one.name, column) for one in card.rate_params for column in one.columns)
    columns = card.header.columns
    if twice := [f"{name} on {columns[k].name}" for (name, k), count in uses.items() if count > 1]:
        yield (
            "A rateParam that several lines put on one column multiplies it once for each, as in "
            f"Combine: {listing(twice, 4)}."
        )


def _rate_param(card: Card, line: Line) -> None:
    line.require_words(5, 99, "NAME rateParam CHANNEL PROCESS START [LO,HI]")
    name, _, channel, process, start, *rest = line.words
    is_glob = "*" in channel + process
    columns = [
        index
        for index, column in enumerate(card.header.columns)
        if (
            fnmatchcase(column.channel, channel) and fnmatchcase(column.process, process)
            if is_glob
            else (column.channel, column.process) == (channel, process)
        )
    ]
    if not columns:
        cause = f"no column has the channel {channel!r} and the process {process!r}"
        # Combine only asks that each of the two exists.
        is_process = any(column.process == process for column in card.header.columns)
        if not (is_process and channel in card.header.channels):
            raise line.error(f"{cause}.")
        card.warnings.append(line.remark(f"scales nothing: {cause}."))
    _refuse_workspace(line, start)
    definition: Parameter | Formula
    if is_number(start) and (not rest or rest[0].startswith("[")):
        definition = Parameter(line.value(start, "the start"), bounds=_range(line, rest))
    elif len(rest) == 1:
        arguments = [parameter_name(word) for word in rest[0].split(",") if word]
        definition = Formula(line, start, arguments)
    else:
        raise line.error("expected a number, or a formula without spaces and its arguments a,b,c.")
    card.rate_params.append(RateParam(line, parameter_name(name), columns, definition))


def _ext_arg(card: Card, line: Line) -> None:
    line.require_words(3, 99, "NAME extArg VALUE [LO,HI]")
    name, _, value, *rest = line.words
    _refuse_workspace(line, value)
    fixed = rest == ["[const]"]
    bounds = UNBOUNDED if fixed else _range(line, rest)
    parameter = Parameter(line.value(value, "the value"), bounds=bounds, fixed=fixed)
    _define(card, line, card.ext_args, parameter_name(name), parameter)


def _param(card: Card, line: Line) -> None:
    line.require_words(4, 99, "NAME param MEAN SIGMA [LO,HI]")
    name, _, mean_word, sigma, *rest = line.words
    mean = line.value(mean_word, "the mean")
    widths = [line.value(word, "the width") for word in sigma.split("/", 1)]
    below, above = -widths[0] if len(widths) == 2 else widths[0], widths[-1]
    if not min(below, above) > 0:
        raise line.error(f"the width is {sigma}. Give one above 0, or a pair such as -0.1/+0.2.")
    default = mean - _PARAM_RANGE * below, mean + _PARAM_RANGE * above
    parameter = Parameter(mean, Constraint(mean, below, above), _range(line, rest, default))
    _define(card, line, card.params, parameter_name(name), parameter)


def _define(
    card: Card, line: Line, defined: dict[str, Parameter], name: str, parameter: Parameter
) -> None:
    if name in defined:
        card.warnings.append(line.remark(f"defines {name} again. Only the first line counts here."))
    defined.setdefault(name, parameter)


def _group(card: Card, line: Line) -> None:
    name, _, *rest = line.words
    if rest[:1] not in (["="], ["+="]):
        raise line.error("expected `NAME group = a b c`, or += to extend a group.")
    if (rest[0] == "=") == (name in card.groups):
        remedy = "exists already. Use +=" if rest[0] == "=" else "is new. Start it with ="
        raise line.error(f"the group {name!r} {remedy}.")
    card.groups.setdefault(name, []).extend((line, parameter_name(word)) for word in rest[1:])


def _mc_stats(card: Card, line: Line) -> None:
    line.require_words(3, 5, "CHANNEL autoMCStats THRESHOLD [INCLUDE_SIGNAL] [HIST_MODE]")
    pattern, _, *words = line.words
    given = [line.value(word, "an option of autoMCStats") for word in words]
    threshold, with_signal, mode = given + [0.0, 0.0, 1.0][len(given) :]
    if mode not in (1, 2):
        raise line.error(f"the mode of autoMCStats is {words[2]}, but only 1 and 2 are defined.")
    names = card.header.channels
    channels = [c for c in names if (fnmatchcase(c, pattern) if "*" in pattern else c == pattern)]
    if not channels:
        raise line.error(f"there is no channel {pattern!r}. {suggestion(pattern, names)}")
    card.mc_stats |= dict.fromkeys(channels, McStats(threshold, bool(with_signal), mode == 1))


def _range(
    line: Line, words: list[str], default: tuple[float, float] = UNBOUNDED
) -> tuple[float, float]:
    """The bounds that `words` give as ``[LO,HI]``, or the default where there are none."""
    if not (text := "".join(words)):
        return default
    ends = text[1:-1].split(",")
    if text[0] + text[-1] != "[]" or len(ends) != 2:
        raise line.error(f"the range is {text!r}. Write it as [LO,HI].")
    low, high = (
        float(end) if end in ("inf", "+inf", "-inf") else line.value(end, "a bound") for end in ends
    )
    if not (low <= high and low < math.inf and high > -math.inf):
        raise line.error(f"the range {text} is empty. Give the lower bound first.")
    return low, high


def _refuse_workspace(line: Line, word: str) -> None:
    if ".root:" in word:
        raise line.error(
            f"a {line.words[1]} from a RooWorkspace is not supported. Give a number or a formula."
        )


_READERS: dict[str, Callable[[Card, Line], None]] = {
    "rateParam": _rate_param,
    "extArg": _ext_arg,
    "param": _param,
    "group": _group,
    "autoMCStats": _mc_stats,
    "flatParam": lambda card, line: None,  # a label, which changes no likelihood
}
