"""Putting the halves of split quadrilaterals together again."""

from dataclasses import dataclass

import numpy as np

from wavepod.mesh.reference_cells import lattice, nodes_at


@dataclass(frozen=True)
class SplitQuadrilaterals:
    rows: np.ndarray  # (quadrilaterals, 2): their triangles
    corners: np.ndarray  # (quadrilaterals, 2, 3): which corner of the quadrilateral each triangle's corner is

    def join(self, table: np.ndarray, degree: int) -> np.ndarray:
        """The quadrilaterals' nodes from the triangles', for Lagrange elements of a degree.

        Two triangles have as many nodes as their quadrilateral, and the same ones along its edges.
        """
        inside = lattice("triangle", degree)
        barycentric = np.column_stack([degree - inside.sum(axis=1), inside])
        places = nodes_at("quadrilateral", degree, barycentric @ lattice("quadrilateral", 1)[self.corners])
        joined = np.empty((len(self.rows), (degree + 1) ** 2), dtype=table.dtype)
        joined[np.arange(len(joined))[:, None, None], places] = table[self.rows]
        return joined


def find_split_quadrilaterals(cells: np.ndarray, parents: np.ndarray) -> SplitQuadrilaterals:
    """The diagonal runs from corner 0 to corner 3 of each quadrilateral."""
    order = np.argsort(parents, kind="stable")
    firsts = np.flatnonzero(np.diff(parents[order]) == 0)
    rows = np.column_stack([order[firsts], order[firsts + 1]])
    vertices = cells[rows, :3]
    shared = (vertices[..., None] == vertices[:, ::-1, None, :]).any(axis=3)
    highest = np.where(shared, vertices, -1).max(axis=2, keepdims=True)
    return SplitQuadrilaterals(rows, np.where(shared, 3 * (vertices == highest), [[1], [2]]))
