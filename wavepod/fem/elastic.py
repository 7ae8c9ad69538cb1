"""The weak forms of a solid, ρ (u_tt + D u_t) − ∇·(κ (∇·u) I + 2μ dev ε) = f, in plane strain or in 3D.

Bulk and shear are kept apart, since each is semidefinite whatever the speeds are, and has a Q of its own.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import ufl
from ufl import div, dot, grad, inner, sym

from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.materials import Coefficient
from wavepod.fem.rules import Rule
from wavepod.fem.solids import Solid, find_solids
from wavepod.problem.schema import Boundary, Problem
from wavepod.system.factors import Factor
from wavepod.system.filters.bulk import Bulk, shear_part
from wavepod.system.filters.quality import Quality
from wavepod.system.physics import PHYSICS


def forms_of(problem: Problem) -> type[WaveForms]:
    return ElasticForms if PHYSICS[problem.physics.field].vector else WaveForms


class ElasticForms(WaveForms):
    def __init__(
        self,
        space: Any,
        rule: Rule,
        coefficients: dict[str, Coefficient],
        problem: Problem,
        absorbing: list[tuple[Boundary, np.ndarray]],
    ) -> None:
        super().__init__(space, rule, coefficients, problem, absorbing)
        self._solids = find_solids(problem, coefficients, rule, space)
        self.bulks = tuple(bulk for solid in self._solids for bulk in solid.bulks)

    def stiffness(self, u: Any) -> Terms:
        for factor, modulus, integrand in self._moduli(u):
            yield (*factor, modulus.relaxed) if modulus else factor, self._integral(integrand)

    def _losses(self, u: Any) -> Terms:
        for factor, modulus, integrand in self._moduli(u):
            if isinstance(modulus, Quality) or (modulus and modulus.qp):
                yield (*factor, modulus.loss), self._integral(integrand)

    def head_on(self, u: Any, v: Any, normal: Any) -> Iterable[tuple[Factor, Any, Any]]:
        """On a side, these give Lysmer and Kuhlemeyer's dashpots."""
        across = dot(u, normal) * dot(v, normal)
        yield from ((factor, vp, self._density * across) for factor, vp in self._fields["vp"].items())
        yield from ((factor, vs, self._density * (inner(u, v) - across)) for factor, vs in self._fields["vs"].items())

    def _moduli(self, u: Any) -> Iterator[tuple[Factor, Quality | Bulk | None, Any]]:
        """Each integrand, with the parameters and the modulus that multiply it."""
        dimension, v = len(self.test), self.test
        compression = div(u) * div(v)
        distortion = 2 * inner(sym(grad(u)), sym(grad(v))) - 2 / dimension * compression
        for solid in self._solids:
            density = self.rule.cellwise(solid.cells) * self._density
            vp, vs = self._fields["vp"][solid.of_vp], self._fields["vs"][solid.of_vs]
            yield 2 * solid.of_vs, solid.qs, density * vs**2 * distortion
            if not solid.bulks:
                yield 2 * solid.of_vp, None, density * (vp**2 - shear_part(dimension) * vs**2) * compression
            for bulk, share in zip(solid.bulks, self._shares(solid, vp**2, vs**2), strict=False):
                yield 2 * solid.of_vp, bulk, density * share * compression

    def _shares(self, solid: Solid, vp_squared: Any, vs_squared: Any) -> list[Any]:
        """vp², dealt to the solid's bulks by linear interpolation in (vs/vp)². No share is negative."""
        ratios = [self.rule.cellwise(np.full(len(solid.cells), each.ratio)) for each in solid.bulks]
        beyond = [
            ufl.min_value(ufl.max_value((vs_squared - low * vp_squared) / (high - low), 0), vp_squared)
            for low, high in itertools.pairwise(ratios)
        ]
        return [own - further for own, further in itertools.pairwise([vp_squared, *beyond, 0])]
