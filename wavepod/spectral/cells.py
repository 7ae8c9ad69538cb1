"""A rank's intervals, quadrilaterals or hexahedra: their Gauss–Lobatto nodes, and their shapes at those nodes.

An array of values has the shape (cells, nodes of a cell), or (cells, 1) where they are constant in each cell.
A vector's entries run node by node, and then by component.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wavepod.runtime.parallel import Comm
from wavepod.spectral.basis import LobattoBasis, lobatto_basis
from wavepod.spectral.halo import Halo

type Rows = slice | np.ndarray  # of the cells

_NODES_AT_ONCE = 2**15
_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Cells:
    degree: int
    nodes: np.ndarray  # (cells, nodes of a cell), in the order of `Basis.lattice`
    numbers: np.ndarray  # of each cell in the whole mesh
    owned: int  # entries of a vector, which come first
    count: int  # of entries, with the ghosts
    size: int  # the entries of all ranks
    halo: Halo  # of the entries
    shapes: np.ndarray  # (cells, points, coordinates): the points that give each cell its shape, less its first
    slopes: np.ndarray  # (axes, nodes of a cell, points): of those points' shape functions
    components: int = 1

    @property
    def comm(self) -> Comm:
        return self.halo.comm

    @property
    def dimension(self) -> int:
        return len(self.slopes)

    @property
    def basis(self) -> LobattoBasis:
        return lobatto_basis(self.degree)

    @cached_property
    def weights(self) -> np.ndarray:
        """Of the nodes of the reference cell."""
        return self.basis.cell_weights(self.dimension)

    def batches(self) -> Iterator[slice]:
        """Few enough cells at a time for arrays of values to stay in the cache."""
        size = max(1, _NODES_AT_ONCE // (self.nodes.shape[1] * self.components**2))
        return (slice(start, start + size) for start in range(0, len(self.nodes), size))

    @cached_property
    def affine(self) -> bool:
        """Whether every cell is a parallelogram or a parallelepiped."""
        # The shape functions' slopes at all nodes are combinations of a few, which are all that need be tried.
        changes = (self.slopes - self.slopes[:, :1]).reshape(-1, self.slopes.shape[2])
        sizes, directions = np.linalg.svd(changes, full_matrices=False)[1:]
        bends = np.abs(directions[sizes > 1e-9] @ self.shapes).max(axis=(1, 2), initial=0)
        return bool((bends <= _ROUNDING * np.abs(self.shapes).max(axis=(1, 2), initial=0)).all())

    @cached_property
    def aligned(self) -> bool:
        """Whether every cell is a brick whose reference axes are the coordinates'."""
        if not self.affine or self.shapes.shape[2] != self.dimension:
            return False
        sizes = np.abs(self.tangents(slice(None))[..., 0])
        askew = sizes * (1 - np.eye(self.dimension))[:, :, None]
        return bool((askew.max(axis=1) <= _ROUNDING * sizes.max(axis=1)).all())

    def entries(self, rows: Rows, nodes: Rows = slice(None)) -> np.ndarray:
        """(components, cells, nodes): where a vector has its values at these cells' nodes."""
        places = self.nodes[rows][:, nodes][None]
        return places if self.components == 1 else self.components * places + np.arange(self.components)[:, None, None]

    def tangents(self, rows: Rows, nodes: Rows = slice(None)) -> np.ndarray:
        """(axes, coordinates, cells, nodes or 1): the derivatives of the position along the reference axes."""
        slopes = self.slopes[:, :1] if self.affine else self.slopes[:, nodes]
        return self.shapes[rows].transpose(2, 0, 1) @ slopes.transpose(0, 2, 1)[:, None]

    def summed(self, values: np.ndarray, rows: Rows, nodes: Rows, into: np.ndarray) -> None:
        """Add values at these cells' nodes to a vector with its ghosts: for each component, or the same for all."""
        places = self.entries(rows, nodes)
        np.add.at(into, places.ravel(), np.broadcast_to(values, places.shape).ravel())

    def collected(self, values: np.ndarray) -> np.ndarray:
        """The owned entries of such an array, with what other ranks have added to them. Every rank calls."""
        self.halo.collect_ghosts(values)
        return values[: self.owned]

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        """From the owned entries. Every rank calls."""
        whole = np.zeros(self.count, dtype=values.dtype)
        whole[: self.owned] = values
        self.halo.fill_ghosts(whole)
        return whole


def measures(tangents: np.ndarray) -> np.ndarray:
    """The length, area or volume that some tangents span. That of none, which is a point, is 1."""
    if len(tangents) == 3:
        return np.abs(_dot(tangents[0], _cross(tangents[1], tangents[2])))
    if len(tangents) == 2:
        first, second = tangents
        return np.sqrt(_dot(first, first) * _dot(second, second) - _dot(first, second) ** 2)
    return np.sqrt(_dot(tangents[0], tangents[0])) if len(tangents) else np.ones(tangents.shape[2:])


def gradients(tangents: np.ndarray) -> np.ndarray:
    """Of the reference coordinates, laid out as the tangents are. On a surface or a curve they lie along it."""
    if len(tangents) == 3:
        normals = np.array([_cross(tangents[axis - 2], tangents[axis - 1]) for axis in range(3)])
        return normals / _dot(tangents[0], normals[0])
    if len(tangents) == 2:
        first, second = tangents
        mixed = _dot(first, second)
        duals = [_dot(second, second) * first - mixed * second, _dot(first, first) * second - mixed * first]
        return np.array(duals) / measures(tangents) ** 2
    return tangents / measures(tangents) ** 2


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("x...,x...->...", first, second)


def _cross(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.array([first[x - 2] * second[x - 1] - first[x - 1] * second[x - 2] for x in range(3)])
