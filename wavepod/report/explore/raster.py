"""The page's vectors, sampled on a lattice over the picture, and how well a receiver is interpolated from that."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.ndimage import distance_transform_edt

from wavepod.report.explore.dynamics import in_base64
from wavepod.runtime.parallel import together
from wavepod.system.fields import Grid, Vectors
from wavepod.system.grid_cells import point_rows
from wavepod.system.plane import Plane

BYTES_PER_VALUE = 2 * 4 / 3
_LARGEST_VALUE = 2**15 - 1
_STENCIL = 4
_MOST_ALONG_A_SIDE = 4000
_TRIALS = 400
_REACHED = 0.01  # of the mean size of the trials' traces


@dataclass(frozen=True)
class Raster:
    samples: np.ndarray  # (vectors, components, rows, columns), in 16 bits
    scales: np.ndarray  # of each vector
    inside: np.ndarray  # (rows, columns): which samples are on the mesh
    errors: np.ndarray  # of the traces that are interpolated at random places, as relative 2-norms

    def error(self, part: float) -> float:
        """What this part of the places stay within."""
        return float(np.quantile(self.errors, part)) if len(self.errors) else 0.0

    def pack(self) -> dict[str, Any]:
        _, components, rows, columns = self.samples.shape
        shape = {"components": components, "rows": rows, "columns": columns}
        return {**shape, "samples": in_base64(np.moveaxis(self.samples, 0, -1), "<i2"), "scales": self.scales}


def lattice_shape(plane: Plane, count: float) -> tuple[int, int]:
    """The rows and columns of at most so many samples, about as far apart each way."""
    if len(plane.sides) == 1:
        return 1, int(np.clip(count, _STENCIL, _MOST_ALONG_A_SIDE))
    width, height = plane.lengths
    most = max(_STENCIL, min(_MOST_ALONG_A_SIDE, count / _STENCIL))
    rows = int(np.clip(math.sqrt(max(count, 0) * height / width), _STENCIL, most))
    return rows, int(np.clip(count // rows, _STENCIL, most))


def raster_of(
    vectors: Vectors, grid: Grid | None, plane: Plane, shape: tuple[int, int], turn: np.ndarray, gram: np.ndarray
) -> Raster | None:
    """Every rank calls, and rank 0 has the grid and gets the result. `gram` is that of the coordinates over time."""
    rows, columns = shape
    up, right = np.meshgrid(np.linspace(0, 1, rows), np.linspace(0, 1, columns), indexing="ij")
    trials = np.random.default_rng(0).random((_TRIALS, 2))
    places = np.vstack([np.column_stack([right.ravel(), up.ravel()]), trials])
    with together(vectors.comm):
        found = grid and point_rows(grid, plane.points(places[:, : len(plane.sides)]))
    sampled = []
    for unit in np.eye(len(vectors)):
        vector = vectors.combine(unit[None])
        if grid and found and vector is not None:
            sampled.append((found[0] @ vector.reshape(-1, grid.components)[: len(grid.points)]).T)
    if not found:
        return None
    values, inside = np.tensordot(turn.T, sampled, 1), found[1]
    lattice = values[..., :-_TRIALS].reshape(len(values), -1, rows, columns)
    on_mesh = inside[:-_TRIALS].reshape(shape)
    lattice = _continued(lattice, on_mesh)
    scales = np.abs(lattice).max(axis=(1, 2, 3)) / _LARGEST_VALUE
    samples = np.rint(lattice / np.where(scales > 0, scales, 1)[:, None, None, None]).astype(np.int16)

    exact = values[..., -_TRIALS:][..., inside[-_TRIALS:]].swapaxes(0, 1)
    places = trials[inside[-_TRIALS:]]
    interpolated = scales[:, None] * np.array([_interpolated(each, places) for each in samples.swapaxes(0, 1)])
    sizes, misses = (np.abs(np.sum(each * (gram @ each), axis=(0, 1))) ** 0.5 for each in (exact, interpolated - exact))
    reached = sizes > _REACHED * sizes.sum() / max(len(sizes), 1)
    return Raster(samples, scales, on_mesh, misses[reached] / sizes[reached])


def _continued(lattice: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Samples off the mesh continue it along straight lines, since those next to a wall are interpolated with them."""
    if inside.all() or not inside.any():
        return lattice
    nearest = distance_transform_edt(~inside, return_distances=False, return_indices=True)
    offsets = nearest - np.indices(inside.shape)
    mirrored = np.clip(nearest + offsets, 0, np.array(inside.shape)[:, None, None] - 1)
    usable = inside[*mirrored] & (mirrored == nearest + offsets).all(axis=0) & (np.abs(offsets).max(axis=0) < _STENCIL)
    return 2 * lattice[..., *nearest] - lattice[..., *np.where(usable, mirrored, nearest)]


def _interpolated(samples: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(vectors, places), as `Raster.probeAt` in scripts/raster.js has them."""
    _, rows, columns = samples.shape
    (across, across_shares), (up, up_shares) = _stencil(places[:, 0], columns), _stencil(places[:, 1], rows)
    return np.einsum("vpuc,pu,pc->vp", samples[:, up[:, :, None], across[:, None]], up_shares, across_shares)


def _stencil(parts: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The nearest samples along one side, and their shares."""
    nodes, positions = np.arange(min(_STENCIL, count)), parts * (count - 1)
    first = np.clip(positions.astype(int) - 1, 0, count - len(nodes))
    return first[:, None] + nodes, np.vander(positions - first, len(nodes)) @ np.linalg.inv(np.vander(nodes))
