"""Users' expressions as UFL, so that the forms integrate and differentiate them exactly."""

import operator
from collections.abc import Callable
from typing import Any

import dolfinx
import ufl

from wavepod.expressions.expression import Expression


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, float) and exponent.is_integer() and abs(exponent) < 1000:
        exponent = int(exponent)
    return ufl.as_ufl(base) ** exponent


def _floor(value: Any) -> Any:
    # UFL has no floor. The sawtooth value − floor(value) is the angle of a point that circles once per unit.
    # That angle jumps at whole numbers, and the small shift puts those on the upper side.
    turn = 2 * ufl.pi * (value - 0.5 + 1e-13)
    return value - 0.5 + 1e-13 - ufl.atan2(ufl.sin(turn), ufl.cos(turn)) / (2 * ufl.pi)


_SAME_NAME = "lt le gt ge eq ne sin cos tan asin acos atan atan2 sinh cosh tanh exp sqrt sign erf"
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{name: getattr(ufl, name) for name in _SAME_NAME.split()},
    "div": operator.truediv,
    "pow": _power,
    "and": ufl.And,
    "or": ufl.Or,
    "not": ufl.Not,
    "where": ufl.conditional,
    "log": ufl.ln,
    "min": ufl.min_value,
    "max": ufl.max_value,
    "floor": _floor,
}


def to_ufl(given: float | Expression, mesh: Any, offset: tuple[float, ...], shift: Any = None) -> Any:
    """`offset` has the values of the coordinates that a flat mesh lacks. A `shift` moves the place that is read."""
    if not isinstance(given, Expression):
        # Not a literal, so that one compiled form serves every value.
        return dolfinx.fem.Constant(mesh, float(given))
    position = ufl.SpatialCoordinate(mesh) if shift is None else ufl.SpatialCoordinate(mesh) + shift
    absent = [dolfinx.fem.Constant(mesh, value) for value in offset[mesh.geometry.dim :]]
    built = given.build(_OPERATIONS, dict(zip("xyz", [*position, *absent], strict=True)))
    return built if ufl.domain.extract_domains(ufl.as_ufl(built)) else to_ufl(float(built), mesh, offset)
