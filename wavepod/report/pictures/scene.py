"""What each pixel of a picture shows, found by PyVista in a process of its own.

VTK aborts or hangs where it finds no OpenGL, so it never runs in the process that holds the model. It draws the grid
once, with colours that spell out each pixel's cell and its place there. Any number of fields then cost no more VTK.
"""

import importlib.util
import os
import pickle
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wavepod.errors import SetupError
from wavepod.report.pictures.camera import Camera
from wavepod.report.regions import region_numbers
from wavepod.system.fields import Grid

TIME_LIMIT = 120.0
REGION_COLOURS = ("#bcd7ee", "#f7d3a6", "#bfe3b8", "#dcc8ec", "#f4bdbd", "#efe8a8", "#b4e2df", "#d9c3b0", "#f3cde6")
# Boundaries are faces in 3D, and in 2D lines that have to stand out from the regions.
BOUNDARY_COLOURS = ("#7db4e6", "#f5a04a", "#6fc276", "#b590de", "#e87878", "#d1c93f", "#4cc6c0", "#b58f70", "#ec9ad0")
BORDER_COLOURS = ("#c62828", "#1450a3", "#1b1b1b", "#00897b", "#8e24aa", "#ef6c00", "#6d4c41", "#7cb342", "#ec407a")
UNNAMED_COLOUR = "#e3e6ea"
# With these a child would take itself for a rank, if anything in it loaded MPI.
_LAUNCHER = ("PMI_", "PMIX_", "OMPI_", "HYDRA_", "HYDI_", "MPIR_", "MPI_LOCAL")
_HOW = "install EGL or OSMesa (on Debian or Ubuntu: apt install libegl1 libgl1 libgl1-mesa-dri)"


@dataclass(frozen=True)
class MeshPicture:
    """A picture of the mesh, and which groups are coloured in it."""

    title: str
    image: np.ndarray
    regions: bool
    boundaries: bool
    markers: bool = True  # whether the sources and receivers belong on it


@dataclass(frozen=True)
class Scene:
    cells: np.ndarray  # (height, width): the cell under each pixel, or −1
    reference: np.ndarray  # (height, width, 3): the pixel's reference coordinates, times 255
    shade: np.ndarray  # (height, width): lighting and outlines, from 0 for black to 255
    mesh_pictures: list[MeshPicture]


def placed_materials(grid: Grid) -> dict[int, np.ndarray]:
    """The cells of the materials that are given by `where`, by their numbers among the grid's regions."""
    regions = enumerate(grid.regions.items(), 1)
    return {number: cells for number, (name, cells) in regions if re.fullmatch(r"material\[\d+\]", name)}


def shown_regions(grid: Grid) -> np.ndarray:
    """Each cell's region, counted from 1, or 0. Materials lie on top of the mesh's groups, the last uppermost."""
    numbers = region_numbers(grid)
    for number, cells in placed_materials(grid).items():
        numbers[cells] = number
    return numbers


def render(grid: Grid, camera: Camera, mesh_pictures: bool) -> Scene:
    """Raises SetupError, with what to install, where nothing can render."""
    if importlib.util.find_spec("pyvista") is None:
        raise SetupError("pictures of the mesh and the fields need PyVista: pip install pyvista")
    environment = {name: value for name, value in os.environ.items() if not name.startswith(_LAUNCHER)}
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, sys.path))
    with tempfile.TemporaryDirectory(prefix="wavepod-") as folder:
        question, answer = Path(folder, "grid"), Path(folder, "scene")
        question.write_bytes(pickle.dumps((grid, camera, mesh_pictures)))
        command = [sys.executable, "-P", "-m", "wavepod.report.pictures.renderer", str(question), str(answer)]
        try:
            child = subprocess.run(
                command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, timeout=TIME_LIMIT
            )
        except subprocess.TimeoutExpired:
            raise SetupError(
                f"drawing the mesh took over {TIME_LIMIT:g} s, so it was stopped. If the mesh is small, {_HOW}"
            ) from None
        if answer.exists():
            return pickle.loads(answer.read_bytes())
    last_words = child.stderr.decode(errors="replace").strip().splitlines()[-1:]
    # Status 1 is a Python exception. Anything else is a crash.
    why = last_words[0][:200] if child.returncode == 1 and last_words else "VTK found no working OpenGL"
    raise SetupError(f"the mesh and the fields can't be drawn here ({why}): {_HOW}")
