"""A model at the next degree, a block of cells at a time, so that its matrices are never whole in memory."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import basix
import dolfinx
import numpy as np
import scipy.sparse
import ufl
from petsc4py import PETSc

from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.patches import LagrangeAssembler, Patch
from wavepod.fem.placing import Placed, place
from wavepod.fem.vectors import assemble_vectors
from wavepod.full.distribution import Layout
from wavepod.full.model import FullModel
from wavepod.runtime.operators import Assembled, Operator, combine
from wavepod.runtime.parallel import Comm, total
from wavepod.runtime.sparse import free_dropped, from_rows, lasting_comm, multiply, without_zeros
from wavepod.system.scenario import Factor, merged

type _Cells = Sequence[tuple[Patch, np.ndarray]]


class Block(NamedTuple):
    """Summed over the blocks, the matrices and vectors are those of the whole model."""

    model: FullModel  # on the block's nodes
    embedding: PETSc.Mat  # from the old model's nodes to those
    rim: np.ndarray  # the nodes that other blocks have too


def finer_blocks(full: FullModel, most_cells: float) -> Iterator[Block]:
    old: Placed = full.discretisation
    mesh = old.problem.mesh.model_copy(update={"degree": old.problem.mesh.degree + 1})
    placed = place(old.problem.model_copy(update={"mesh": mesh}), old.domain)
    assert isinstance(placed.assembler, LagrangeAssembler)
    structure, patches, index_map = full.structure, placed.assembler.patches, placed.space.dofmap.index_map
    vectors = assemble_vectors(placed, structure.step, structure.damping)
    embedding = _Embedding(old, placed, full.comm)
    blocks = _divided(patches, most_cells, full.comm)
    everywhere = sum(_touches(cells) for cells in blocks)
    unseen = np.ones(index_map.size_local, dtype=bool)
    for cells in blocks:
        touches = _touches(cells)
        nodes = np.flatnonzero(touches)
        # An entry of a vector goes to the first block that has its node.
        first = unseen[nodes]
        unseen[nodes] = False
        matrices = _Matrices(cells, len(blocks) > 1, nodes + index_map.local_range[0])
        embed, fixed = embedding.rows(nodes), np.flatnonzero(np.isin(nodes, placed.boundaries.fixed))
        lifts = multiply(embed, full.lifts)
        lifts[:, fixed] = vectors.profiles[:, nodes[fixed]]
        model = replace(
            full,
            layout=Layout(full.comm, len(nodes), nodes.copy),
            mass=matrices.of(WaveForms.mass, [()])[0],
            damping=matrices.of(WaveForms.damping, structure.damping),
            stiffness=matrices.of(WaveForms.stiffness, structure.stiffness),
            fixed=fixed,
            loads=vectors.loads[:, nodes] * first,
            make_lifts=lifts.copy,
            initial=vectors.initial[:, nodes] * first,
            initial_forces=vectors.forces[:, nodes] * first,
            probes=scipy.sparse.csr_matrix(placed.probes[:, nodes].multiply(first)),
        )
        yield Block(model, embed, np.flatnonzero((touches < everywhere)[nodes]))
        for matrix in (embed, *(each.as_petsc() for each in (model.mass, *model.damping, *model.stiffness))):
            matrix.destroy()
        free_dropped(full.comm)


def _divided(patches: Sequence[Patch], most: float, comm: Comm) -> list[_Cells]:
    """Cells are halved across their widest spread, by their places alone, so the ranks make no difference."""
    midpoints = [patch.geometry.midpoints for patch in patches]
    points, starts = np.concatenate(midpoints), np.cumsum([0, *map(len, midpoints)])
    waiting, found = [np.arange(len(points))], list[_Cells]()
    while waiting:
        cells = waiting.pop()
        if (count := comm.allreduce(len(cells))) <= most:
            parts = np.split(cells, np.searchsorted(cells, starts[1:-1]))
            found.append([(patch, part - start) for patch, part, start in zip(patches, parts, starts, strict=False)])
            continue
        offsets = points[cells] - total(comm, points[cells].sum(axis=0)) / count
        # The small numbers keep rounding from deciding on a regular mesh.
        spreads = np.sqrt(total(comm, np.sum(offsets**2, axis=0)) / count) * [1.002, 1.001, 1]
        low = offsets[:, spreads.argmax()] < 1e-4 * spreads.max()
        waiting += [cells[~low], cells[low]]
    return found


def _touches(cells: _Cells) -> np.ndarray:
    """For each of this rank's nodes, how many of the cells have it."""
    counts = []
    for patch, own in cells:
        dofmap = patch.forms.space.dofmap
        vector = dolfinx.la.vector(dofmap.index_map)
        vector.array[:] = np.bincount(dofmap.list[own].ravel(), minlength=len(vector.array))
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        counts.append(patch.to_whole(vector.array[: dofmap.index_map.size_local].copy()))
    return np.sum(counts, axis=0)


class _Matrices(NamedTuple):
    cells: _Cells
    partial: bool  # Forms on all cells stay as they are, and share their compiled code with a whole model's.
    rows: np.ndarray

    def of(self, terms: Callable[[WaveForms, Any], Terms], factors: Sequence[Factor]) -> tuple[Operator, ...]:
        found = [
            (factor, Assembled(patch.matrix(_restricted(form, patch, own) if self.partial else form, self._on_rows)))
            for patch, own in self.cells
            for factor, form in terms(patch.forms, patch.forms.trial)
            if tuple(sorted(factor)) in factors
        ]
        sums = merged(found, lambda *two: combine(two, [1, 1]))
        return tuple(sums[factor] for factor in factors)

    def _on_rows(self, matrix: PETSc.Mat) -> PETSc.Mat:
        rows = PETSc.IS().createGeneral(self.rows.astype(PETSc.IntType), comm=matrix.comm)
        part = matrix.createSubMatrix(rows, rows)
        result = without_zeros(part)
        part.destroy()
        rows.destroy()
        return result


def _restricted(form: ufl.Form, patch: Patch, cells: np.ndarray) -> ufl.Form:
    """The form's integral over these cells, or over those of its facets that they have."""
    (integral,), mesh = form.integrals(), patch.geometry.mesh
    dimension, entities = mesh.topology.dim, cells.astype(np.int32)
    if (facets := integral.subdomain_data()) is not None:
        around = dolfinx.mesh.compute_incident_entities(mesh.topology, entities, dimension, dimension - 1)
        dimension, entities = dimension - 1, np.intersect1d(facets.indices, around)
    tags = dolfinx.mesh.meshtags(mesh, dimension, entities, 1)
    return ufl.Form([integral.reconstruct(subdomain_id=1, subdomain_data=tags)])


class _Embedding:
    """A function's values at the nodes of a higher degree. DOLFINx's own matrix for that comes only whole."""

    def __init__(self, old: Placed, new: Placed, comm: Comm) -> None:
        self._comm, self._columns = lasting_comm(comm), old.space.dofmap.index_map.size_local
        self._split, self._quadrilaterals = _cellwise(old.space, new.space), None
        for before, after in zip(old.assembler.patches, new.assembler.patches, strict=True):  # type: ignore
            if before.restriction and after.restriction:
                spaces = before.forms.space, after.forms.space
                nodes = np.arange(spaces[1].dofmap.index_map.size_local)
                own = from_rows(_cellwise(*spaces)(nodes), spaces[0].dofmap.index_map.size_local, self._comm)
                whole = after.restriction.transposeMatMult(own.matMult(before.restriction))
                shape = whole.local_size[0], whole.size[1]
                self._quadrilaterals = scipy.sparse.csr_matrix(whole.getValuesCSR()[::-1], shape)

    def rows(self, nodes: np.ndarray) -> PETSc.Mat:
        rows = self._split(nodes)
        if self._quadrilaterals is not None:
            own = self._quadrilaterals[nodes]
            rows = own + scipy.sparse.diags((own.getnnz(axis=1) == 0).astype(float)) @ rows
        return from_rows(rows.sorted_indices(), self._columns, self._comm)


def _cellwise(old: Any, new: Any) -> Callable[[np.ndarray], scipy.sparse.csr_matrix]:
    """The embedding's rows for some of this rank's nodes, between two spaces on one mesh."""
    table = basix.compute_interpolation_operator(*(each.ufl_element().basix_element for each in (old, new)))
    table[np.abs(table) < 1e-13] = 0
    # Any cell that has the node will do.
    index_map, entries = old.dofmap.index_map, np.zeros(new.dofmap.list.max(initial=0) + 1, dtype=np.int64)
    entries[new.dofmap.list.ravel()] = np.arange(new.dofmap.list.size)

    def of(nodes: np.ndarray) -> scipy.sparse.csr_matrix:
        cells, places = np.divmod(entries[nodes], len(table))
        rows, within = np.nonzero(values := table[places])
        columns = index_map.local_to_global(old.dofmap.list[cells[rows], within])
        return scipy.sparse.csr_matrix((values[rows, within], (rows, columns)), (len(nodes), index_map.size_global))

    return of
