"""The formula of a rateParam, parsed into a graph. Nothing in it is ever run as code."""

import math
import re
from collections.abc import Callable, Sequence

from mccover.errors import suggestion
from mccover.inputs.datacard.lines import Line
from mccover.model.formulas import Node, Operation

MAX_LENGTH, MAX_DEPTH = 20_000, 50
_TOKEN = re.compile(
    r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|@\d{1,6}|[A-Za-z_]\w*(?:::\w+)?|\*\*|.", re.ASCII
)
_INFIX = {
    "+": Operation.ADD,
    "-": Operation.SUBTRACT,
    "*": Operation.MULTIPLY,
    "/": Operation.DIVIDE,
}


def _number(value: float) -> Node:
    return Node(Operation.NUMBER, number=value)


def _applied(operation: Operation) -> Callable[..., Node]:
    return lambda *operands: Node(operation, operands)


_power, _divide, _log = map(_applied, (Operation.POWER, Operation.DIVIDE, Operation.LOG))
_sin, _cos = _applied(Operation.SIN), _applied(Operation.COS)
# By their names in lower case, without `TMath::`: the number of arguments, and the graph.
_FUNCTIONS: dict[str, tuple[int, Callable[..., Node]]] = {
    "pi": (0, lambda: _number(math.pi)),
    **{
        name: (1, _applied(Operation[name.upper()]))
        for name in ("exp", "log", "abs", "sin", "cos", "tanh", "atan", "erf")
    },
    "fabs": (1, _applied(Operation.ABS)),
    "sqrt": (1, lambda x: _power(x, _number(0.5))),
    "log10": (1, lambda x: _divide(_log(x), _number(math.log(10)))),
    "tan": (1, lambda x: _divide(_sin(x), _cos(x))),
    "pow": (2, _power),
    "power": (2, _power),
    "max": (2, _applied(Operation.MAXIMUM)),
    "min": (2, _applied(Operation.MINIMUM)),
}


def parse_formula(
    line: Line, text: str, arguments: Sequence[tuple[str, Node]], warnings: list[str]
) -> Node:
    """The graph of a formula. `@0`, `@1` and so on stand for the arguments, as do their names."""
    if len(text) > MAX_LENGTH:
        raise line.error(f"the formula is longer than the limit of {MAX_LENGTH:,} characters.")
    parser = _Parser(line, text, arguments)
    node = parser.whole()
    warnings += parser.warnings
    return node


class _Parser:
    """A parser by recursive descent. A formula is a sum of products of signed powers."""

    def __init__(self, line: Line, text: str, arguments: Sequence[tuple[str, Node]]) -> None:
        self._line, self._text = line, text
        self._tokens = ["", *reversed(_TOKEN.findall(text))]
        self._names = dict(arguments) | {f"@{k}": node for k, (_, node) in enumerate(arguments)}
        self._depth = 0
        self._integers: dict[Node, int] = {}  # what C++, and so Combine, takes for an integer
        self.warnings: list[str] = []

    def whole(self) -> Node:
        node = self._chain("+-")
        self._expect("")
        return node

    def _chain(self, symbols: str) -> Node:
        """Parse operands with any of these symbols between them: a sum, or a product."""

        def operand() -> Node:
            return self._chain("*/") if symbols == "+-" else self._signed()

        node = operand()
        while self._tokens[-1] in tuple(symbols):
            node = self._infix(self._tokens.pop(), node, operand())
        return node

    def _infix(self, symbol: str, left: Node, right: Node) -> Node:
        if left not in self._integers or right not in self._integers:
            return Node(_INFIX[symbol], (left, right))
        a, b = self._integers[left], self._integers[right]
        if symbol != "/":
            return self._integer({"+": a + b, "-": a - b, "*": a * b}[symbol])
        if b == 0:
            raise self._line.error(f"the formula {self._text} divides by 0.")
        if a % b:
            self.warnings.append(
                self._line.remark(
                    f"divides integers, so {a}/{b} is {math.trunc(a / b)}, as in Combine. For "
                    f"{a / b:.3g}, write {a}./{b}."
                )
            )
        return self._integer(math.trunc(a / b))

    def _integer(self, value: int) -> Node:
        node = _number(self._line.value(str(value), "a number of the formula"))
        self._integers[node] = value
        return node

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._line.error(f"the formula is nested more than {MAX_DEPTH} deep.")
        if self._tokens[-1] in ("+", "-"):
            node = self._infix(self._tokens.pop(), self._integer(0), self._signed())
        else:
            node = self._atom()
            if self._tokens[-1] in ("^", "**"):
                self._tokens.pop()
                node = _power(node, self._signed())
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        """Parse a number, an argument, a call or a formula in brackets."""
        token = self._tokens[-1]
        if not re.match(r"[\w(@]|\.\d", token):
            self._expect("a number, an argument or a function")
        self._tokens.pop()
        if token == "(":
            node = self._chain("+-")
            self._expect(")")
            return node
        if token in self._names:
            return self._names[token]
        if token[0] in ".0123456789":
            value = self._line.value(token, "a number of the formula")
            return self._integer(int(value)) if token.isdigit() else _number(value)
        return self._call(token)

    def _call(self, token: str) -> Node:
        name = token.removeprefix("TMath::").lower()
        if name not in _FUNCTIONS:
            hint = suggestion(token, [*self._names, *_FUNCTIONS])
            raise self._line.error(f"the formula {self._text} has an unknown {token!r}. {hint}")
        (count, build), operands = _FUNCTIONS[name], []
        if count or self._tokens[-1] == "(":
            self._expect("(")
            for index in range(count):
                if index:
                    self._expect(",")
                operands.append(self._chain("+-"))
            self._expect(")")
        return build(*operands)

    def _expect(self, wanted: str) -> None:
        """Take the next token, which must be the `wanted` one. An empty one is the end."""
        if (token := self._tokens[-1]) != wanted:
            found = repr(token) if token else "its end"
            raise self._line.error(
                f"in the formula {self._text}, expected {wanted or 'its end'}, and found {found}."
            )
        if token:
            self._tokens.pop()
