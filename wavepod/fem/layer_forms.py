"""The layer's term of C: ∫ ℓ ∂ₙv·Z ∂ₙu, with the medium's impedance Z and a length ℓ that grows with the depth.

It is Kelvin–Voigt damping of the time ℓ/c, on the derivative through the layer alone. It is semidefinite, and has the
parameters of a dashpot. A wave that runs along the side does not feel it.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import ufl

from wavepod.system.scenario import Factor, merged

if TYPE_CHECKING:
    from wavepod.fem.forms import Terms, WaveForms


def layer_damping(forms: "WaveForms", u: Any) -> "Terms":
    for factor, integrand in merged(_integrands(forms, u), lambda first, second: first + second).items():
        yield factor, forms.rule.integral(integrand)


def in_mesh(forms: "WaveForms") -> Any:
    """1 in the user's mesh, and 0 beyond it."""
    geometry = forms.rule.geometry
    return forms.rule.cellwise(geometry.inner) if geometry.layers else 1


def _integrands(forms: "WaveForms", u: Any) -> Iterator[tuple[Factor, Any]]:
    """Where layers meet, each has its own."""
    rule, layers = forms.rule, forms.rule.geometry.layers
    if layers is None:
        return
    used = rule.geometry.mesh.comm.allreduce(layers.directions.any(axis=0).astype(int))
    for slot in used.any(axis=1).nonzero()[0]:
        normal = [
            rule.cellwise(layers.directions[:, slot, axis]) if any_ else 0 for axis, any_ in enumerate(used[slot])
        ]
        slopes = [ufl.dot(ufl.grad(function), ufl.as_vector(normal)) for function in (u, forms.test)]
        length = rule.nodal(rule.geometry.by_cell(layers.roots[:, slot])) ** 2
        for factor, speed, product in forms.head_on(slopes[0], slopes[1], ufl.as_vector(normal)):
            yield factor, length * speed * product
