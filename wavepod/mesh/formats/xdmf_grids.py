"""The XML half of an XDMF file: which grids it has, and where their arrays are."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.decoding import parse_numbers, reading

# Shapes with their count of nodes where the name gives none, as "Triangle_6" does.
_TOPOLOGIES = {
    "polyvertex": ("point", 1),
    "polyline": ("interval", 2),
    "edge": ("interval", 2),
    "tri": ("triangle", 3),
    "triangle": ("triangle", 3),
    "quad": ("quadrilateral", 4),
    "quadrilateral": ("quadrilateral", 4),
    "tet": ("tetrahedron", 4),
    "tetrahedron": ("tetrahedron", 4),
    "hex": ("hexahedron", 8),
    "hexahedron": ("hexahedron", 8),
    "wedge": ("prism", 6),
    "pyramid": ("pyramid", 5),
    "polygon": ("polygon", 3),
    "mixed": ("mixed", 1),
}


@dataclass(frozen=True)
class Array:
    """A data item, which is read on demand as a table of a given width."""

    storage: str  # "xml", "hdf" or "binary"
    text: str  # the numbers, or where they are
    folder: Path
    dtype: str
    dimensions: tuple[int, ...]
    width: int = 1
    seek: int = 0

    @property
    def rows(self) -> int:
        if self.dimensions:
            return int(np.prod(self.dimensions)) // self.width
        with self._open() as data:
            return data.size // self.width

    def read(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        with self._open() as data:
            if self.dimensions and data.size != np.prod(self.dimensions):
                raise InputError(f"an array declared as {self.dimensions} has {data.size} numbers")
            stop = data.size // self.width if stop is None else stop
            if data.ndim == 1:
                return np.asarray(data[start * self.width : stop * self.width]).reshape(-1, self.width)
            if data.shape[1:] == (self.width,):
                return np.asarray(data[start:stop])
            return np.asarray(data[()]).reshape(-1, self.width)[start:stop]

    @contextmanager
    def _open(self) -> Iterator[Any]:
        if self.storage == "xml":
            numbers = parse_numbers(self.text, float, "a DataItem")
            is_whole = np.dtype(self.dtype).kind in "iu" and (np.abs(numbers) < 2**62).all()
            yield numbers.astype(np.int64) if is_whole and (numbers % 1 == 0).all() else numbers
        elif self.storage == "binary":
            with reading(path := self._companion(self.text)):
                yield np.fromfile(path, self.dtype, int(np.prod(self.dimensions)), offset=self.seek)
        elif self.storage == "hdf":
            from wavepod.runtime.hdf5 import open_hdf5

            # The first colon that is not a Windows drive's.
            colon = self.text.index(":", 2)
            path, name = self._companion(self.text[:colon]), self.text[colon + 1 :]
            with reading(path), open_hdf5(path) as file:
                if name not in file:
                    raise InputError(f"has no dataset {name!r}, which its XDMF file names")
                yield file[name]
        else:
            raise InputError(f"data items of the kind {self.storage!r} are not supported")

    def _companion(self, name: str) -> Path:
        # Files are often moved together, away from the folder that the writer recorded.
        for path in (self.folder / name, self.folder / re.split(r"[/\\]", name)[-1]):
            if path.is_file():
                return path
        raise InputError(f"its data file {name} is missing: it belongs beside the XDMF file")


@dataclass(frozen=True)
class Grid:
    shape: str  # or "mixed"
    declared_cells: int | None
    cells: Array
    first_node: int
    geometry: tuple[Array, ...]  # side by side; none where the grid uses the mesh's points
    attributes: tuple[tuple[str, Array], ...]  # one number a cell
    is_piece: bool  # of a spatial collection

    def points(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        return np.hstack([array.read(start, stop) for array in self.geometry])


def read_grids(path: Path) -> list[Grid]:
    """The grids with a topology of their own. Of a time series, only the first step counts."""
    try:
        root = ElementTree.fromstring(path.read_bytes())
    except ElementTree.ParseError as error:
        raise InputError(f"the file is truncated, or is not XML ({error})") from None
    document = Element("document")
    document.append(root)
    grids: list[Grid] = []
    borrowed: list[tuple[str, Array]] = []
    for element, is_piece in _uniform_grids(root, is_piece=False):
        attributes = tuple(_cell_attributes(element, document, path.parent))
        topology = _follow(element.find("Topology"), document)
        if topology is None:
            borrowed += attributes
            continue
        shape, width = _shape(topology)
        items = _arrays(topology, document, path.parent)
        if not items:
            raise InputError("a Topology has no DataItem")
        if shape != "mixed" and len(items[0].dimensions) == 2 and items[0].dimensions[1] > 1:
            width = items[0].dimensions[1]
        declared = topology.get("NumberOfElements") or topology.get("Dimensions")
        geometry = _geometry(_follow(element.find("Geometry"), document), document, path.parent)
        count, first_node = int(declared.split()[0]) if declared else None, int(topology.get("BaseOffset", 0))
        shape = "polyline" if shape == "interval" and width > 2 and "poly" in _kind(topology) else shape
        grids.append(Grid(shape, count, replace(items[0], width=width), first_node, geometry, attributes, is_piece))
    if not grids:
        raise InputError("has no Grid with a Topology")
    # Results include the mesh's topology instead of repeating it.
    grids[0] = replace(grids[0], attributes=grids[0].attributes + tuple(borrowed))
    return grids


def _uniform_grids(parent: Element, *, is_piece: bool) -> Iterator[tuple[Element, bool]]:
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    temporal = parent.get("CollectionType", "").lower() == "temporal"
    if parent.tag == "Grid" and not children:
        yield parent, is_piece
    for child in children[:1] if temporal else children:
        yield from _uniform_grids(child, is_piece=is_piece or (parent.tag == "Grid" and not temporal))


def _follow(element: Element | None, document: Element) -> Element | None:
    """The element that a `Reference` points to, or the element itself."""
    reference = None if element is None else element.get("Reference")
    if element is None or reference is None:
        return element
    return document.find("." + ((element.text or "") if reference.upper() == "XML" else reference).strip())


def _kind(element: Element) -> str:
    return (element.get(element.tag + "Type") or element.get("Type") or "").lower()


def _shape(topology: Element) -> tuple[str, int]:
    name, _, nodes = _kind(topology).partition("_")
    if name not in _TOPOLOGIES:
        raise InputError(f"the topology {_kind(topology)!r} is not supported")
    shape, corners = _TOPOLOGIES[name]
    return shape, 1 if shape == "mixed" else int(nodes or topology.get("NodesPerElement") or corners)


def _geometry(element: Element | None, document: Element, folder: Path) -> tuple[Array, ...]:
    if element is None:
        return ()
    kind = _kind(element) or "xyz"
    if kind not in ("x", "xy", "xyz", "x_y", "x_y_z"):
        raise InputError(f"the geometry {kind!r} is not supported")
    arrays = _arrays(element, document, folder)
    if "_" in kind:
        return tuple(arrays)
    return tuple(
        replace(array, width=array.dimensions[1] if len(array.dimensions) == 2 else len(kind)) for array in arrays[:1]
    )


def _cell_attributes(grid: Element, document: Element, folder: Path) -> Iterator[tuple[str, Array]]:
    for attribute in grid.iterfind("Attribute"):
        if attribute.get("Center", "").lower() == "cell":
            for array in _arrays(attribute, document, folder)[:1]:
                if array.storage in ("xml", "hdf", "binary") and np.prod(array.dimensions[1:]) == 1:
                    yield attribute.get("Name", ""), array


def _arrays(parent: Element, document: Element, folder: Path) -> list[Array]:
    items = [_follow(item, document) for item in parent.iterfind("DataItem")]
    return [_array(item, folder) for item in items if item is not None]


def _array(item: Element, folder: Path) -> Array:
    kind = item.get("ItemType", "uniform").lower()
    storage = item.get("Format", "xml").lower() if kind == "uniform" else kind
    number = (item.get("NumberType") or item.get("DataType") or "float").lower()
    letter = "f" if number == "float" else "u" if number.startswith("u") else "i"
    size = "1" if number.endswith("char") else item.get("Precision", "4")
    dtype = (">" if item.get("Endian", "").lower() == "big" else "<") + letter + size
    dimensions = tuple(map(int, item.get("Dimensions", "").split()))
    return Array(storage, (item.text or "").strip(), folder, dtype, dimensions, seek=int(item.get("Seek", 0)))
