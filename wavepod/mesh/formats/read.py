"""Reading a mesh file of any supported format."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from wavepod.errors import InputError
from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.abaqus import read_abaqus
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.decoding import reading
from wavepod.mesh.formats.dolfin_xml import DOLFIN_SUFFIXES, read_dolfin, read_dolfin_markers
from wavepod.mesh.formats.exodus import read_exodus
from wavepod.mesh.formats.extraction import drop_unused_points, extract_mesh
from wavepod.mesh.formats.facet_file import add_boundaries
from wavepod.mesh.formats.geometry import CellSize, NoCellSize
from wavepod.mesh.formats.gmsh import read_gmsh
from wavepod.mesh.formats.med import read_med
from wavepod.mesh.formats.medit import read_medit
from wavepod.mesh.formats.nastran import read_nastran
from wavepod.mesh.formats.obj import mesh_obj, obj_unit
from wavepod.mesh.formats.refusals import HOW_TO_CONVERT
from wavepod.mesh.formats.step import mesh_step, step_unit
from wavepod.mesh.formats.stl import mesh_stl
from wavepod.mesh.formats.unv import read_unv, unv_unit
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
    **dict.fromkeys((".bdf", ".nas", ".fem", ".nastran"), read_nastran),
    ".unv": read_unv,
    **dict.fromkeys(DOLFIN_SUFFIXES, read_dolfin),
}
_MESHERS = {".step": mesh_step, ".stp": mesh_step, ".stl": mesh_stl, ".obj": mesh_obj}
_UNIT_READERS: dict[str, Callable[[Path], float | None]] = {
    ".step": step_unit,
    ".stp": step_unit,
    ".unv": unv_unit,
    ".obj": obj_unit,
}
MESH_SUFFIXES = (*_READERS, *_MESHERS)


def read_mesh(
    path: Path,
    *,
    boundaries: Path | None = None,
    tags: str | None = None,
    cell_size: float | None = None,
    scale: float = 1.0,
) -> MeshData:
    """The cells of the highest dimension in a file, in its order, with their groups and tagged facets.

    `boundaries` is a second file of facet tags. `tags` names the cell data that holds the regions.
    A geometry is meshed with cells that have `cell_size` once the caller has multiplied the points by `scale`.
    Whatever is wrong with either file is an `InputError`, and whatever is left out or changed is a warning.
    """
    path = Path(path)
    with reading(path):
        if _suffix(path) in _MESHERS:
            contents = _MESHERS[_suffix(path)](path, CellSize(cell_size, scale))
        else:
            contents = _contents(path)
            if cell_size is not None:
                cause = (
                    "it applies only to a geometry (STEP, STL or OBJ), and this is a mesh: `refine` splits its cells"
                )
                raise InputError(cause, key="mesh.cell_size")
        mesh = extract_mesh(contents, tags)
        warnings = [f"{path.name}: {warning}" for warning in dict.fromkeys(mesh.warnings)]
        if boundaries is not None:
            # Before the points are matched, so that the right file gets the blame.
            check_finite(mesh.points[distinct(mesh.cells)])
            with reading(second := Path(boundaries)):
                both_dolfin = {_suffix(path), _suffix(second)} <= {*DOLFIN_SUFFIXES}
                extra = read_dolfin_markers(second, contents) if both_dolfin else _contents(second)
                mesh = add_boundaries(mesh, extra, tags)
            warnings += [f"{second.name}: {warning}" for warning in extra.warnings]
        return drop_unused_points(replace(mesh, warnings=tuple(warnings)))


def declared_unit(path: Path) -> float | None:
    """The unit of a file's coordinates, in metres, if it declares one."""
    if (read := _UNIT_READERS.get(_suffix(path))) is None:
        return None
    with reading(path):
        return read(path)


def first_cell_size(path: Path, scale: float = 1.0) -> float | None:
    """One that gives a geometry a few thousand cells. None for a mesh."""
    if _suffix(path) in _MESHERS:
        with reading(path):
            try:
                _MESHERS[_suffix(path)](path, CellSize(None, scale))
            except NoCellSize as measured:
                return measured.suited
    return None


def _suffix(path: Path) -> str:
    return "".join(path.suffixes[-2 if path.suffix.lower() in (".gz", ".h5") else -1 :]).lower()


def _contents(path: Path) -> Contents:
    suffix = _suffix(path)
    if suffix in _READERS:
        return _READERS[suffix](path)
    if suffix in _MESHERS:
        raise InputError("is a geometry, and has no facets of the mesh to tag")
    unknown = f"unknown mesh format {path.suffix!r}; the known ones are {', '.join(MESH_SUFFIXES)}"
    raise InputError(HOW_TO_CONVERT.get(suffix) or HOW_TO_CONVERT.get(path.suffix.lower(), unknown))
