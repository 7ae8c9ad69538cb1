"""An expression as a graph of primitive operations: typed, with constants folded and repeats shared."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavepod.errors import InputError
from wavepod.expressions.operations import COMPARISONS, CONNECTIVES, NUMPY_OPERATIONS
from wavepod.limits import MAX_EXPRESSION_DEPTH

_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "pow": "**"}


@dataclass(frozen=True)
class Step:
    """A reference to the result of an earlier instruction."""

    index: int


# A constant number, a constant condition, a variable's name, or a result.
type Operand = float | bool | str | Step
type Instruction = tuple[str, tuple[Operand, ...]]


class Graph:
    """Collects instructions in an order in which each follows those that it uses."""

    def __init__(self) -> None:
        self._instructions: list[Instruction] = []
        self._depths: list[int] = []
        self._known: dict[Instruction, Step] = {}

    def is_condition(self, operand: Operand) -> bool:
        if isinstance(operand, Step):
            return self._instructions[operand.index][0] in COMPARISONS | CONNECTIVES
        return isinstance(operand, bool)

    def as_number(self, operand: Operand) -> Operand:
        return self.apply("where", operand, 1.0, 0.0) if self.is_condition(operand) else operand

    def as_condition(self, operand: Operand) -> Operand:
        return operand if self.is_condition(operand) else self.apply("ne", operand, 0.0)

    def apply(self, operation: str, *given: Operand) -> Operand:
        """The result of a primitive operation."""
        conditions = len(given) if operation in CONNECTIVES else int(operation == "where")
        operands = (*map(self.as_condition, given[:conditions]), *map(self.as_number, given[conditions:]))
        if all(isinstance(operand, float | bool) for operand in operands):
            return _fold(operation, operands)
        # Constant conditions go here, so that no caller needs a notion of true and false.
        if operation == "where" and isinstance(operands[0], bool):
            return operands[1] if operands[0] else operands[2]
        if operation in CONNECTIVES:
            for constant, other in (operands, operands[::-1]) if len(operands) == 2 else ():
                if isinstance(constant, bool):
                    return other if constant == (operation == "and") else constant
        return self._record((operation, operands))

    def combine(self, operation: str, operands: Sequence[Operand]) -> Operand:
        """An associative operation over many operands, in pairs, which keeps the graph shallow."""
        if len(operands) == 1:
            return operands[0]
        half = (len(operands) + 1) // 2
        left, right = self.combine(operation, operands[:half]), self.combine(operation, operands[half:])
        return self.apply(operation, left, right)

    def finish(self, result: Operand) -> tuple[tuple[Instruction, ...], Operand]:
        """The instructions that `result` needs, renumbered, and the result in that numbering."""
        if isinstance(result, bool):
            return (("lt", (0.0, float(result))),), Step(0)
        needed = {result}
        for index in reversed(range(len(self._instructions))):
            if Step(index) in needed:
                needed.update(self._instructions[index][1])
        kept = sorted(step.index for step in needed if isinstance(step, Step))
        renumbered: dict[Operand, Operand] = {Step(old): Step(new) for new, old in enumerate(kept)}
        instructions = tuple(
            (operation, tuple(renumbered.get(operand, operand) for operand in operands))
            for operation, operands in (self._instructions[index] for index in kept)
        )
        return instructions, renumbered.get(result, result)

    def _record(self, instruction: Instruction) -> Step:
        if instruction not in self._known:
            below = (self._depths[step.index] for step in instruction[1] if isinstance(step, Step))
            depth = 1 + max(below, default=0)
            if depth > MAX_EXPRESSION_DEPTH:
                raise InputError(f"more than {MAX_EXPRESSION_DEPTH} operations are nested in one another")
            self._known[instruction] = Step(len(self._instructions))
            self._instructions.append(instruction)
            self._depths.append(depth)
        return self._known[instruction]


def _fold(operation: str, operands: tuple[Operand, ...]) -> float | bool:
    with np.errstate(all="ignore"):
        value = NUMPY_OPERATIONS[operation](*operands)
    if operation in COMPARISONS | CONNECTIVES:
        return bool(value)
    if not math.isfinite(value):
        shown = [f"{operand:g}" for operand in operands]
        symbol = _SYMBOLS.get(operation)
        written = f" {symbol} ".join(shown) if symbol else f"{operation}({', '.join(shown)})"
        raise InputError(f"{written} is {'not a number (NaN)' if math.isnan(value) else 'infinite'}")
    return float(value)
