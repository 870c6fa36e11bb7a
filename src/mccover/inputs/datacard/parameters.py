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
    """Add them, and give the rateParams that are formulas of them.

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
        families = {_family(earlier), _family(nuisance)}
        is_joined = nuisance.name in card.joined and "gmN" not in families
        if nuisance.name in strengths or (len(families) > 1 and not is_joined):
            other = "a signal strength" if nuisance.name in strengths else f"a {earlier.type}"
            raise nuisance.line.error(f"{nuisance.name!r} names {other} already. Rename one.")
        parameter = parameters.setdefault(nuisance.name, _of_nuisance(nuisance))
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

    known = {*parameters, *formulas, *(nuisance.name for nuisance in card.nuisances)}
    for group, members in card.groups.items():
        for place, name in (member for member in members if member[1] not in known):
            hint = suggestion(name, sorted(known), most=3)
            raise place.error(f"the group {group!r} has an unknown member {name!r}. {hint}")
        if names := [name for _, name in members if name in parameters]:
            draft.groups[group] = names
    return formulas


def _family(nuisance: Nuisance) -> str:
    return "gmN" if nuisance.type == "gmN" else "norm" if nuisance.type in NORM_TYPES else "shape"


def _of_nuisance(nuisance: Nuisance) -> Parameter:
    if nuisance.type == "gmN":
        return Parameter(nuisance.count + 1, Constraint.poisson(nuisance.count), (0.0, inf))
    if nuisance.type in ("lnU", "shapeU"):
        return Parameter(0.0, bounds=(-1.0, 1.0), flat=True)
    reach = 4.0 if nuisance.type == "shape" else 7.0
    return Parameter(0.0, Constraint.gaussian(0.0, 1.0), (-reach, reach))
