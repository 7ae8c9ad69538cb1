"""The layer's term of C: ∫ ℓ ∂ₙv·Z ∂ₙu, with the medium's impedance Z and a length ℓ that grows with the depth.

It is Kelvin–Voigt damping of the time ℓ/c, on the derivative through the layer alone. It is semidefinite, and has the
parameters of a dashpot. A wave that runs along the side does not feel it.
"""

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import ufl

from wavepod.fem.rules import Rule
from wavepod.system.factors import Factor, merged

type HeadOn = Callable[[Any, Any, Any], Iterable[tuple[Factor, Any, Any]]]  # `WaveForms.head_on`


def layer_damping(rule: Rule, head_on: HeadOn, u: Any, v: Any) -> Iterator[tuple[Factor, ufl.Form]]:
    for factor, integrand in merged(_integrands(rule, head_on, u, v), operator.add).items():
        yield factor, rule.integral(integrand)


def in_mesh(rule: Rule) -> Any:
    """1 in the user's mesh, and 0 beyond it."""
    return rule.cellwise(rule.geometry.inner) if rule.geometry.layers else 1


def _integrands(rule: Rule, head_on: HeadOn, u: Any, v: Any) -> Iterator[tuple[Factor, Any]]:
    """Where layers meet, each has its own."""
    layers = rule.geometry.layers
    if layers is None:
        return
    used = rule.geometry.mesh.comm.allreduce(layers.directions.any(axis=0).astype(int))
    for slot in used.any(axis=1).nonzero()[0]:
        normal = [
            rule.cellwise(layers.directions[:, slot, axis]) if any_ else 0 for axis, any_ in enumerate(used[slot])
        ]
        slopes = [ufl.dot(ufl.grad(function), ufl.as_vector(normal)) for function in (u, v)]
        length = rule.nodal(rule.geometry.by_cell(layers.roots[:, slot])) ** 2
        for factor, speed, product in head_on(slopes[0], slopes[1], ufl.as_vector(normal)):
            yield factor, length * speed * product
