"""The weak forms of ρ (u_tt + D u_t) − ∇·(ρ c² ∇u + ρ G ∇u_t) = f, split by the parameters that scale them.

Pressure has the same forms, with the fluid's compressibility 1/(ρc²) in place of ρ.
"""

import itertools
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
import ufl
from ufl import grad, inner

from wavepod.expressions.expression import Expression
from wavepod.fem.layer_forms import in_mesh, layer_damping
from wavepod.fem.lossy_materials import quality_cells
from wavepod.fem.materials import Coefficient
from wavepod.fem.rules import Rule
from wavepod.problem.schema import Boundary, Problem, Source
from wavepod.system.factors import Factor, merged
from wavepod.system.filters.bulk import Bulk
from wavepod.system.physics import PHYSICS
from wavepod.tables.grid import GriddedValues

type Terms = Iterable[tuple[Factor, ufl.Form]]


class WaveForms:
    """Each form takes `u`: the trial function for a matrix, or initial data for a vector."""

    bulks: tuple[Bulk, ...] = ()  # that its factors name

    def __init__(
        self,
        space: Any,
        rule: Rule,
        coefficients: dict[str, Coefficient],
        problem: Problem,
        absorbing: list[tuple[Boundary, np.ndarray]],
    ) -> None:
        self.space, self.rule, self._absorbing = space, rule, absorbing
        self.trial, self.test = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.field, self._integral = rule.field, rule.integral
        self._fields = {name: self._by_factor(each) for name, each in coefficients.items()}
        physics = PHYSICS[problem.physics.field]
        self._speeds = self._fields[physics.speeds[0]]
        # A speed that is a parameter counts as 1 here: see `fem.fluid.source_factor`.
        self._density = physics.inertia(self._fields["density"][()], next(iter(self._speeds.values())))
        # Q is a loss of the modulus, which is in K for displacement, and in M for pressure. Pores act on both.
        masks = quality_cells(problem, coefficients)
        qualities = {each: rule.cellwise(own) for each, own in masks.items()}
        filtered = [(1 - each.mass) * own for each, own in masks.items() if each.mass]
        self._inertia = self._density * rule.cellwise(1 - np.sum(filtered, axis=0)) if filtered else self._density
        self._in_stiffness = {each: own for each, own in qualities.items() if each.mass is None}
        self._in_mass = {each: own for each, own in qualities.items() if each.mass is not None}

    def mass(self, u: Any) -> Terms:
        yield (), self._integral(self._inertia * inner(u, self.test))

    def stiffness(self, u: Any) -> Terms:
        for factor, speed in self._speeds.items():
            elastic = self._density * speed**2 * inner(grad(u), grad(self.test))
            yield 2 * factor, self._integral((1 - sum(self._in_stiffness.values())) * elastic)
            for quality, cells in self._in_stiffness.items():
                yield (*factor, *factor, quality.relaxed), self._integral(cells * elastic)

    def damping(self, u: Any) -> Terms:
        density, v = self._density, self.test
        for factor, viscous in self._fields["viscous"].items():
            yield factor, self._integral(density * viscous * inner(u, v))
        for factor, kelvin_voigt in self._fields["kelvin_voigt"].items():
            yield factor, self._integral(density * kelvin_voigt * inner(grad(u), grad(v)))
        yield from self._losses(u)
        for entry, facets in self._absorbing:
            own, admittance = self.split(entry.admittance)
            for factor, speed, product in self.head_on(u, v, ufl.FacetNormal(self.space.mesh)):
                yield own + factor, self._integral(admittance * speed * product, facets)
        yield from layer_damping(self.rule, self.head_on, u, v)

    def _losses(self, u: Any) -> Terms:
        """The terms that the filters of Q and of porous volumes act on."""
        density, v = self._density, self.test
        for quality, cells in self._in_mass.items():
            yield (quality.loss,), self._integral(cells * density * u * v)
        for quality, cells in self._in_stiffness.items():
            for factor, speed in self._speeds.items():
                elastic = density * speed**2 * inner(grad(u), grad(v))
                yield (*factor, *factor, quality.loss), self._integral(cells * elastic)

    def head_on(self, u: Any, v: Any, normal: Any) -> Iterable[tuple[Factor, Any, Any]]:
        """For each kind of wave along the `normal`: its speed, and the density times its parts of u and v."""
        return ((factor, speed, self._density * u * v) for factor, speed in self._speeds.items())

    def negative_absorption(self) -> Terms:
        """Vanishes unless an expression makes an absorbing boundary a source, at a point where it is integrated."""
        any_component = self.test[0] if self.test.ufl_shape else self.test
        for entry, facets in self._absorbing:
            for speed in self._speeds.values():
                impedance = self.split(entry.admittance)[1] * self._density * speed
                if self.rule.has_expression(impedance):
                    yield (), self._integral(ufl.min_value(impedance, 0) * any_component, facets)

    def gradient(self) -> Terms:
        yield (), self._integral(inner(grad(self.trial), grad(self.test)))

    def load(self, source: Source) -> Terms:
        test = inner(ufl.as_vector(source.direction), self.test) if source.direction else self.test
        assert source.profile is not None
        yield (
            (),
            self._integral(self.field(source.profile) * self.split(source.amplitude)[1] * test * in_mesh(self.rule)),
        )

    def split(self, given: float | Expression | str) -> tuple[Factor, Any]:
        """A coefficient as its parameter, if it is one, and the rest."""
        factor, rest = ((given,), 1.0) if isinstance(given, str) else ((), given)
        return factor, self.field(rest)

    def _by_factor(self, coefficient: Coefficient) -> dict[Factor, Any]:
        # Numbers go into one cell-wise function, so that their form is compiled once for all problems.
        numbers: dict[Factor, np.ndarray] = {}
        varying = []
        for given, cells in coefficient.pieces:
            if isinstance(given, Expression | GriddedValues):
                varying.append(self.rule.field_in(given, cells))
            elif given != 0:
                factor, value = ((given,), 1.0) if isinstance(given, str) else ((), given)
                numbers.setdefault(factor, np.zeros(len(cells)))[cells] = value
        fields = {factor: self.rule.cellwise(values) for factor, values in numbers.items()}
        if varying:
            fields[()] = sum(varying, fields.get((), 0))
        if coefficient.scale is None:
            return fields
        pairs = itertools.product(fields.items(), self._by_factor(coefficient.scale).items())
        return merged([(own + other, field * scale) for (own, field), (other, scale) in pairs], operator.add)
