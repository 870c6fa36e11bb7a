"""Which definition of each rateParam holds, and the factors that they stand for."""

from mccover.errors import suggestion
from mccover.inputs.datacard.card import Card, Formula, RateParam
from mccover.inputs.datacard.formula import parse_formula
from mccover.inputs.draft import Draft, Parameter
from mccover.model.formulas import Node, Operation
from mccover.model.interpolation import Interpolation, formula, line

_MOST_NESTED = 50


def rate_definitions(card: Card) -> dict[str, Parameter | Formula]:
    """The definition that holds for each rateParam, with a warning where there are several.

    Combine takes the first that it meets. It goes through the columns in the order in which they
    first got any rateParam.
    """
    turns: dict[int, int] = {}
    for column in (column for one in card.rate_params for column in one.columns):
        turns.setdefault(column, len(turns))

    def turn(one: RateParam) -> int:
        return min((turns[column] for column in one.columns), default=len(turns))

    holding: dict[str, RateParam] = {}
    overruled: dict[str, RateParam] = {}
    for one in sorted(card.rate_params, key=turn):
        if _meaning(holding.setdefault(one.name, one)) != _meaning(one):
            overruled.setdefault(one.name, one)
    card.warnings += (
        holding[name].line.remark(
            f"defines {name}, as in Combine. The other definition, on line {one.line.number} of "
            f"{one.line.path.name}, is not used."
        )
        for name, one in overruled.items()
    )
    return {one.name: holding[one.name].definition for one in card.rate_params}


def _meaning(one: RateParam) -> object:
    """A rateParam's definition without its line, so that two can be compared."""
    found = one.definition
    return (found.text, found.arguments) if isinstance(found, Formula) else found


def rate_factors(
    card: Card, formulas: dict[str, Formula], draft: Draft
) -> dict[int, list[Interpolation]]:
    """The factors that rateParams put on each column."""
    nodes: dict[str, Node] = {}
    known = dict.fromkeys([*draft.parameters, *formulas])

    def node_of(name: str, users: tuple[str, ...]) -> Node:
        if name not in nodes and name in formulas:
            place, text, arguments = formulas[name]
            if name in users or len(users) > _MOST_NESTED:
                raise place.error(f"the formula {name!r} depends on itself, or is nested too deep.")
            for word in arguments:
                if word not in known:
                    hint = "Give --mass." if word == "MH" else suggestion(word, known, most=3)
                    raise place.error(f"the formula's argument {word!r} is not declared. {hint}")
            given = [(word, node_of(word, (*users, name))) for word in arguments]
            nodes[name] = parse_formula(place, text, given, card.warnings)
        return nodes.setdefault(name, Node(Operation.PARAMETER, parameter=name))

    for name, definition in formulas.items():
        if name in draft.parameters:
            raise definition.line.error(f"{name!r} is both a formula and a parameter.")
    factors: dict[int, list[Interpolation]] = {}
    for _, name, columns, _ in card.rate_params:
        factor = formula(node_of(name, ())) if name in formulas else line(name)
        for column in columns:
            factors.setdefault(column, []).append(factor)
    return factors
