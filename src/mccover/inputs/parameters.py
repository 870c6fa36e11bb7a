"""Choosing the POIs of a draft, and applying the user's changes to its parameters."""

import re
from collections.abc import Iterable
from dataclasses import replace

from mccover.errors import InputError, listing, suggestion
from mccover.inputs.draft import Draft
from mccover.inputs.options import Adjustments, Options


def find_poi(origin: str, poi: str | None, names: list[str]) -> str:
    """The parameter that `poi` names, in any letter case where that leaves no doubt."""
    if not names:
        raise InputError(f"{origin}: every parameter is fixed. Free the one to be measured.")
    if poi is None:
        return names[0]
    matches = [poi] if poi in names else [name for name in names if name.lower() == poi.lower()]
    if len(matches) == 1:
        return matches[0]
    hint = suggestion(poi, names)
    nearest = f" {hint}" if hint.endswith("?") else ""
    raise InputError(
        f"{origin}: the POI {poi!r} is not a parameter that floats in this model.{nearest} "
        f"Possible POIs: {listing(names, 30)}."
    )


def find_pois(draft: Draft, options: Options) -> list[str]:
    """The names of all POIs, with the draft's own first."""
    words = draft.poi, *(options.other_pois or draft.other_pois)
    pois = [find_poi(draft.origin, word, list(draft.parameters)) for word in words]
    for index, poi in enumerate(pois):
        if poi in pois[:index]:
            raise InputError(f"{draft.origin}: the POI {poi!r} is given twice. Keep one.")
    return pois


def adjust(draft: Draft, adjustments: Adjustments, pois: list[str]) -> None:
    """Change the draft's parameters, and free its POIs."""
    parameters = draft.parameters
    values = adjustments.values | {k: x for k, x in adjustments.fixed.items() if x is not None}
    for word, value in values.items():
        if adjustments.values.get(word, value) != value:
            raise InputError(f"{draft.origin}: set and fix give {word!r} two values. Keep one.")
        option = "set" if word in adjustments.values else "fix"
        for name in _parameters_named(draft, option, word, pois):
            parameters[name] = replace(parameters[name], nominal=value)
    for word, bounds in adjustments.ranges.items():
        for name in _parameters_named(draft, "range", word, pois):
            parameters[name] = replace(parameters[name], bounds=bounds)
    for word in adjustments.fixed:
        for name in _parameters_named(draft, "fix", word, pois, takes_value=False):
            if name in pois:
                raise InputError(
                    f"{draft.origin}: fix {word} would fix the POI {name!r}. Choose another POI, "
                    "or give its nominal value with --set."
                )
            parameters[name] = replace(parameters[name], fixed=True)
    if adjustments.fixed:
        draft.notices.append(f"Fixed as asked: {listing(list(adjustments.fixed))}.")
    for poi in pois:
        _free_poi(draft, poi)


def matching(word: str, names: Iterable[str]) -> list[str] | None:
    """The names that match ``rgx{PATTERN}`` or ``var{PATTERN}`` whole; None for other words."""
    if not (found := re.fullmatch(r"(?:rgx|var)\{(.*)\}", word)):
        return None
    try:
        return list(filter(re.compile(found[1]).fullmatch, names))
    except (re.error, OverflowError) as error:
        raise InputError(f"{word} does not hold a regular expression: {error}.") from None


def _checked_matches(draft: Draft, option: str, word: str, names: list[str]) -> list[str]:
    """Of the `names` that the pattern `word` has matched, those that an option acts on.

    As in Combine, rgx fixes only the constrained ones, and var any.
    """
    if option == "fix" and word.startswith("rgx"):
        free = [name for name in names if draft.parameters[name].constraint.is_free]
        if free := [name for name in free if not draft.parameters[name].flat]:
            draft.warnings.append(
                f"fix {word} leaves {listing(free, 4)} floating: as in Combine, it fixes only "
                f"constrained parameters. var{word[3:]} fixes free ones too."
            )
            return [name for name in names if name not in free]
    if not names and not (option == "fix" and matching(word, _bin_errors(draft))):
        raise InputError(
            f"{draft.origin}, {option}: {word} matches no nuisance parameter. It must match a "
            f"whole name: {listing(list(draft.parameters), 30)}."
        )
    return names


def _parameters_named(
    draft: Draft, option: str, word: str, pois: list[str], *, takes_value: bool = True
) -> list[str]:
    """The parameters that a name, a pattern or a group stands for.

    The MC errors of single bins are groups without parameters. They cannot be given a value.
    """
    if word in draft.parameters:
        if draft.groups.get(word, [word]) != [word]:
            draft.warnings.append(f"{option} {word} acts on that parameter, and not on its group.")
        return [word]
    nuisances = (name for name in draft.parameters if name not in pois)
    if (names := matching(word, nuisances)) is not None:
        if option == "fix" and takes_value and (found := matching(word, _bin_errors(draft))):
            raise _takes_no_value(draft, option, found[0])
        return _checked_matches(draft, option, word, names)
    if word not in draft.groups:
        hint = suggestion(word, [*draft.parameters, *draft.groups], most=3)
        raise InputError(f"{draft.origin}, {option}: there is no parameter {word!r}. {hint}")
    if takes_value and not draft.groups[word]:
        raise _takes_no_value(draft, option, word)
    return draft.groups[word]


def _bin_errors(draft: Draft) -> list[str]:
    return [group for group, members in draft.groups.items() if not members]


def _takes_no_value(draft: Draft, option: str, name: str) -> InputError:
    return InputError(
        f"{draft.origin}, {option}: {name!r} stands for MC statistics in single bins, and takes no "
        "value or range. It can only be fixed as it is."
    )


def _free_poi(draft: Draft, poi: str) -> None:
    parameter = draft.parameters[poi]
    if parameter.constraint.above == 0:
        raise InputError(f"{draft.origin}: the POI {poi!r} has a prior of width 0. Choose another.")
    if parameter.bounds[0] == parameter.bounds[1]:
        raise InputError(
            f"{draft.origin}: the bounds of the POI {poi!r} are equal. Widen them with --range."
        )
    if parameter.fixed:
        draft.parameters[poi] = replace(parameter, fixed=False)
        draft.notices.append(f"The file fixes {poi}. It is the POI, so it floats here.")
