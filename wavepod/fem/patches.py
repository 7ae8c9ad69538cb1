"""Lagrange elements, assembled by DOLFINx over a mesh of one cell type, or of triangles and quadrilaterals.

DOLFINx takes one cell type to a mesh. So a mixed mesh is held with its quadrilaterals split, which gives it its
nodes and its boundary. The quadrilaterals are also a mesh of their own, where their cell integrals are taken.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from petsc4py import PETSc

from wavepod.fem.assembler import Assembler, field_space, owned_points
from wavepod.fem.boundaries import Boundaries
from wavepod.fem.compiling import assemble_matrix, assemble_vector
from wavepod.fem.domain import Domain
from wavepod.fem.elastic import forms_of
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.geometry import Geometry
from wavepod.fem.materials import Coefficient, place_materials
from wavepod.fem.points import NearestPoint, basis_row, find_point
from wavepod.fem.rules import GaussRule, data_quadrature
from wavepod.problem.schema import Problem
from wavepod.runtime.operators import Assembled
from wavepod.runtime.parallel import allgather
from wavepod.runtime.sparse import lasting_comm, symmetrised
from wavepod.system.factors import Factor


@dataclass(frozen=True)
class FormsOnPatch:
    geometry: Geometry
    forms: WaveForms
    restriction: PETSc.Mat | None = None  # from the whole mesh's nodes to this patch's

    def matrix(self, form: Any, compacted: Callable[[PETSc.Mat], PETSc.Mat] = symmetrised) -> PETSc.Mat:
        """`compacted` makes the copy that is kept."""
        matrix = assemble_matrix(form, self.geometry.mesh.comm)
        whole = matrix if self.restriction is None else matrix.ptap(self.restriction)
        compact = compacted(whole)
        for each in (whole, matrix):
            each.destroy()  # nothing else frees what is on the mesh's own communicator
        return compact

    def at_whole_nodes(self, local: np.ndarray) -> np.ndarray:
        """From a value at each node, whatever the field's components."""
        components = self.forms.space.dofmap.index_map_bs
        return self.to_whole(np.repeat(local, components))[::components]

    def to_whole(self, local: np.ndarray) -> np.ndarray:
        if self.restriction is None:
            return local
        whole, own = self.restriction.createVecs()
        own.array[:] = local
        self.restriction.multTranspose(own, whole)
        return whole.array_r.copy()


class LagrangeAssembler(Assembler):
    def __init__(
        self, domain: Domain, space: Any, problem: Problem, coefficients: dict[str, Coefficient], boundaries: Boundaries
    ) -> None:
        geometry, degree = domain.geometry, space.ufl_element().degree
        cells, self._quadrilaterals, self._halves = None, None, np.zeros(0, dtype=int)
        if domain.quadrilaterals is not None:
            part, halves = domain.quadrilaterals
            own_space = field_space(part.mesh, problem)
            own = place_materials(part, problem, data_quadrature(degree, part.geometry))
            restriction = _restriction(space, own_space, lambda table: halves.join(table, degree))
            forms = forms_of(problem)(own_space, GaussRule(part.geometry, degree), own, problem, [])
            self._quadrilaterals = FormsOnPatch(part.geometry, forms, restriction)
            cells, self._halves = domain.unsplit_cells, halves.rows
        rule = GaussRule(geometry, degree, cells)
        super().__init__(geometry, forms_of(problem)(space, rule, coefficients, problem, boundaries.absorbing))
        self.patches = [patch for patch in (FormsOnPatch(geometry, self.forms), self._quadrilaterals) if patch]
        self.bulks = tuple(dict.fromkeys(bulk for patch in self.patches for bulk in patch.forms.bulks))

    def node_points(self) -> np.ndarray:
        """Those inside a quadrilateral are not quite where its halves have them."""
        points = super().node_points()
        if patch := self._quadrilaterals:
            own = owned_points(patch.forms.space)
            inside = patch.at_whole_nodes(np.ones(len(own))) > 0
            points[inside] = np.column_stack([patch.at_whole_nodes(column) for column in own.T])[inside]
        return points

    def _point_row(self, point: np.ndarray, along: int | None = None) -> tuple[NearestPoint, np.ndarray]:
        found, row = super()._point_row(point, along)
        if (patch := self._quadrilaterals) and found.number in self._halves:
            found = find_point(patch.geometry, point)
            row = patch.at_whole_nodes(basis_row(patch.forms.space, found, along))
        return found, row

    def _matrices(self, terms: Callable[[WaveForms], Terms]) -> Iterator[tuple[Factor, Assembled, float]]:
        for patch in self.patches:
            for factor, form in terms(patch.forms):
                matrix = patch.matrix(form)
                yield factor, Assembled(matrix), matrix.norm()

    def _vectors(self, terms: Callable[[WaveForms], Terms]) -> Iterator[tuple[Factor, np.ndarray]]:
        for patch in self.patches:
            for factor, form in terms(patch.forms):
                yield factor, patch.to_whole(assemble_vector(form, patch.forms.space))


def _restriction(whole: Any, part: Any, join: Callable[[np.ndarray], np.ndarray]) -> PETSc.Mat:
    comm, index_map, cells = whole.mesh.comm, whole.dofmap.index_map, whole.dofmap.list
    nodes = index_map.local_to_global(cells.ravel()).reshape(cells.shape)
    numbers = np.concatenate(allgather(comm, np.asarray(whole.mesh.topology.original_cell_index)))
    joined = join(np.concatenate(allgather(comm, nodes))[np.argsort(numbers)])
    own = part.dofmap.index_map
    columns = np.empty(own.size_local + own.num_ghosts, dtype=PETSc.IntType)
    columns[part.dofmap.list] = joined[part.mesh.topology.original_cell_index]
    components = whole.dofmap.index_map_bs
    columns = (components * columns[: own.size_local, None] + np.arange(components, dtype=PETSc.IntType)).ravel()
    csr = np.arange(len(columns) + 1, dtype=PETSc.IntType), columns, np.ones(len(columns))
    sizes = [(components * each.size_local, components * each.size_global) for each in (own, index_map)]
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=lasting_comm(comm))
