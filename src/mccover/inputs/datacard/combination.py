"""Several cards as one, as combineCards.py joins them."""

from collections.abc import Iterable
from dataclasses import replace

from mccover.errors import InputError
from mccover.inputs.datacard.card import Card
from mccover.inputs.datacard.edits import Editor
from mccover.inputs.datacard.header import ANY, MAX_COLUMNS, Header
from mccover.inputs.datacard.nuisances import SHAPE_TYPES, Nuisance
from mccover.inputs.limits import require_size


def combined(cards: dict[str, Card], origin: str) -> Card:
    """Join cards into one. Parameters of one name are one, and channels take their card's name."""
    _share_global_edits(list(cards.values()))
    whole = Card(Header([], [], {}, {}))
    for label, card in cards.items():
        own = card.header.channels
        names = {channel: label if len(own) == 1 else f"{label}_{channel}" for channel in own}
        for name in names.values():
            if name in whole.header.channels:
                raise InputError(f"{origin}: two cards give a channel {name!r}. Rename one card.")
        _add_lines(whole, card, names)
        _add_header(whole.header, card.header, names)
        require_size(origin, "columns", len(whole.header.columns), MAX_COLUMNS)
    return whole


def _share_global_edits(cards: list[Card]) -> None:
    """Apply each edit that names no channel to the other cards too.

    In the combined card, such an edit stands below the lines of all cards.
    """
    for card, edits in [(card, list(card.global_edits)) for card in cards]:
        for line in edits:
            others = [Editor(other, line).attempt() for other in cards if other is not card]
            if any(others):
                card.warnings.append(line.remark("names no channel, so it edits other cards too."))


def _add_header(whole: Header, header: Header, names: dict[str, str]) -> None:
    """Add a card's columns, data and `shapes` lines. `names` gives each channel's new name."""
    is_signal = {column.process: column.is_signal for column in whole.columns}
    for column in header.columns:
        if is_signal.get(column.process, column.is_signal) != column.is_signal:
            raise column.line.error(
                f"{column.process!r} is a signal in one card and a background in another. Rename "
                "or renumber it."
            )
        whole.columns.append(column._replace(channel=names[column.channel]))
    whole.channels += names.values()
    whole.observed |= {names[channel]: found for channel, found in header.observed.items()}
    for channel, name in names.items():
        if not header.shapes:
            whole.shapes[ANY, name] = header.columns[0].line._replace(
                words=["shapes", ANY, name, "FAKE"]
            )
        # A line for this channel comes before one for all, even one that names the process.
        for wanted in (channel,) if (ANY, channel) in header.shapes else (ANY, channel):
            for (process, own), line in header.shapes.items():
                if own == wanted:
                    words = [word.replace("$CHANNEL", channel) for word in line.words]
                    whole.shapes[process, name] = line._replace(words=words)


def _add_lines(whole: Card, card: Card, names: dict[str, str]) -> None:
    """Add the lines below a card's `rate`. Its columns come after those that `whole` has."""
    start = len(whole.header.columns)
    whole.joined |= card.joined | _norms_that_are_shapes_too(whole.nuisances, card.nuisances)
    whole.nuisances += (
        replace(one, entries={start + column: entry for column, entry in one.entries.items()})
        for one in card.nuisances
    )
    whole.rate_params += (
        one._replace(columns=[start + column for column in one.columns]) for one in card.rate_params
    )
    for earlier, own in ((whole.params, card.params), (whole.ext_args, card.ext_args)):
        for name, parameter in own.items():
            if earlier.setdefault(name, parameter) != parameter:
                path = card.header.columns[0].line.path
                raise InputError(f"{path}: an earlier card gives {name} other values. Keep one.")
    for group, members in card.groups.items():
        whole.groups.setdefault(group, []).extend(members)
    whole.mc_stats |= {names[channel]: rule for channel, rule in card.mc_stats.items()}
    whole.frozen |= card.frozen
    whole.warnings += card.warnings


def _norms_that_are_shapes_too(earlier: Iterable[Nuisance], own: Iterable[Nuisance]) -> set[str]:
    """The names that are a lnN in one card and a shape in another. Other clashes are refused."""
    known: dict[str, dict[tuple[str, float], Nuisance]] = {}
    for one in earlier:
        known.setdefault(one.name, {})[one.type.removesuffix("?"), one.count] = one
    found = set()
    for one in own:
        for (kind, count), other in known.get(one.name, {}).items():
            kinds = {kind, one.type.removesuffix("?")}
            if "lnN" in kinds and not kinds.isdisjoint(SHAPE_TYPES):
                found.add(one.name)
            elif len(kinds) > 1 or count != one.count:
                theirs = f"{other.type} {count:g}" if kind == "gmN" else other.type
                raise one.line.error(
                    f"{one.name} is a {theirs} on line {other.line.number} of {other.line.path}. "
                    "Make the two agree, or rename one."
                )
    return found
