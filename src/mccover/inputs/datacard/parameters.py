"""The parameters of a card, and the factors that its rateParams stand for."""

from dataclasses import replace
from math import inf

from mccover.errors import suggestion
from mccover.inputs.datacard.card import Card
from mccover.inputs.datacard.formula import parse_formula
from mccover.inputs.datacard.nuisances import NORM_TYPES, Nuisance
from mccover.inputs.draft import Draft, Parameter
from mccover.model.constraints import Constraint
from mccover.model.formulas import Node, Operation
from mccover.model.interpolation import Interpolation, formula, line

POI = "r"
_STRENGTH = Parameter(1.0, bounds=(0.0, 20.0))
_MOST_NESTED = 50


def add_parameters(draft: Draft, card: Card, kept: set[int]) -> None:
    """`kept` holds the columns in use. A line that acts on none, nor in a formula, makes none."""
    parameters, first = draft.parameters, dict[str, Nuisance]()
    parameters[POI] = card.params.get(POI, _STRENGTH)
    arguments = {name for one in card.formulas.values() for name in one.arguments}
    for nuisance in card.nuisances:
        if kept.isdisjoint(nuisance.entries) and nuisance.name not in arguments:
            continue
        earlier = first.setdefault(nuisance.name, nuisance)
        if nuisance.name == POI or _family(earlier) != _family(nuisance):
            other = "the signal strength" if nuisance.name == POI else f"a {earlier.type}"
            raise nuisance.line.error(f"{nuisance.name!r} names {other} already. Rename one.")
        parameter = parameters.setdefault(nuisance.name, _of_nuisance(nuisance))
        if card.params.get(nuisance.name, parameter).constraint != parameter.constraint:
            raise nuisance.line.error(
                f"a param line gives {nuisance.name} another prior. Keep one."
            )
    for name, parameter in (card.free | card.params).items():
        parameters.setdefault(name, parameter)
    for name, parameter in parameters.items():
        if name in card.frozen or parameter.bounds[0] == parameter.bounds[1]:
            parameters[name] = replace(parameter, fixed=True)

    known = {*parameters, *card.formulas, *(nuisance.name for nuisance in card.nuisances)}
    for group, members in card.groups.items():
        for place, name in (member for member in members if member[1] not in known):
            hint = suggestion(name, sorted(known), most=3)
            raise place.error(f"the group {group!r} has an unknown member {name!r}. {hint}")
        if names := [name for _, name in members if name in parameters]:
            draft.groups[group] = names


def rate_factors(card: Card, parameters: dict[str, Parameter]) -> dict[int, list[Interpolation]]:
    """For each column."""
    nodes: dict[str, Node] = {}
    known = dict.fromkeys([*parameters, *card.formulas])

    def node_of(name: str, users: tuple[str, ...]) -> Node:
        if name not in nodes and name in card.formulas:
            place, text, arguments = card.formulas[name]
            if name in users or len(users) > _MOST_NESTED:
                raise place.error(f"the formula {name!r} depends on itself, or is nested too deep.")
            for word in (one for one in arguments if one not in known):
                hint = suggestion(word, known, most=3)
                raise place.error(f"the formula's argument {word!r} is not declared. {hint}")
            given = [(word, node_of(word, (*users, name))) for word in arguments]
            nodes[name] = parse_formula(place, text, given)
        return nodes.setdefault(name, Node(Operation.PARAMETER, parameter=name))

    for name in card.formulas.keys() & parameters.keys():
        raise card.formulas[name].line.error(f"{name!r} is both a formula and a parameter.")
    factors: dict[int, list[Interpolation]] = {}
    for name, columns in card.rate_params:
        curve = formula(node_of(name, ())) if name in card.formulas else line(name)
        for column in columns:
            factors.setdefault(column, []).append(curve)
    return factors


def _family(nuisance: Nuisance) -> str:
    return "gmN" if nuisance.type == "gmN" else "norm" if nuisance.type in NORM_TYPES else "shape"


def _of_nuisance(nuisance: Nuisance) -> Parameter:
    if nuisance.type == "gmN":
        return Parameter(nuisance.count + 1, Constraint.poisson(nuisance.count), (0.0, inf))
    if nuisance.type in ("lnU", "shapeU"):
        return Parameter(0.0, bounds=(-1.0, 1.0), flat=True)
    reach = 4.0 if nuisance.type == "shape" else 7.0
    return Parameter(0.0, Constraint.gaussian(0.0, 1.0), (-reach, reach))
