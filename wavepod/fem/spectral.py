"""The forms on spectral elements: operators without a matrix, and vectors."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import ufl

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.expressions.expression import Expression
from wavepod.fem.assembler import Assembler
from wavepod.fem.boundaries import Boundaries
from wavepod.fem.domain import Domain
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.materials import SIGNS, Coefficient
from wavepod.fem.nodal import LobattoRule, Nodes
from wavepod.fem.pointwise import Part, factors_of
from wavepod.fem.sampling import has_sign, show_value
from wavepod.names import shorten
from wavepod.problem.schema import Problem
from wavepod.spectral.cells import measures
from wavepod.spectral.coupling import Coupling, Tensor
from wavepod.spectral.operator import MatrixFree
from wavepod.system.scenario import Factor


class SpectralAssembler(Assembler):
    def __init__(
        self, domain: Domain, space: Any, problem: Problem, coefficients: dict[str, Coefficient], boundaries: Boundaries
    ) -> None:
        self._rule = LobattoRule(domain.geometry, space)
        self._cells = self._rule.cells
        super().__init__(domain.geometry, WaveForms(space, self._rule, coefficients, problem, boundaries.absorbing))
        self._check_signs(problem, coefficients)

    def moments(self, form: Callable[[WaveForms, Any], Terms], given: Any, key: str) -> dict[Factor, np.ndarray]:
        """Of the field's values at the nodes."""
        weighted = self.vectors(lambda forms: forms.mass(forms.field(given)), key)[()]
        mass = self.matrices(lambda forms: forms.mass(forms.trial))[()]
        operators = self.matrices(lambda forms: form(forms, forms.trial))
        return {factor: each.times((weighted / mass.diagonal)[None])[0] for factor, each in operators.items()}

    def _matrices(self, terms: Callable[[WaveForms], Terms]) -> Iterator[tuple[Factor, MatrixFree, float]]:
        for factor, form in terms(self.forms):
            lumped, tensor = self._parts(form)
            sizes = [
                np.abs([lumped.min(initial=0), lumped.max(initial=0)]).sum(),
                sum(np.abs(values).sum() for _, values in tensor),
            ]
            has_lumped, has_coupling = sizes = self.comm.allreduce(np.array(sizes))
            coupling = Coupling(self._cells, tensor) if has_coupling else None
            yield factor, MatrixFree(self._cells, lumped if has_lumped else None, coupling), np.sum(sizes)

    def _vectors(self, terms: Callable[[WaveForms], Terms]) -> Iterator[tuple[Factor, np.ndarray]]:
        return ((factor, self._parts(form)[0]) for factor, form in terms(self.forms))

    def _parts(self, form: ufl.Form) -> tuple[np.ndarray, Tensor]:
        """What multiplies the values at each owned node, and the A of ∇v·A∇u."""
        lumped, slopes = np.zeros(self._cells.count), {}
        for integral in form.integrals():
            for at in self._rule.nodes_of(integral):
                factors = factors_of(integral.integrand(), functools.partial(self._rule.sample, at=at))
                for parts, values in factors.items():
                    values = values * np.ones((len(at.cells), 1))
                    if any(parts):
                        slopes[parts] = values
                    else:
                        self._integrate(values, at, lumped)
        return self._cells.collected(lumped), self._as_tensor(slopes)

    def _integrate(self, values: np.ndarray, at: Nodes, into: np.ndarray) -> None:
        cells = self._cells
        weights = cells.basis.weights[cells.basis.lattice(cells.dimension)[at.nodes][:, at.axes]].prod(axis=1)
        for batch in self.geometry.batches(np.flatnonzero(values.any(axis=1)), 16 * len(weights)):
            rows = at.cells[batch]
            sizes = measures(cells.tangents(rows, at.nodes)[at.axes])
            cells.summed(values[batch] * sizes * weights, rows, at.nodes, into)

    def _as_tensor(self, slopes: dict[tuple[Part, ...], np.ndarray]) -> Tensor:
        """Entries of A that are equal share their values."""
        tensor: list[tuple[np.ndarray, np.ndarray]] = []
        for (row, column), values in slopes.items():
            matrix = next((matrix for matrix, known in tensor if np.array_equal(known, values)), None)
            if matrix is None:
                tensor.append((matrix := np.zeros((self._cells.shapes.shape[2],) * 2), values))
            matrix[row, column] = 1
        return tuple(tensor)

    def _check_signs(self, problem: Problem, coefficients: dict[str, Coefficient]) -> None:
        """The nodes on a cell's faces are points that no other check has read."""
        for name, coefficient in coefficients.items():
            for given, mask in coefficient.pieces:
                if isinstance(given, Expression) and (fault := self._first_fault(given, mask, name)):
                    number = next(n for n, each in enumerate(problem.material, 1) if getattr(each, name) is given)
                    raise InputError(fault, key=f"material[{number}].{name}")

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
