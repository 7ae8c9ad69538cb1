"""Reading a mesh file of any supported format."""

from collections.abc import Callable
from pathlib import Path

from wavepod.errors import InputError

from .assemble import assemble, check_finite, drop_unused_points
from .boundaries import add_boundaries
from .contents import Contents
from .data import MeshData
from .gmsh import read_gmsh
from .rows import distinct
from .source import reading

_READERS: dict[str, Callable[[Path], Contents]] = {
    ".msh": read_gmsh,
}
MESH_SUFFIXES = tuple(_READERS)


def read_mesh(path: Path, *, boundaries: Path | None = None, tags: str | None = None) -> MeshData:
    """The cells of the highest dimension in a file, in its order, with their groups and tagged facets.

    `boundaries` is a second file of facet tags. `tags` names the cell data that holds the regions.
    Whatever is wrong with either file is an `InputError`.
    """
    path = Path(path)
    with reading(path):
        mesh = assemble(_contents(path), tags)
        if boundaries is not None:
            # Before the points are matched, so that the right file gets the blame.
            check_finite(mesh.points[distinct(mesh.cells)])
            with reading(Path(boundaries)):
                mesh = add_boundaries(mesh, _contents(Path(boundaries)), tags)
        return drop_unused_points(mesh)


def _contents(path: Path) -> Contents:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"unknown mesh format {path.suffix!r}; the known ones are {', '.join(MESH_SUFFIXES)}"
        )
    return reader(path)
