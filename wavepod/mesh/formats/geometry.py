"""Meshing a geometry with Gmsh: what STEP, STL and OBJ share."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents, ElementSet
from wavepod.mesh.formats.gmsh_process import run_gmsh

# Gmsh meshes on one core, and needs minutes and several GB for this many.
MAX_MESHED_CELLS = 5_000_000
# A first size of cell divides the geometry into this many cubes or squares, which are a few cells each.
_FIRST_CUBES = 1000
# Of the geometry's volume or area. Flat cells that miss more than this get a warning.
_MEASURE_TOLERANCE = 0.01
# Times the cell size. Gmsh's longest edges are about twice that.
_LONGEST_EDGE = 3


@dataclass(frozen=True)
class CellSize:
    """The size that the problem asks for, which holds once the file's coordinates are multiplied by `scale`."""

    wanted: float | None
    scale: float

    @property
    def in_file(self) -> float:
        return math.inf if self.wanted is None else self.wanted / self.scale


class NoCellSize(InputError):
    """A geometry was measured, and not meshed. `suited` is a size for a first run."""

    suited: float


def _no_cell_size(answer: dict[str, Any], scale: float) -> NoCellSize:
    # A thin plate would get far more cells than its volume says.
    size = max((answer["measure"] / _FIRST_CUBES) ** (1 / answer["dimension"]), max(answer["extent"]) / 200)
    suited = float(f"{size * scale:.2g}")
    cause = f"this is a geometry, which Gmsh meshes: give the size of its cells, as in --set mesh.cell_size={suited:g}"
    error = NoCellSize(cause, key="mesh.cell_size")
    error.suited = suited
    return error


def mesh_geometry(job: str, content: bytes, size: CellSize, **arguments: float) -> tuple[Contents, dict[str, Any]]:
    most = -1 if size.wanted is None else MAX_MESHED_CELLS
    contents, answer = run_gmsh(job, content, size=size.in_file, most=most, **arguments)
    if size.wanted is None:
        raise _no_cell_size(answer, size.scale)
    extent = " × ".join(f"{length * size.scale:.4g}" for length in answer["extent"])
    if contents is None:
        raise InputError(
            f"{size.wanted:g} would give about {answer['cells']:.2g} cells, and the limit is {MAX_MESHED_CELLS:,}. "
            f"The geometry measures {extent}: take a larger cell_size, with `refine` if need be, "
            "or scale = 0.001 if that is in millimetres",
            key="mesh.cell_size",
        )
    warnings = list(contents.warnings)
    if size.in_file > max(answer["extent"]):
        warnings.append(f"mesh.cell_size = {size.wanted:g} is more than the whole geometry, which measures {extent}")
    dimension = answer["dimension"]
    cells = np.concatenate([block.nodes for block in contents.blocks if block.dimension == dimension])
    points = np.asarray(contents.points)
    edges = points[cells[:, 1:]] - points[cells[:, :1]]
    if (longest := np.linalg.norm(edges, axis=2).max()) > _LONGEST_EDGE * size.in_file:
        warnings.append(f"Gmsh left edges as long as {longest * size.scale:.3g}, far more than mesh.cell_size")
    measure = np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))).sum() / math.factorial(dimension)
    missed = abs(measure / answer["measure"] - 1)
    if missed > _MEASURE_TOLERANCE:
        warnings.append(
            f"the mesh's {('length', 'area', 'volume')[dimension - 1]} is {missed:.1%} off the geometry's, "
            "since its cells are flat: a smaller mesh.cell_size follows curves better, and `refine` does not"
        )
    return replace(contents, warnings=warnings), answer


def with_names(contents: Contents, dimension: int, names: dict[int, str], shared: Collection[str] = ()) -> Contents:
    """Name some of the numbered groups of a dimension. A name that several have is one group, beside theirs."""
    own = np.zeros(sum(len(block.ids) for block in contents.blocks), dtype=bool)
    for block in contents.blocks:
        own[block.ids] = block.dimension == dimension
    uses = Counter([*names.values(), *shared])
    sets = []
    for group in contents.sets or ():
        name = names.get(group.number or 0) if own[group.ids[0]] else None
        if name and uses[name] > 1:
            sets += [group, ElementSet(name, None, group.ids)]
        else:
            sets.append(replace(group, name=name or group.name))
    return replace(contents, sets=sets)
