"""`nuisance edit` lines. Each acts at once on the lines above it, with Combine's quirks."""

import math
import re
from collections.abc import Callable, Iterator

from mccover.errors import listing, suggestion
from mccover.inputs.datacard.card import Card, Formula, RateParam
from mccover.inputs.datacard.lines import Line
from mccover.inputs.datacard.nuisances import (
    NORM_TYPES,
    SHAPE_TYPES,
    Entry,
    Nuisance,
    parameter_name,
    plain_type,
    read_entry,
)

_NO_EFFECT = (None, Entry(1.0))  # to an edit, even for a shape


class Editor:
    """Applies one `nuisance edit` line to a card. Each action says whether it matched anything."""

    def __init__(self, card: Card, line: Line) -> None:
        self._card, self._line = card, line

    def apply(self) -> None:
        """Make the edit, and refuse one that matches nothing where Combine does."""
        if self.attempt() or self._line.words[-1] == "ifexists":
            return
        action, *words = self._line.words[2:]
        if action not in ("drop", "merge", "split") or words[1] != "*":
            raise self._line.error("this edit matches nothing. Correct it, or end it in ifexists.")
        self._warn("matches nothing, which Combine lets pass where the channel is *.")

    def attempt(self) -> bool:
        """Make the edit, and say whether it matched anything."""
        action, *words = self._line.words[2:] or [""]
        if words[-1:] == ["ifexists"]:
            words.pop()
        forms: dict[str, dict[str, Callable[..., bool]]] = {
            "add": {"P C NAME TYPE VALUE": self._add, "P C NAME TYPE VALUE OPTION": self._add},
            "drop": {"P C NAMES": self._drop},
            "freeze": {"NAMES": self._freeze},
            "changepdf": {"NAMES TYPE": self._change_type},
            "rename": {"OLD NEW": self._rename, "P C OLD NEW": self._rename_in_columns},
            "merge": {"P C NAME NAMES": self._merge},
            "split": {"P C NAMES NEW1 NEW2 VALUE1 VALUE2": self._split},
            "flip": {"P C NAMES p2n|n2p": self._flip},
        }
        if action not in forms:
            raise self._line.error(f"unknown edit {action!r}. {suggestion(action, forms)}")
        fitting = [run for form, run in forms[action].items() if len(form.split()) == len(words)]
        if not fitting:
            expected = " or ".join(f"`{action} {form}`" for form in forms[action])
            raise self._line.error(f"expected {expected}, with P a process and C a channel.")
        if len(words) <= 2:
            self._card.global_edits.append(self._line)
        return fitting[0](*words)

    def _warn(self, text: str) -> None:
        self._card.warnings.append(self._line.remark(text))

    def _add(
        self, process: str, channel: str, name: str, kind: str, value: str, option: str = ""
    ) -> bool:
        kind = plain_type(kind)
        if kind not in (*NORM_TYPES, *SHAPE_TYPES) or option not in ("", "addq", "overwrite"):
            raise self._line.error("add takes a lnN, lnU or shape type, and addq or overwrite.")
        entry, columns = read_entry(self._line, value, kind, name), self._columns(process, channel)
        target = self._target(name, kind, parameter_name(name))
        if entry in _NO_EFFECT and (option == "overwrite" or kind in SHAPE_TYPES):
            self._warn(f"does nothing: Combine skips an edit whose value is {value}.")
        for column in columns:
            self._put(target, column, entry, option)
        return bool(columns)

    def _drop(self, process: str, channel: str, names: str) -> bool:
        self._take(process, channel, names)
        return bool(self._columns(process, channel)) and any(self._nuisances(names))

    def _freeze(self, names: str) -> bool:
        card = self._card
        all_free = [*(one.name for one in card.rate_params), *card.ext_args]
        all_constrained = [*(one.name for one in card.nuisances), *card.params]
        free = {name for name in all_free if self._matches(names, name)}
        constrained = {name for name in all_constrained if self._matches(names, name)}
        if free and (spared := sorted(constrained - free)):
            self._warn(
                f"leaves {listing(spared, 4)} floating: in Combine, a pattern that matches a "
                "rateParam or an extArg freezes nothing else. Add a line for the others."
            )
        card.frozen |= free or constrained
        return bool(free or constrained)

    def _change_type(self, names: str, kind: str) -> bool:
        chosen, kind = list(self._nuisances(names)), plain_type(kind)
        for nuisance in chosen:
            if not any({nuisance.type, kind} <= set(one) for one in (NORM_TYPES, SHAPE_TYPES)):
                raise self._line.error(f"{nuisance.name} cannot go from {nuisance.type} to {kind}.")
            nuisance.type = kind
        return bool(chosen)

    def _rename(self, old: str, new: str) -> bool:
        card, old, new = self._card, parameter_name(old), parameter_name(new)

        def renamed(name: str) -> str:
            return new if name == old else name

        def of_rate(one: RateParam) -> RateParam:
            if isinstance(formula := one.definition, Formula):
                arguments = list(map(renamed, formula.arguments))
                one = one._replace(definition=formula._replace(arguments=arguments))
            return one._replace(name=renamed(one.name))

        named = [*(one.name for one in card.nuisances), *(one.name for one in card.rate_params)]
        found = old in (*named, *card.ext_args, *card.params)
        for nuisance in card.nuisances:
            nuisance.name = renamed(nuisance.name)
        for table in (card.ext_args, card.params):
            if old in table:
                table.setdefault(new, table.pop(old))
        card.rate_params = list(map(of_rate, card.rate_params))
        card.joined.add(new)
        card.frozen = set(map(renamed, card.frozen))
        for members in card.groups.values():
            members[:] = [(line, renamed(name)) for line, name in members]
        return found

    def _rename_in_columns(self, process: str, channel: str, old: str, new: str) -> bool:
        card, new, columns = self._card, parameter_name(new), self._columns(process, channel)
        sources = list(self._nuisances(old))
        taken, types = self._take(process, channel, old), {source.type for source in sources}
        lost = [
            card.header.columns[column].name
            for one in card.nuisances
            if one.name == new and one.type in types
            for column in columns
            if one.entries.pop(column, None)
        ]
        if lost:
            self._warn(
                f"erases what {new} did to {listing(lost, 4)}: Combine's rename overwrites every "
                "matching column. `merge` would keep both."
            )
        for source, column, entry in taken:
            target = self._target(new, source.type, source.template_name, source.count)
            target.entries[column] = entry
        card.joined.add(new)
        return bool(sources and columns)

    def _merge(self, process: str, channel: str, name: str, names: str) -> bool:
        taken = self._take(process, channel, names)
        for source, column, entry in taken:
            self._require_norm(source)
            self._put(self._target(name, source.type, name), column, entry, "addq")
        return bool(taken)

    def _split(self, process: str, channel: str, names: str, *new: str) -> bool:
        taken = [one for one in self._take(process, channel, names) if one[2] != Entry(1.0)]
        for source, column, _ in taken:
            self._require_norm(source)
            for name, value in zip(new[:2], new[2:], strict=True):
                entry = read_entry(self._line, value, source.type, name)
                self._put(self._target(name, source.type, name), column, entry, "overwrite")
        return bool(taken)

    def _flip(self, process: str, channel: str, names: str, way: str) -> bool:
        if way not in ("p2n", "n2p"):
            raise self._line.error(f"flip ends in p2n or n2p; got {way!r}.")
        taken = self._take(process, channel, names)
        for source, column, entry in taken:
            self._require_norm(source)
            size = 1 / entry.factors[0]
            if (way == "p2n" and size > 1) or (way == "n2p" and size < 1):
                entry = Entry(1 / entry.up, entry.down and 1 / entry.down)
            source.entries[column] = entry
        return bool(taken)

    def _take(self, process: str, channel: str, names: str) -> list[tuple[Nuisance, int, Entry]]:
        """Remove the matching entries, and give each with its nuisance and its column."""
        columns = self._columns(process, channel)
        return [
            (nuisance, column, nuisance.entries.pop(column))
            for nuisance in self._nuisances(names)
            for column in columns
            if column in nuisance.entries
        ]

    def _put(self, target: Nuisance, column: int, entry: Entry | None, option: str) -> None:
        """Set an entry. `option` says what becomes of an earlier one: ``addq`` or ``overwrite``."""
        if entry is None or entry in _NO_EFFECT:
            return
        old = target.entries.get(column)
        if old is None or old in _NO_EFFECT or option == "overwrite":
            target.entries[column] = entry
        elif option == "addq":
            self._require_norm(target)
            target.entries[column] = self._in_quadrature(old, entry)
        else:
            name = self._card.header.columns[column].name
            raise self._line.error(f"{target.name} has an entry for {name}. Add addq or overwrite.")

    def _in_quadrature(self, one: Entry, other: Entry) -> Entry:
        sums = []
        for pair in zip(one.factors, other.factors, strict=True):
            first, second = map(math.log, pair)
            if first * second < 0:
                raise self._line.error("entries on either side of 1 cannot add in quadrature.")
            sums.append(math.exp(math.copysign(math.hypot(first, second), first + second)))
        return Entry(sums[1], None if one.down is None and other.down is None else sums[0])

    def _target(self, name: str, kind: str, template_name: str, count: float = 0.0) -> Nuisance:
        """The nuisance of this name and type, which is made if there is none."""
        wanted = Nuisance(self._line, parameter_name(name), kind, {}, template_name, count)
        for nuisance in self._card.nuisances:
            same_templates = kind in NORM_TYPES or nuisance.template_name == template_name
            if (nuisance.name, nuisance.type) == (wanted.name, kind) and same_templates:
                return nuisance
        self._card.nuisances.append(wanted)
        return wanted

    def _require_norm(self, nuisance: Nuisance) -> None:
        if nuisance.type not in NORM_TYPES:
            raise self._line.error(f"{nuisance.name} is a {nuisance.type}, and this needs a lnN.")

    def _nuisances(self, names: str) -> Iterator[Nuisance]:
        return (one for one in self._card.nuisances if self._matches(names, one.name))

    def _columns(self, process: str, channel: str) -> list[int]:
        channel = re.sub(r"(?<!\\)\+", r"\\+", channel)  # Channels have names such as mu+.
        return [
            index
            for index, column in enumerate(self._card.header.columns)
            if self._matches(process, column.process) and self._matches(channel, column.channel)
        ]

    def _matches(self, pattern: str, name: str) -> bool:
        try:
            return pattern == "*" or bool(re.fullmatch(pattern, name))
        except (re.error, FutureWarning, OverflowError) as error:
            raise self._line.error(f"{pattern!r} is not a regular expression: {error}.") from None
