"""The forms on spectral elements: operators without a matrix, and vectors."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
import ufl

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.expressions.expression import Expression
from wavepod.fem.assembler import Assembler
from wavepod.fem.boundaries import Boundaries
from wavepod.fem.domain import Domain
from wavepod.fem.elastic import forms_of
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.materials import SIGNS, Coefficient
from wavepod.fem.nodal import LobattoRule, Nodes
from wavepod.fem.pointwise import terms_of
from wavepod.fem.sampling import has_sign, show_value
from wavepod.names import shorten
from wavepod.problem.schema import Problem
from wavepod.spectral.cells import gradients, measures
from wavepod.spectral.coupling import Coupling, Tensor
from wavepod.spectral.operator import MatrixFree
from wavepod.system.factors import Factor

_ROUNDING = 1e-13


class SpectralAssembler(Assembler):
    def __init__(
        self, domain: Domain, space: Any, problem: Problem, coefficients: dict[str, Coefficient], boundaries: Boundaries
    ) -> None:
        self._rule = LobattoRule(domain.geometry, space)
        self._cells = self._rule.cells
        self.geometry, self.comm = domain.geometry, domain.comm
        self._check_signs(coefficients)
        super().__init__(
            domain.geometry, forms_of(problem)(space, self._rule, coefficients, problem, boundaries.absorbing)
        )

    def moments(self, form: Callable[[WaveForms, Any], Terms], given: Any, key: str) -> dict[Factor, np.ndarray]:
        """The form's matrices times the given field's values at the nodes."""
        weighted = self.vectors(lambda forms: forms.mass(forms.field(given)), key)[()]
        mass = self.matrices(lambda forms: forms.mass(forms.trial))[()]
        operators = self.matrices(lambda forms: form(forms, forms.trial))
        return {factor: each.times((weighted / mass.diagonal)[None])[0] for factor, each in operators.items()}

    def _matrices(self, terms: Callable[[WaveForms], Terms]) -> Iterator[tuple[Factor, MatrixFree, float]]:
        for factor, form in terms(self.forms):
            (lumped, *across), tensor = self._parts(form)
            sizes = [
                np.abs([lumped.min(initial=0), lumped.max(initial=0)]).sum(),
                sum(np.abs(values).sum() for _, values in tensor),
                sum(np.count_nonzero(np.abs(each) > _ROUNDING * np.abs(lumped).max(initial=0)) for each in across),
            ]
            has_lumped, has_coupling, is_crossed = sizes = self.comm.allreduce(np.array(sizes))
            coupling = Coupling(self._cells, tensor) if has_coupling else None
            crossed = self._crossed(across) if is_crossed else None
            yield factor, MatrixFree(self._cells, lumped if has_lumped else None, coupling, crossed), np.sum(sizes)

    def _vectors(self, terms: Callable[[WaveForms], Terms]) -> Iterator[tuple[Factor, np.ndarray]]:
        return ((factor, self._parts(form)[0][0]) for factor, form in terms(self.forms))

    def _parts(self, form: ufl.Form) -> tuple[list[np.ndarray], Tensor]:
        """What multiplies the values at the owned nodes, and the A of ∇v·A∇u.

        The first has a vector for each `shift`: what joins a component of v to the one so much further on of u.
        """
        cells, tensor = self._cells, []
        components, coordinates = cells.components, cells.shapes.shape[2]
        lumped = np.zeros((components, cells.count))
        for integral in form.integrals():
            for at in self._rule.nodes_of(integral):
                for values, constants in terms_of(integral.integrand(), functools.partial(self._sample, at=at)):
                    values = values * np.ones((len(at.cells), 1))
                    of_values, of_slopes = np.zeros((components,) * 2), np.zeros((components, coordinates) * 2)
                    for parts, constant in constants.items():
                        v, u = parts[0], parts[-1]
                        if v.coordinate is None:
                            of_values[(u.component - v.component) % components, v.component] = constant
                        else:
                            of_slopes[(*v, *u)] = constant
                    for shift in np.flatnonzero(of_values.any(axis=1)):
                        self._integrate(values, of_values[shift], at, lumped[shift])
                    if of_slopes.any():
                        tensor.append((of_slopes.reshape(components * coordinates, -1), values))
        return [cells.collected(each) for each in lumped], tuple(tensor)

    def _sample(self, symbol: Any, at: Nodes) -> np.ndarray:
        if not isinstance(symbol, ufl.FacetNormal):
            return self._rule.sample(symbol, at)
        (across,) = set(range(self._cells.dimension)) - set(at.axes)
        normals = gradients(self._cells.tangents(at.cells, at.nodes))[across]
        outwards = 1 if self._cells.basis.lattice(self._cells.dimension)[at.nodes[0], across] else -1
        return outwards * normals / np.linalg.norm(normals, axis=0)

    def _integrate(self, values: np.ndarray, by_component: np.ndarray, at: Nodes, into: np.ndarray) -> None:
        cells = self._cells
        weights = cells.basis.weights[cells.basis.lattice(cells.dimension)[at.nodes][:, at.axes]].prod(axis=1)
        for batch in self.geometry.batches(np.flatnonzero(values.any(axis=1)), 16 * len(weights)):
            rows = at.cells[batch]
            sizes = measures(cells.tangents(rows, at.nodes)[at.axes])
            cells.summed(values[batch] * sizes * (weights * by_component[:, None, None]), rows, at.nodes, into)

    def _crossed(self, across: list[np.ndarray]) -> scipy.sparse.csr_matrix:
        components, size = self._cells.components, self._cells.owned
        shifts, rows = np.nonzero(across)
        columns = rows - rows % components + (rows + shifts + 1) % components
        return scipy.sparse.csr_matrix((np.array(across)[shifts, rows], (rows, columns)), (size, size))

    def _check_signs(self, coefficients: dict[str, Coefficient]) -> None:
        """The nodes on a cell's faces are points that no other check has read."""
        for name, coefficient in coefficients.items():
            for (given, mask), key in zip(coefficient.pieces, coefficient.keys, strict=False):
                if isinstance(given, Expression) and (fault := self._first_fault(given, mask, name)):
                    raise InputError(fault, key=key)

    def _first_fault(self, given: Expression, mask: np.ndarray, name: str) -> str | None:
        faults = []
        for batch in self.geometry.batches(np.flatnonzero(mask), 16 * len(self._cells.weights)):
            values = self._rule.values_at(given, batch)
            if (bad := ~has_sign(values, SIGNS[name])).any():
                faults.append(min(zip(self._rule.points(batch)[bad].tolist(), values[bad].tolist(), strict=True)))
        if not (faults := [fault for part in self.comm.allgather(faults) for fault in part]):
            return None
        point, value = min(faults)
        place = show_point(np.array(point[: self.geometry.mesh.geometry.dim]))
        return (
            f"{shorten(given.text)!r} is {show_value(value)} at the node {place}, and must be {SIGNS[name]}. "
            'With mesh.elements = "lagrange" it is read only inside the cells'
        )
