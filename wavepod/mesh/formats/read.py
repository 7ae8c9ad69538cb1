"""Reading a mesh file of any supported format."""

from collections.abc import Callable
from pathlib import Path

from wavepod.errors import InputError
from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.abaqus import read_abaqus
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.decoding import reading
from wavepod.mesh.formats.exodus import read_exodus
from wavepod.mesh.formats.extraction import drop_unused_points, extract_mesh
from wavepod.mesh.formats.facet_file import add_boundaries
from wavepod.mesh.formats.gmsh import read_gmsh
from wavepod.mesh.formats.med import read_med
from wavepod.mesh.formats.medit import read_medit
from wavepod.mesh.formats.vtk_legacy import read_vtk_legacy
from wavepod.mesh.formats.vtk_xml import read_vtk_xml
from wavepod.mesh.formats.xdmf import XDMF_SUFFIXES, read_xdmf
from wavepod.mesh.rows import check_finite, distinct

_READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys((".msh", ".msh2", ".msh4"), read_gmsh),
    **dict.fromkeys(XDMF_SUFFIXES, read_xdmf),
    ".vtk": read_vtk_legacy,
    **dict.fromkeys((".vtu", ".pvtu", ".vtp"), read_vtk_xml),
    **dict.fromkeys((".mesh", ".meshb"), read_medit),
    ".inp": read_abaqus,
    **dict.fromkeys((".med", ".rmed"), read_med),
    **dict.fromkeys((".e", ".exo", ".ex2", ".exii", ".g", ".gen"), read_exodus),
}
MESH_SUFFIXES = tuple(_READERS)


def read_mesh(path: Path, *, boundaries: Path | None = None, tags: str | None = None) -> MeshData:
    """The cells of the highest dimension in a file, in its order, with their groups and tagged facets.

    `boundaries` is a second file of facet tags. `tags` names the cell data that holds the regions.
    Whatever is wrong with either file is an `InputError`.
    """
    path = Path(path)
    with reading(path):
        mesh = extract_mesh(_contents(path), tags)
        if boundaries is not None:
            # Before the points are matched, so that the right file gets the blame.
            check_finite(mesh.points[distinct(mesh.cells)])
            with reading(Path(boundaries)):
                mesh = add_boundaries(mesh, _contents(Path(boundaries)), tags)
        return drop_unused_points(mesh)


def _contents(path: Path) -> Contents:
    reader = _READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"unknown mesh format {path.suffix!r}; the known ones are {', '.join(MESH_SUFFIXES)}")
    return reader(path)
