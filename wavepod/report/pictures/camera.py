"""How a grid is laid on the page: a plan for a flat one, else a parallel projection from above one corner."""

from dataclasses import dataclass

import numpy as np

from wavepod.system.fields import Grid

_PIXELS, _LONGEST_SIDE = 170_000, 900
# Each pixel holds a weight for every node of its cell, so high degrees get fewer pixels.
_WEIGHTS = 25_000_000
# No side is drawn shorter than this part of the longest.
_THINNEST = 0.25


@dataclass(frozen=True)
class Camera:
    low: np.ndarray  # the corners of the grid's box
    high: np.ndarray
    plane: tuple[int, ...]  # the two axes of a plan, or none
    matrix: np.ndarray  # takes a point, from the box's centre, to pixels right, up and towards the viewer
    size: tuple[int, int]
    stretch: np.ndarray  # how much each axis is drawn longer than it is
    slices_at: float = 0.5  # where a solid is sliced, as a part of each side from the far corner
    metres: bool = False  # whether the coordinates are known to be in them

    def pixels(self, points: np.ndarray) -> np.ndarray:
        """Measured from the middle of the picture."""
        return (points - (self.low + self.high) / 2) @ self.matrix.T

    def place(self, points: np.ndarray) -> np.ndarray:
        """In the coordinates of the figure's axes, which for a plan are the grid's own."""
        return points[..., self.plane] if self.plane else self.pixels(points)[..., :2]

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """The picture's left, right, bottom and top, in those coordinates."""
        half = np.array(self.size) / 2
        if self.plane:
            half = half / self.matrix[(0, 1), self.plane]
        middle = self.place((self.low + self.high) / 2)
        (left, bottom), (right, top) = middle - half, middle + half
        return left, right, bottom, top


def spanned_axes(grid: Grid) -> tuple[int, ...]:
    sides = np.ptp(grid.points, axis=0)
    return tuple(np.flatnonzero(sides > 1e-9 * sides.max()).tolist())


def camera_for(grid: Grid) -> Camera:
    low, high, spanned = grid.points.min(axis=0), grid.points.max(axis=0), spanned_axes(grid)
    sides, stretch = high - low, np.ones(3)
    if grid.dimension == len(spanned):
        stretch[list(spanned)] = np.maximum(1, np.floor(_THINNEST * sides.max() / sides[list(spanned)]))
    plane = spanned if len(spanned) == 2 else ()
    if plane:
        directions = np.eye(3)[[*plane, 3 - sum(plane)]]
    else:
        turn, tilt = np.radians([-56, 26 if grid.dimension == 3 else 38])
        right = np.array([-np.sin(turn), np.cos(turn), 0])
        towards = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
        directions = np.array([right, np.cross(towards, right), towards])
    shown = np.abs(directions[:2] * stretch) @ sides
    shown += (0.04 if grid.dimension == 1 else 0.012) * shown.max()
    pixels = min(_PIXELS, _WEIGHTS / grid.cells.shape[1])
    zoom = min(np.sqrt(pixels / shown.prod()), _LONGEST_SIDE / shown.max())
    width, height = np.ceil(zoom * shown).astype(int).tolist()
    return Camera(low, high, plane, zoom * directions * stretch, (width, height), stretch)
