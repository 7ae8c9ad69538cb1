"""A first problem file, filled in from a mesh."""

import os
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.problem import template
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import on_root, world
from wavepod.runtime.stack import require


def problem_template(
    mesh: PathLike | None = None, folder: PathLike = ".", *, pressure: bool = False, elastic: bool = False
) -> str:
    """Write a first problem.

    Args:
        mesh: A mesh file, or a geometry, to fill it in from. Without one, the problem is a small rectangle.
        folder: Where the problem file will lie. Its path to the mesh starts there.
        pressure: Make it a problem of sound in air, in pascals, and not one of displacement.
        elastic: Make it one of P and S waves in the ground.

    Returns:
        The text of a commented problem file that runs as it is.
    """
    if pressure and elastic:
        raise InputError("choose pressure or elastic, not both")
    field = "pressure" if pressure else "elastic" if elastic else "displacement"
    if mesh is None:
        return template.problem_template(field=field)
    require("dolfinx")
    from wavepod.fem.bare_mesh import load_bare_mesh
    from wavepod.mesh.formats.read import declared_unit, first_cell_size

    scale = on_root(world(), lambda: declared_unit(Path(mesh))) or 1.0
    meshed_at = on_root(world(), lambda: first_cell_size(Path(mesh), scale))
    domain = load_bare_mesh(mesh, meshed_at, scale)
    geometry, comm, kept = domain.geometry, domain.comm, domain.mesh.geometry.dim
    if elastic and not 1 < geometry.dimension == kept:
        raise InputError("an elastic problem needs a volume, or a flat mesh in x and y", mesh)
    low, high = geometry.extent
    centre = geometry.tabulate(geometry.element.points.mean(axis=0, keepdims=True))[0, 0]
    inside = []
    for target in (low + 0.3 * (high - low), low + 0.65 * (high - low)):
        distances = np.linalg.norm(geometry.midpoints - target, axis=1)
        nearest = [(distances[cell], (centre @ geometry.nodes(cell)).tolist()) for cell in np.argsort(distances)[:1]]
        inside.append(min(each for part in comm.allgather(nearest) for each in part)[1][:kept])
    size = comm.allreduce(geometry.sizes @ geometry.measures) / domain.summary["measure"]
    path = Path(os.path.relpath(Path(mesh).resolve(), Path(folder).resolve())).as_posix()
    names = (list(domain.summary[table]) for table in ("regions", "boundaries"))
    return template.problem_template(
        path, next(names), next(names), geometry.extent[:, :kept].tolist(), inside, size, meshed_at, field, scale
    )
