"""What a UFL integrand is at a point: the numbers that multiply v, u and their derivatives.

Spectral elements need no more of a form than these, so nothing is compiled for it.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes


class Part(NamedTuple):
    """What is taken of a function: a component's value, or its derivative along one coordinate."""

    component: int
    coordinate: int | None


class PointTerm(NamedTuple):
    """values × Σ constant × parts. A solid's stiffness has two, however many derivatives meet in them."""

    values: np.ndarray | float
    constants: dict[tuple[Part, ...], float]  # by the parts of v and, in a bilinear form, of u


type Sampler = Callable[[Any], np.ndarray]  # gives the values of a coefficient, or the components of a facet's normal
# A constant for each product: of parts, under their arguments' numbers, and of data, which hold no argument.
type _Products = dict[tuple[tuple[tuple[int, Part], ...], tuple[Any, ...]], float]

_FUNCTIONS: dict[type, Callable[..., Any]] = {
    classes.Sum: np.add,
    classes.Product: np.multiply,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.Sqrt: np.sqrt,
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
}


def terms_of(integrand: Any, sample: Sampler) -> list[PointTerm]:
    sample = functools.cache(sample)
    by_data: dict[tuple[Any, ...], dict[tuple[Part, ...], float]] = defaultdict(dict)
    for (parts, data), constant in _expanded(integrand).items():
        if constant:
            by_data[data][tuple(part for _, part in parts)] = constant
    with np.errstate(all="ignore"):
        return [PointTerm(math.prod(_values(each, sample) for each in data), own) for data, own in by_data.items()]


def _expanded(integrand: Any) -> _Products:
    scalar = ufl.algorithms.expand_indices(apply_derivatives(remove_complex_nodes(apply_algebra_lowering(integrand))))
    known: dict[Any, _Products] = {}
    order: dict[Any, int] = {}  # of the data, as they first appear, so that equal products get one key

    def products(node: Any) -> _Products:
        if node not in known:
            known[node] = _products(node, products, lambda data: order.setdefault(data, len(order)))
        return known[node]

    return products(scalar)


def _products(node: Any, products: Callable[[Any], _Products], rank: Callable[[Any], int]) -> _Products:
    if isinstance(node, classes.ConstantValue):
        return {((), ()): float(node)}
    if not ufl.algorithms.analysis.has_type(node, classes.Argument):
        return {((), (node,)): 1.0}
    match node:
        case classes.Sum():
            return _added(*(products(each).items() for each in node.ufl_operands))
        case classes.Product() | classes.Division():
            left, right = node.ufl_operands
            right = 1 / right if isinstance(node, classes.Division) else right
            pairs = itertools.product(products(left).items(), products(right).items())
            return _added(
                [
                    ((tuple(sorted(parts + more_parts)), tuple(sorted(data + more_data, key=rank))), first * second)
                    for ((parts, data), first), ((more_parts, more_data), second) in pairs
                ]
            )
    return {((_part(node),), ()): 1.0}


def _part(node: Any) -> tuple[int, Part]:
    """For an indexed UFL argument or its gradient: the argument's number, and which component and derivative it is."""
    node, indices = node.ufl_operands if isinstance(node, classes.Indexed) else (node, ())
    indices, coordinate = [int(each) for each in indices], None
    if isinstance(node, classes.Grad):
        (node,), coordinate = node.ufl_operands, indices.pop()
    return node.number(), Part(indices[0] if indices else 0, coordinate)


def _values(node: Any, sample: Sampler) -> Any:
    match node:
        case classes.ConstantValue():
            return float(node)
        case classes.Indexed(ufl_operands=(vector, indices)):
            return sample(vector)[int(indices[0])]
        case classes.Terminal():
            return sample(node)
    return _FUNCTIONS[type(node)](*(_values(each, sample) for each in node.ufl_operands))


def _added(*lists: Any) -> _Products:
    result: _Products = defaultdict(float)
    for key, constant in itertools.chain(*lists):
        result[key] += constant
    return result
