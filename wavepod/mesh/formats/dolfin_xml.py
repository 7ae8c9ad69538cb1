"""Legacy FEniCS's XML, through ElementTree.

meshio reads neither intervals nor the markers inside a mesh, and fails where a file of facet markers lies beside it.
"""

import gzip
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, ElementSet, Field
from wavepod.mesh.formats.decoding import reading, whole
from wavepod.mesh.formats.groups import sets_of
from wavepod.mesh.reference_cells import CORNERS, FACET_SHAPE, SIMPLEX, entity_corners
from wavepod.mesh.rows import check_nodes

DOLFIN_SUFFIXES = (".xml", ".xml.gz")
# What dolfin-convert adds to the mesh's name for its files of markers.
_COMPANIONS = ("_physical_region", "_facet_region")


def read_dolfin(path: Path) -> Contents:
    root = _root(path)
    mesh = root.find("mesh")
    if mesh is None:
        raise InputError("has no <mesh>: a file of facet markers belongs in `boundaries`, with a DOLFIN XML mesh")
    shape = mesh.get("celltype", "")
    if shape not in SIMPLEX.values():
        raise InputError(f"{shape!r} cells are not supported in DOLFIN XML")
    points = _indexed(mesh.find("vertices"), "vertex", "xyz"[: int(mesh.attrib["dim"])])
    cells = whole(_indexed(mesh.find("cells"), shape, [f"v{at}" for at in range(CORNERS[shape])]), "<cells>")
    check_nodes(cells, len(points))
    contents = Contents(points, [Block(shape, cells, np.arange(len(cells)))], [])
    if len(mesh.findall("data/*")):
        contents = replace(contents, warnings=["the arrays in its <data> are left out"])
    for markers in mesh.iterfind("domains/mesh_value_collection"):
        contents = _with_markers(contents, markers)
    stem = path.name[: path.name.lower().rindex(".xml")]
    for ending in _COMPANIONS:
        companions = (path.with_name(stem + ending + suffix) for suffix in DOLFIN_SUFFIXES)
        if companion := next(filter(Path.is_file, companions), None):
            with reading(companion):
                contents = _with_markers(contents, _markers(companion))
    return contents


def read_dolfin_markers(path: Path, mesh: Contents) -> Contents:
    """A file of markers, which count the entities of a mesh that `read_dolfin` gave."""
    if _root(path).find("mesh") is not None:
        return read_dolfin(path)
    return _with_markers(Contents(None, mesh.blocks[:1], []), _markers(path))


def _root(path: Path) -> Element:
    content = path.read_bytes()
    try:
        root = ElementTree.fromstring(gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content)
    except ElementTree.ParseError as error:
        raise InputError(f"the file is truncated, or is not XML ({error})") from None
    if root.tag != "dolfin":
        raise InputError(f"is not DOLFIN XML: it starts with <{root.tag}>, and not <dolfin>")
    return root


def _markers(path: Path) -> Element:
    root = _root(path)
    for place in (".//mesh_value_collection", "mesh_function", "meshfunction"):
        if (found := root.find(place)) is not None:
            return found
    raise InputError("has no <mesh_function> or <mesh_value_collection>")


def _table(parent: Element | None, tag: str, names: Sequence[str]) -> np.ndarray:
    if parent is None:
        raise InputError(f"has no <{tag}>")
    truth = {"true": "1", "false": "0"}
    rows = [[truth.get(row.attrib[name], row.attrib[name]) for name in names] for row in parent.iterfind(tag)]
    if len(rows) != int(parent.get("size", len(rows))):
        raise InputError(
            f"the file is corrupt: <{parent.tag}> declares {parent.get('size')} entries, and has {len(rows)}"
        )
    return np.array(rows, dtype=float).reshape(-1, len(names))


def _indexed(parent: Element | None, tag: str, names: Iterable[str]) -> np.ndarray:
    table = _table(parent, tag, ["index", *names])
    table = table[np.argsort(table[:, 0])]
    if (table[:, 0] != np.arange(len(table))).any():
        raise InputError(f"the file is corrupt: an index of <{tag}> is repeated or out of range")
    return table[:, 1:]


def _with_markers(contents: Contents, markers: Element) -> Contents:
    cells, dimension = contents.blocks[0], int(markers.attrib["dim"])
    blocks, warnings = list(contents.blocks), list(contents.warnings)
    if dimension not in (cells.dimension, cells.dimension - 1):
        left_out = [f"markers of dimension {dimension} are left out: they are on neither cells nor facets"]
        return replace(contents, warnings=warnings + left_out if len(markers) else warnings)
    # DOLFIN sorts each cell's vertices. Its local facets are then DOLFINx's.
    sides = np.sort(cells.nodes, axis=1)[:, entity_corners(cells.shape, cells.dimension - 1)]
    if markers.tag == "mesh_value_collection":
        table = _table(markers, "value", ["cell_index", "local_entity", "value"])
        (ids, local), values = whole(table[:, :2], "<value>").T, table[:, 2]
        if len(ids) and not (min(ids.min(), local.min()) >= 0 and ids.max() < len(sides)):
            raise InputError("a marker is on a cell that the mesh does not have: is it for another mesh?")
        facets = sides[ids, local]
    else:
        values = _indexed(markers, "entity", ["value"])[:, 0]
        ids, facets = cells.ids, cells.nodes
        if dimension < cells.dimension:
            facets = _numbered_facets(sides, values, contents.sets or (), warnings)
        _check_count(values, facets)
    if dimension < cells.dimension:
        ids = sum(len(block.ids) for block in blocks) + np.arange(len(facets))
        blocks.append(Block(FACET_SHAPE[cells.shape], facets, ids))
    # The largest size_t stands for no marker.
    marked = values < 2**62
    sets = sets_of(Field("markers", ids[marked], values[marked]))
    return replace(contents, blocks=blocks, sets=[*(contents.sets or ()), *sets], warnings=warnings)


def _check_count(values: np.ndarray, entities: np.ndarray) -> None:
    if len(values) != len(entities):
        raise InputError(f"has {len(values)} markers where the mesh needs {len(entities)}: is it for another mesh?")


def _numbered_facets(
    sides: np.ndarray, values: np.ndarray, regions: Sequence[ElementSet], warnings: list[str]
) -> np.ndarray:
    """The facets in DOLFIN's order, which the file does not state.

    Its later versions sort them, and the earlier ones count them as the cells reach them. The right order is the one
    that puts more of the markers on the outside, or between regions.
    """
    flat = sides.reshape(-1, sides.shape[2])
    facets, first, facet_of, counts = np.unique(flat, True, True, True, axis=0)
    _check_count(values, facets)
    if sides.shape[2] == 1:
        return facets
    region = np.zeros(len(sides))
    for number, group in enumerate(regions):
        region[group.ids[group.ids < len(sides)]] = number
    beside = region.repeat(sides.shape[1])
    inner = (counts > 1) & (np.bincount(facet_of.ravel(), beside) == counts * beside[first])
    orders = [np.arange(len(facets)), np.argsort(first)]
    kinds = [np.unique(values[inner[order]], return_counts=True)[1] for order in orders]
    strays = [int(kind.sum() - kind.max(initial=0)) for kind in kinds]
    if len(np.unique(values)) > 1 and (min(strays) > 0 or strays[0] == strays[1]):
        warnings.append(
            "its facet markers count the facets in an order that depends on DOLFIN's version, and that had to be "
            "guessed: check the boundaries, or write them from DOLFIN as XDMF"
        )
    return facets[orders[int(np.argmin(strays))]]
