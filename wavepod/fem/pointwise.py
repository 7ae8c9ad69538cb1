"""What a UFL integrand is at a point: the numbers that multiply v, u and their derivatives.

Spectral elements need no more of a form than these, so nothing is compiled for it.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes

# What is taken of a function: its value, which is (), or its derivative along one coordinate.
type Part = tuple[int, ...]
# Each term has the parts of v and of u that it holds, under the arguments' numbers, and a factor.
type Terms = dict[tuple[tuple[int, Part], ...], Any]
type Sampler = Callable[[ufl.Coefficient], np.ndarray]

_FUNCTIONS = {classes.Division: np.divide, classes.Power: np.power, classes.MinValue: np.minimum}


def factors_of(integrand: Any, sample: Sampler) -> dict[tuple[Part, ...], np.ndarray]:
    """By the parts of v and, in a bilinear form, of u. `sample` gives a coefficient's values."""
    scalar = ufl.algorithms.expand_indices(apply_derivatives(remove_complex_nodes(apply_algebra_lowering(integrand))))
    known: dict[Any, Terms] = {}

    def terms(node: Any) -> Terms:
        if node not in known:
            known[node] = _terms(node, terms, sample)
        return known[node]

    with np.errstate(all="ignore"):
        return {tuple(part for _, part in key): factor for key, factor in terms(scalar).items()}


def _terms(node: Any, terms: Callable[[Any], Terms], sample: Sampler) -> Terms:
    match node:
        case classes.Argument():
            return {((node.number(), ()),): 1.0}
        case classes.Indexed(ufl_operands=(classes.Grad(ufl_operands=(classes.Argument() as argument,)), indices)):
            return {((argument.number(), tuple(map(int, indices))),): 1.0}
        case classes.Coefficient():
            return {(): sample(node)}
        case classes.ConstantValue():
            return {(): float(node)}
        case classes.Sum():
            return _added(*(terms(each).items() for each in node.ufl_operands))
        case classes.Product():
            pairs = itertools.product(*(terms(each).items() for each in node.ufl_operands))
            return _added([(tuple(sorted(left + right)), first * second) for (left, first), (right, second) in pairs])
    first, second = map(terms, node.ufl_operands)
    return {key: _FUNCTIONS[type(node)](factor, second[()]) for key, factor in first.items()}


def _added(*lists: Any) -> Terms:
    result: Terms = {}
    for key, factor in itertools.chain(*lists):
        result[key] = result[key] + factor if key in result else factor
    return result
