"""A recursive-descent parser for expressions, with Python's precedence. Nothing is run as Python."""

import math
import re
from collections.abc import Callable, Collection
from typing import NamedTuple, NoReturn

from wavepod.errors import InputError
from wavepod.expressions.functions import CONSTANTS, FUNCTIONS, call
from wavepod.expressions.graph import Graph, Operand
from wavepod.limits import MAX_EXPRESSION_NESTING
from wavepod.names import shorten, suggestion

_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+(?:_[0-9]+)*(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d²³][^\W²³]*)"
    r"|(?P<symbol>\*\*|[<>=!]=|\S)"
)
# What a formula pasted from a document holds.
_TYPESET = {"−": "-", "–": "-", "×": "*", "·": "*", "≤": "<=", "≥": ">=", "≠": "!=", "π": "pi"}
_COMPARISONS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_HINTS = {
    "&": "write 'and'",
    "|": "write 'or'",
    "!": "write 'not'",
    "~": "write 'not'",
    "=": "write == to compare",
    "%": "write mod(a, b)",
    ",": "write decimals with a point",
    "²": "write **2",
    "³": "write **3",
    "if": "write where(condition, a, b)",
}
_LONGEST_PLAIN_SUM = 16


class _Token(NamedTuple):
    kind: str
    text: str
    position: int


class Parser:
    """Reads one expression into a graph."""

    def __init__(self, text: str, variables: Collection[str], graph: Graph) -> None:
        self._tokens = [
            _Token(found.lastgroup or "", _TYPESET.get(found[0], found[0]), found.start() + 1)
            for found in _TOKEN.finditer(text)
        ]
        self._tokens.append(_Token("end", "", len(text) + 1))
        self._variables, self._graph = variables, graph
        self._index = self._nesting = 0

    def parse(self) -> Operand:
        result = self._disjunction()
        if self._next.kind != "end":
            self._unexpected()
        return result

    @property
    def _next(self) -> _Token:
        return self._tokens[self._index]

    def _take(self, *texts: str) -> str | None:
        text = self._next.text
        if text not in texts:
            return None
        self._index += 1
        return text

    def _nested(self, rule: Callable[[], Operand]) -> Operand:
        self._nesting += 1
        if self._nesting > MAX_EXPRESSION_NESTING:
            raise InputError(f"it is nested more than {MAX_EXPRESSION_NESTING} levels deep")
        result = rule()
        self._nesting -= 1
        return result

    def _disjunction(self) -> Operand:
        operands = [self._conjunction()]
        while self._take("or"):
            operands.append(self._conjunction())
        return self._graph.combine("or", operands)

    def _conjunction(self) -> Operand:
        operands = [self._comparison()]
        while self._take("and"):
            operands.append(self._comparison())
        return self._graph.combine("and", operands)

    def _comparison(self) -> Operand:
        if self._take("not"):
            return self._graph.apply("not", self._nested(self._comparison))
        left, links = self._sum(), []
        while symbol := self._take(*_COMPARISONS):
            right = self._sum()
            links.append(self._graph.apply(_COMPARISONS[symbol], left, right))
            left = right
        return self._graph.combine("and", links) if links else left

    def _sum(self) -> Operand:
        total, terms = self._product(), []
        while symbol := self._take("+", "-"):
            terms.append((symbol, self._product()))
        if len(terms) > _LONGEST_PLAIN_SUM:  # a long series is added in pairs
            signed = [term if sign == "+" else self._graph.apply("neg", term) for sign, term in terms]
            return self._graph.combine("add", [total, *signed])
        for sign, term in terms:
            total = self._graph.apply("add" if sign == "+" else "sub", total, term)
        return total

    def _product(self) -> Operand:
        result = self._factor()
        while symbol := self._take("*", "/"):
            result = self._graph.apply("mul" if symbol == "*" else "div", result, self._factor())
        return result

    def _factor(self) -> Operand:
        if sign := self._take("+", "-"):
            operand = self._nested(self._factor)
            return self._graph.apply("neg", operand) if sign == "-" else self._graph.as_number(operand)
        base = self._atom()
        if self._take("**", "^"):
            return self._graph.apply("pow", base, self._nested(self._factor))
        return base

    def _atom(self) -> Operand:
        token = self._next
        if self._take("("):
            inner = self._nested(self._disjunction)
            self._close()
            return inner
        if token.kind not in ("number", "name") or token.text in ("and", "or", "not"):
            self._unexpected()
        self._index += 1
        if token.kind == "number":
            if math.isinf(float(token.text)):
                raise InputError(f"{shorten(token.text)} is infinite in double precision")
            return float(token.text)
        if token.text in self._variables:
            return token.text
        if token.text in CONSTANTS:
            return CONSTANTS[token.text]
        return self._call(token.text)

    def _call(self, name: str) -> Operand:
        if not self._take("("):
            self._unknown_name(name)
        if name not in FUNCTIONS:
            hint = suggestion(name, FUNCTIONS) or f". The functions are {', '.join(FUNCTIONS)}"
            raise InputError(f"unknown function {shorten(name)!r}{hint}")
        arguments = [] if self._next.text == ")" else [self._nested(self._disjunction)]
        while self._take(","):
            arguments.append(self._nested(self._disjunction))
        self._close()
        return call(self._graph, name, arguments)

    def _close(self) -> None:
        if self._next.kind == "end":
            raise InputError("a bracket is not closed")
        if not self._take(")"):
            self._unexpected()

    def _unknown_name(self, name: str) -> NoReturn:
        if name in FUNCTIONS:
            raise InputError(f"{name} is a function: write {name}(...)")
        if name.lower() in ("nan", "inf", "infinity"):
            raise InputError(f"{name} is not a finite number")
        if name in ("np", "numpy", "math", "ufl"):
            raise InputError(f"write functions and constants without '{name}.'")
        known = [*self._variables, *CONSTANTS]
        hint = suggestion(name, known) or "."
        raise InputError(f"unknown name {shorten(name)!r}{hint} Known here: {', '.join(known)}")

    def _unexpected(self) -> NoReturn:
        token = self._next
        if token.kind == "end":
            raise InputError("it ends too early" if self._index else "it is empty")
        hint = _HINTS.get(token.text)
        if hint is None and token.text not in ("and", "or", "not") and token.text != ")":
            hint = "write * to multiply" if token.kind != "symbol" or token.text == "(" else None
        cause = f"unexpected {shorten(token.text)!r} at character {token.position}"
        raise InputError(f"{cause}; {hint}" if hint else cause)
