"""What a problem's mesh and materials say of the error and the cost of any level, before that is assembled."""

from dataclasses import dataclass

import numpy as np

from wavepod.mesh.sizes import MeshSize

# By the dimension: the mean edge of the bricks that a simplex is split into, over its own.
SPLIT_EDGE = (1, 0.39, 0.32)


@dataclass(frozen=True)
class MeshStatistics:
    """Of a file's cells as they are read, neither split nor refined. Of a box, for cells of the size 1."""

    size: MeshSize
    crossings: np.ndarray  # by the degree: the time that a wave takes through a cell, averaged as the error is
    stiffness: float  # the largest c² Σ|∇ξ|² of a spectral cell, with its reference coordinates ξ
    viscosity: float  # and with kelvin_voigt for c²
    sweeps: int  # over the cells, in an explicit step
    uniform: bool  # whether each cell has one material
    cut: bool  # whether the edge of a material's `where` passes through cells, even with the faces below
    faces: list[np.ndarray] | None  # of a box: those that every level has
    components: int = 1  # of the field
    damped: bool = False  # whether anything but open sides damps, so that the step must follow it
    # Of a box, how many open sides each axis has. Of a file, the cells in one plane of the layers, over its own.
    open_sides: tuple[float, ...] = ()
