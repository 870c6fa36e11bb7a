"""The parameters of a card."""

from dataclasses import replace
from math import inf

from mccover.errors import suggestion
from mccover.inputs.datacard.card import Card, Formula
from mccover.inputs.datacard.nuisances import NORM_TYPES, Nuisance
from mccover.inputs.datacard.rate_params import rate_definitions
from mccover.inputs.draft import Draft, Parameter
from mccover.model.constraints import Constraint

MASS = "MH"


def add_parameters(
    draft: Draft, card: Card, kept: set[int], mass: float | None, strengths: dict[str, Parameter]
) -> dict[str, Formula]:
    """Add a card's parameters to the draft, and give the rateParams that are formulas of them.

    `kept` holds the columns in use. A line that acts on none, nor in a formula, makes none.
    """
    rates = rate_definitions(card)
    formulas = {name: one for name, one in rates.items() if isinstance(one, Formula)}
    free = {name: one for name, one in rates.items() if isinstance(one, Parameter)}
    parameters, first = draft.parameters, dict[str, Nuisance]()
    parameters |= {name: card.params.get(name, one) for name, one in strengths.items()}
    arguments = {name for one in formulas.values() for name in one.arguments}
    for nuisance in card.nuisances:
        if kept.isdisjoint(nuisance.entries) and nuisance.name not in arguments:
            continue
        earlier = first.setdefault(nuisance.name, nuisance)
        kinds = {_kind(earlier), _kind(nuisance)}
        is_joined = nuisance.name in card.joined and "gmN" not in kinds
        if nuisance.name in strengths or (len(kinds) > 1 and not is_joined):
            other = "a signal strength" if nuisance.name in strengths else f"a {earlier.type}"
            raise nuisance.line.error(f"{nuisance.name!r} names {other} already. Rename one.")
        parameter = parameters.setdefault(nuisance.name, _parameter_of(nuisance))
        if card.params.get(nuisance.name, parameter).constraint != parameter.constraint:
            raise nuisance.line.error(
                f"a param line gives {nuisance.name} another prior. Keep one."
            )
    for name, parameter in (free | card.ext_args | card.params).items():
        parameters.setdefault(name, parameter)
    if MASS in arguments and MASS not in formulas and mass is not None:
        parameters.setdefault(MASS, Parameter(mass, fixed=True))
    for name, parameter in parameters.items():
        if name in card.frozen or parameter.bounds[0] == parameter.bounds[1]:
            parameters[name] = replace(parameter, fixed=True)
    _add_groups(draft, card, formulas)
    return formulas


def _add_groups(draft: Draft, card: Card, formulas: dict[str, Formula]) -> None:
    """Add the card's groups, each with those of its members that have become parameters."""
    known = {*draft.parameters, *formulas, *(nuisance.name for nuisance in card.nuisances)}
    for group, members in card.groups.items():
        for line, name in members:
            if name not in known:
                hint = suggestion(name, sorted(known), most=3)
                raise line.error(f"the group {group!r} has an unknown member {name!r}. {hint}")
        if names := [name for _, name in members if name in draft.parameters]:
            draft.groups[group] = names


def _kind(nuisance: Nuisance) -> str:
    return "gmN" if nuisance.type == "gmN" else "norm" if nuisance.type in NORM_TYPES else "shape"


def _parameter_of(nuisance: Nuisance) -> Parameter:
    """The parameter of a nuisance line, with Combine's prior and bounds."""
    if nuisance.type == "gmN":
        return Parameter(nuisance.count + 1, Constraint.poisson(nuisance.count), (0.0, inf))
    if nuisance.type in ("lnU", "shapeU"):
        return Parameter(0.0, bounds=(-1.0, 1.0), flat=True)
    bound = 4.0 if nuisance.type == "shape" else 7.0
    return Parameter(0.0, Constraint.gaussian(0.0, 1.0), (-bound, bound))
