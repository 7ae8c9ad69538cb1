"""Values on a rectilinear grid in some of x, y and z, and between its nodes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

AXES = ("x", "y", "z")


@dataclass(frozen=True, eq=False)
class GriddedValues:
    """Each axis ascends. A coordinate that it has twice is a jump."""

    axes: Mapping[str, np.ndarray] = field(repr=False)
    values: np.ndarray = field(repr=False)  # with a dimension for each axis; NaN where one is missing
    file: Path
    column: str
    warnings: tuple[str, ...] = ()
    depth: str | None = None  # the axis that its file declares to point down

    def turned_up(self) -> "GriddedValues":
        """With heights in place of its depths."""
        assert self.depth is not None
        axes = {**self.axes, self.depth: -self.axes[self.depth][::-1]}
        values = np.ascontiguousarray(np.flip(self.values, list(axes).index(self.depth)))
        return replace(self, axes=axes, values=values, depth=None)

    def jumps(self, name: str) -> np.ndarray:
        """Where it has any along this axis."""
        axis = self.axes.get(name, np.zeros(0))
        return axis[1:][np.diff(axis) == 0]

    def at(self, points: np.ndarray, sides: np.ndarray | None = None) -> np.ndarray:
        """Linear along each axis, and never outside the range of the nodes around a point.

        A point on a jump takes the side where its row of `sides` is. A node with no weight has no effect.
        """
        sides = points if sides is None else sides
        flat, stride = self.values.ravel(), self.values.size
        first, moves = np.zeros(len(points), dtype=np.intp), []
        for name, axis in self.axes.items():
            stride //= len(axis)
            if len(axis) > 1:
                column = AXES.index(name)
                below = np.clip(np.searchsorted(axis, sides[:, column], side="right") - 1, 0, len(axis) - 2)
                start, width = axis[below], np.diff(axis)[below]
                share = np.clip((points[:, column] - start) / np.where(width > 0, width, np.inf), 0, 1)
                first += stride * below
                moves.append((stride, share))

        def blend(nodes: np.ndarray, depth: int) -> np.ndarray:
            if depth == len(moves):
                return flat[nodes]
            step, share = moves[depth]
            low, high = blend(nodes + step * (share == 1), depth + 1), blend(nodes + step * (share > 0), depth + 1)
            return (1 - share) * low + share * high

        with np.errstate(invalid="ignore"):  # an infinite value is reported with its place
            return blend(first, 0)


def show_node(names: Mapping[str, np.ndarray], index: tuple[int, ...] | np.ndarray) -> str:
    return ", ".join(f"{name} = {axis[at]:.10g}" for (name, axis), at in zip(names.items(), index, strict=True))
