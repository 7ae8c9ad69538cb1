"""Assembly over a mesh of one cell type, or of triangles and quadrilaterals.

DOLFINx takes one cell type to a mesh. So a mixed mesh is held with its quadrilaterals split, which gives it its
nodes and its boundary. The quadrilaterals are also a mesh of their own, where their cell integrals are taken.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np
import scipy.sparse
from petsc4py import PETSc

from wavepod.errors import InputError
from wavepod.fem.boundaries import Boundaries
from wavepod.fem.compiling import assemble_matrix, assemble_vector
from wavepod.fem.domain import Domain
from wavepod.fem.forms import Terms, WaveForms, data_quadrature
from wavepod.fem.materials import Coefficient, place_materials
from wavepod.fem.points import basis_row, check_distance, find_point, padded
from wavepod.problem.schema import Problem
from wavepod.runtime.operators import Assembled, Operator, combine
from wavepod.runtime.parallel import allgather
from wavepod.runtime.sparse import lasting_comm, symmetrised
from wavepod.system.physics import PHYSICS
from wavepod.system.scenario import Factor, merged


@dataclass(frozen=True)
class Patch:
    forms: WaveForms
    restriction: PETSc.Mat | None = None  # from the whole mesh's nodes to this patch's

    def matrix(self, form: Any, compacted: Callable[[PETSc.Mat], PETSc.Mat] = symmetrised) -> PETSc.Mat:
        """`compacted` makes the copy that is kept."""
        matrix = assemble_matrix(form, self.forms.geometry.mesh.comm)
        whole = matrix if self.restriction is None else matrix.ptap(self.restriction)
        compact = compacted(whole)
        for each in (whole, matrix):
            each.destroy()  # nothing else frees what is on the mesh's own communicator
        return compact

    def to_whole(self, local: np.ndarray) -> np.ndarray:
        if self.restriction is None:
            return local
        whole, own = self.restriction.createVecs()
        own.array[:] = local
        self.restriction.multTranspose(own, whole)
        return whole.array_r.copy()


class Assembler:
    def __init__(
        self,
        domain: Domain,
        space: Any,
        problem: Problem,
        coefficients: dict[str, Coefficient],
        boundaries: Boundaries,
    ) -> None:
        self.comm, geometry, physics = domain.comm, domain.geometry, PHYSICS[problem.physics.field]
        cells, self._quadrilaterals, self._halves = None, None, np.zeros(0, dtype=int)
        if domain.quadrilaterals is not None:
            part, halves = domain.quadrilaterals
            degree = space.ufl_element().degree
            own_space = dolfinx.fem.functionspace(part.mesh, ("Lagrange", degree))
            own = place_materials(part, problem.material, data_quadrature(degree, part.geometry))
            restriction = _restriction(space, own_space, lambda table: halves.join(table, degree))
            self._quadrilaterals = Patch(WaveForms(part.geometry, own_space, own, physics, []), restriction)
            cells, self._halves = domain.unsplit_cells, halves.rows
        self._whole = Patch(WaveForms(geometry, space, coefficients, physics, boundaries.absorbing, cells))
        self.patches = [patch for patch in (self._whole, self._quadrilaterals) if patch]

    def matrices(self, terms: Callable[[WaveForms], Terms]) -> dict[Factor, Operator]:
        """Those that are not zero."""
        found = [(factor, patch.matrix(form)) for patch in self.patches for factor, form in terms(patch.forms)]
        sizes = [matrix.norm() for _, matrix in found]
        if not np.isfinite(sizes).all():
            raise InputError(
                "a coefficient is NaN or infinite somewhere, or so large that it overflows", key="material"
            )
        kept = [(factor, Assembled(matrix)) for (factor, matrix), size in zip(found, sizes, strict=True) if size]
        return merged(kept, lambda *two: combine(two, [1, 1]))

    def vectors(self, terms: Callable[[WaveForms], Terms], key: str) -> dict[Factor, np.ndarray]:
        found = [
            (factor, patch.to_whole(assemble_vector(form, patch.forms.space)))
            for patch in self.patches
            for factor, form in terms(patch.forms)
        ]
        if self.comm.allreduce(sum(int(np.sum(~(np.abs(vector) < 1e150))) for _, vector in found)):
            raise InputError("it or its gradient is NaN, infinite or too large somewhere", key=key)
        return merged(found, np.add)

    def point_rows(self, points: Mapping[str, Sequence[float]], warnings: list[str]) -> scipy.sparse.csr_matrix:
        """v(point) for this rank's basis functions: a row a point. Points are named by the keys for messages."""
        whole = self._whole.forms
        rows = [scipy.sparse.csr_matrix((0, whole.space.dofmap.index_map.size_local))]
        for key, given in points.items():
            patch, point = self._whole, padded(whole.geometry, given, key)
            found = find_point(whole.geometry, point)
            if self._quadrilaterals and found.number in self._halves:
                patch = self._quadrilaterals
                found = find_point(patch.forms.geometry, point)
            warnings += check_distance(whole.geometry, found, given, key)
            rows.append(scipy.sparse.csr_matrix(patch.to_whole(basis_row(patch.forms.space, found))[None]))
        return scipy.sparse.vstack(rows, format="csr")

    def node_points(self) -> np.ndarray:
        """Where this rank's nodes are. Those inside a quadrilateral are not quite where its halves have them."""
        points = _owned_points(self._whole.forms.space)
        if patch := self._quadrilaterals:
            own = _owned_points(patch.forms.space)
            inside = patch.to_whole(np.ones(len(own))) > 0
            points[inside] = np.column_stack([patch.to_whole(column) for column in own.T])[inside]
        return points


def _owned_points(space: Any) -> np.ndarray:
    return space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local].copy()


def _restriction(whole: Any, part: Any, join: Callable[[np.ndarray], np.ndarray]) -> PETSc.Mat:
    comm, index_map, cells = whole.mesh.comm, whole.dofmap.index_map, whole.dofmap.list
    nodes = index_map.local_to_global(cells.ravel()).reshape(cells.shape)
    numbers = np.concatenate(allgather(comm, np.asarray(whole.mesh.topology.original_cell_index)))
    joined = join(np.concatenate(allgather(comm, nodes))[np.argsort(numbers)])
    own = part.dofmap.index_map
    columns = np.empty(own.size_local + own.num_ghosts, dtype=PETSc.IntType)
    columns[part.dofmap.list] = joined[part.mesh.topology.original_cell_index]
    csr = np.arange(own.size_local + 1, dtype=PETSc.IntType), columns[: own.size_local], np.ones(own.size_local)
    sizes = (own.size_local, own.size_global), (index_map.size_local, index_map.size_global)
    return PETSc.Mat().createAIJ(sizes, csr=csr, comm=lasting_comm(comm))
