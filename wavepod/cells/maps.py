"""The map from a reference cell to straight or curved cells, and back. `nodes` are (cells, nodes, coordinates)."""

from dataclasses import dataclass

import numpy as np

from wavepod.cells.element import Element

_NEWTON_STEPS = 30


@dataclass(frozen=True)
class CellMap:
    element: Element

    @property
    def dimension(self) -> int:
        return self.element.dimension

    @property
    def corners(self) -> np.ndarray:
        return self.element.corners

    @property
    def centre(self) -> np.ndarray:
        return self.corners.mean(axis=0)

    def at(self, nodes: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """The position of one reference point in each cell, or of the same one in all."""
        return (self.element.basis(np.atleast_2d(reference))[:, None] @ nodes)[:, 0]

    def tangents(self, nodes: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """(cells, dimension, coordinates): the derivatives of `at`."""
        return self.element.slopes(np.atleast_2d(reference)) @ (nodes - nodes[:, :1])

    def sizes(self, nodes: np.ndarray) -> np.ndarray:
        """Each cell's mean edge length."""
        edges = [each for each in self.element.rim if len(each) == 2] or [np.arange(2)]
        steps = (nodes[:, first] - nodes[:, second] for first, second in edges)
        return np.mean([np.sqrt(np.einsum("cx,cx->c", step, step)) for step in steps], axis=0)

    def hull(self, nodes: np.ndarray) -> np.ndarray:
        """Points whose convex hull holds each cell: the control points of its Bernstein form."""
        if self.element.degree == 1:
            return nodes
        return nodes[:, :1] + self.element.to_control_points @ (nodes - nodes[:, :1])

    def pull_back(self, nodes: np.ndarray, entity: np.ndarray | None = None) -> np.ndarray:
        """Where in each cell the origin is, by Gauss-Newton; or some point of the cell, if it is not in it.

        With `entity`, the corners of a vertex, edge or face, the search keeps to that.
        """
        corners = self.corners if entity is None else self.corners[entity]
        axes = corners[1:] - corners[0]
        if not self.element.simplex:
            axes = axes[np.abs(axes).sum(axis=1) == 1]
        reference = np.tile(corners.mean(axis=0), (len(nodes), 1))
        moving = np.arange(len(nodes) if len(axes) else 0)
        affine = len(self.element.nodes) == self.dimension + 1
        for step in range(1 if affine else _NEWTON_STEPS):
            if len(moving) == 0:
                break
            before, own = reference[moving if step else [0]], nodes[moving]
            after = before - _least_squares(axes @ self.tangents(own, before), self.at(own, before)) @ axes
            reference[moving] = after if affine else after.clip(-0.25, 1.25)
            moving = moving[np.abs(reference[moving] - before).max(axis=1) > 1e-11]
        inside = reference.clip(0, 1)
        return inside / np.maximum(1, inside.sum(axis=1, keepdims=True)) if self.element.simplex else inside

    def nearest(self, nodes: np.ndarray) -> np.ndarray:
        """The reference point of each cell that is nearest to the origin."""
        found = np.array([self.pull_back(nodes, entity) for entity in [*self.element.rim, None]])
        distances = [np.linalg.norm(self.at(nodes, reference), axis=1) for reference in found]
        return found[np.argmin(distances, axis=0), np.arange(len(nodes))]


def _least_squares(tangents: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The combination of each cell's tangents that comes nearest to its offset."""
    columns = tangents.swapaxes(1, 2)
    square = tangents.shape[1] == tangents.shape[2]
    system = (columns, offsets[..., None]) if square else (tangents @ columns, tangents @ offsets[..., None])
    try:
        return np.linalg.solve(*system)[..., 0]
    except np.linalg.LinAlgError:  # a curved cell's map may be singular outside it
        return (np.linalg.pinv(columns) @ offsets[..., None])[..., 0]
