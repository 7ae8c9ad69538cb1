"""Expressions that users write. They evaluate on NumPy arrays, or fold into any other algebra."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wavepod.errors import InputError
from wavepod.expressions.graph import Graph, Instruction, Operand, Step
from wavepod.expressions.operations import COMPARISONS, NUMPY_OPERATIONS
from wavepod.expressions.parser import Parser
from wavepod.limits import MAX_EXPRESSION_LENGTH
from wavepod.names import shorten


@dataclass(frozen=True)
class Expression:
    """A parsed expression: its `text`, and the `variables` that its value depends on."""

    text: str
    variables: frozenset[str]
    is_condition: bool
    _instructions: tuple[Instruction, ...] = field(repr=False)
    _result: Operand = field(repr=False)

    def __str__(self) -> str:
        return self.text

    def __call__(self, **arrays: ArrayLike) -> np.ndarray:
        """The values, in the shape that all arguments broadcast to. They may hold NaN or infinity."""
        values = {name: np.asarray(array, dtype=np.float64) for name, array in arrays.items()}
        shape = np.broadcast_shapes(*(value.shape for value in values.values()))
        with np.errstate(all="ignore"):
            result = self.build(NUMPY_OPERATIONS, values)
        return np.array(np.broadcast_to(result, shape), dtype=bool if self.is_condition else np.float64)

    def build(self, operations: Mapping[str, Callable[..., Any]], variables: Mapping[str, Any]) -> Any:
        """Fold the expression with the given operations, calling one for each distinct sub-expression.

        `operations` has the keys of `NUMPY_OPERATIONS`. Numbers reach them as floats, and a constant
        expression gives a float. Only `and`, `or`, `not` and the first argument of `where` receive
        conditions, and they never receive numbers.
        """
        if missing := sorted(self.variables - variables.keys()):
            raise InputError(f"{shorten(self.text)!r} uses {', '.join(missing)}, which has no value here")
        values: dict[Operand, Any] = {name: variables[name] for name in self.variables}
        last_use = {operand: n for n, (_, used) in enumerate(self._instructions) for operand in used}
        for index, (operation, operands) in enumerate(self._instructions):
            values[Step(index)] = operations[operation](*(values.get(each, each) for each in operands))
            for operand in operands:  # a long expression must not keep an array for each of its steps
                if last_use[operand] == index:
                    values.pop(operand, None)
        return values.get(self._result, self._result)

    def switches(self) -> list["Switch"]:
        """The parts of it that change in steps. It can jump only where one of them does."""
        found, depends = [], dict[Operand, frozenset[str]]({name: frozenset([name]) for name in self.variables})
        for index, (operation, operands) in enumerate(self._instructions):
            depends[Step(index)] = frozenset[str]().union(*(depends.get(each, ()) for each in operands))
            if operation in COMPARISONS | {"sign", "floor"}:
                steps = self._instructions[: index + 1]
                part = replace(self, is_condition=False, _instructions=steps, _result=Step(index))
                found.append(Switch(part, depends[Step(index)]))
        return found


class Switch(NamedTuple):
    state: Expression  # it takes all the variables of the whole expression
    variables: frozenset[str]  # those that it depends on


def parse_expression(text: str, variables: Collection[str]) -> Expression:
    """Parse a number-valued expression in the given variables. A condition counts as 1 or 0."""
    return _parse(text, variables, is_condition=False)


def parse_condition(text: str, variables: Collection[str]) -> Expression:
    """Parse a comparison, or several joined by `and`, `or` and `not`."""
    return _parse(text, variables, is_condition=True)


def _parse(text: str, variables: Collection[str], is_condition: bool) -> Expression:
    graph = Graph()
    try:
        if len(text) > MAX_EXPRESSION_LENGTH:
            raise InputError(f"it has {len(text):,} characters, and the limit is {MAX_EXPRESSION_LENGTH:,}")
        result = Parser(text, variables, graph).parse()
        if is_condition and not graph.is_condition(result):
            raise InputError("a condition is needed here, such as 'x > 0.5'")
        instructions, result = graph.finish(result if is_condition else graph.as_number(result))
    except InputError as error:
        raise InputError(f"in the expression {shorten(text)!r}: {error.cause}") from None
    operands = {result, *(operand for _, used in instructions for operand in used)}
    used_variables = frozenset(operand for operand in operands if isinstance(operand, str))
    return Expression(text, used_variables, is_condition, instructions, result)
