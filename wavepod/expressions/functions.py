"""The functions and constants that expressions may name, lowered to the primitive operations."""

import math
from collections.abc import Callable, Sequence

from wavepod.errors import InputError
from wavepod.expressions.graph import Graph, Operand

CONSTANTS = {"pi": math.pi, "e": math.e}

_PRIMITIVE_ARGUMENTS = {
    **dict.fromkeys(("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh"), 1),
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "sign", "erf", "floor"), 1),
    **{"atan2": 2, "pow": 2, "where": 3},
}
_ALIASES = {
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "arctan2": "atan2",
    "ln": "log",
    "minimum": "min",
    "maximum": "max",
}


def _ricker(graph: Graph, time: Operand, frequency: Operand) -> Operand:
    apply = graph.apply
    phase = apply("mul", apply("mul", math.pi, frequency), apply("sub", time, apply("div", 1.5, frequency)))
    a = apply("mul", phase, phase)
    return apply("mul", apply("sub", 1.0, apply("mul", 2.0, a)), apply("exp", apply("neg", a)))


def _hypot(graph: Graph, *sides: Operand) -> Operand:
    return graph.apply("sqrt", graph.combine("add", [graph.apply("mul", side, side) for side in sides]))


def _sinc(graph: Graph, value: Operand) -> Operand:
    zero = graph.apply("eq", value, 0.0)
    angle = graph.apply("mul", math.pi, graph.apply("where", zero, 1.0, value))
    return graph.apply("where", zero, 1.0, graph.apply("div", graph.apply("sin", angle), angle))


# The number of arguments (None for two or more), and the lowering.
_DERIVED: dict[str, tuple[int | None, Callable[..., Operand]]] = {
    "ricker": (2, _ricker),
    "hypot": (None, _hypot),
    "sinc": (1, _sinc),
    "min": (None, lambda g, *values: g.combine("min", values)),
    "max": (None, lambda g, *values: g.combine("max", values)),
    "clip": (3, lambda g, v, low, high: g.apply("min", g.apply("max", v, low), high)),
    "log10": (1, lambda g, v: g.apply("div", g.apply("log", v), math.log(10))),
    "log2": (1, lambda g, v: g.apply("div", g.apply("log", v), math.log(2))),
    "ceil": (1, lambda g, v: g.apply("neg", g.apply("floor", g.apply("neg", v)))),
    "mod": (2, lambda g, v, m: g.apply("sub", v, g.apply("mul", m, g.apply("floor", g.apply("div", v, m))))),
    "erfc": (1, lambda g, v: g.apply("sub", 1.0, g.apply("erf", v))),
    "heaviside": (1, lambda g, v: g.apply("mul", 0.5, g.apply("add", 1.0, g.apply("sign", v)))),
}

FUNCTIONS = tuple(sorted({*_PRIMITIVE_ARGUMENTS, *_ALIASES, *_DERIVED}))


def call(graph: Graph, function: str, arguments: Sequence[Operand]) -> Operand:
    """Add a call of one of `FUNCTIONS` to the graph."""
    name = _ALIASES.get(function, function)
    count = _DERIVED[name][0] if name in _DERIVED else _PRIMITIVE_ARGUMENTS[name]
    if len(arguments) < 2 if count is None else len(arguments) != count:
        wanted = "1 argument" if count == 1 else f"{count or '2 or more'} arguments"
        raise InputError(f"{function} takes {wanted}, not {len(arguments)}")
    return _DERIVED[name][1](graph, *arguments) if name in _DERIVED else graph.apply(name, *arguments)
