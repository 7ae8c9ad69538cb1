"""Exodus II: element blocks are regions and side sets are boundaries. meshio reads neither."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, ElementSet, append_block, top_dimension, unused_node_sets
from wavepod.mesh.formats.decoding import decode
from wavepod.mesh.formats.node_order import SIDE_SHAPES, corner_lists
from wavepod.mesh.reference_cells import DIMENSION
from wavepod.runtime.netcdf import CLASSIC_SIGNATURES, HDF5_SIGNATURE, open_netcdf

# By the start of the element type's name.
_SHAPES = {
    "SPHERE|CIRCLE|POINT|NODE": "point",
    "BAR|BEAM|TRUSS|EDGE|ROD|LINE": "interval",
    "TRI": "triangle",
    "QUAD|SHELL": "quadrilateral",
    "TET": "tetrahedron",
    "HEX": "hexahedron",
    "WEDGE": "prism",
    "PYRA": "pyramid",
}
_SHELLS = {2: "interval", 3: "triangle", 6: "triangle"}
_SIDES = {
    "interval": "0 1",
    "triangle": "01 12 20",
    "quadrilateral": "01 12 23 30",
    "tetrahedron": "013 123 032 021",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
    "prism": "0143 1254 0352 021 345",
    "pyramid": "014 124 234 304 0321",
}
_WANTED = re.compile(
    r"coord[xyz]?|connect\d+|facconn\d+|(eb|ss|ns)_(names|prop1)|(elem_ss|side_ss|node_ns)\d+|n_comm_ids"
)

# A block's shape, its type's name, and its nodes in the file's order.
Elements = tuple[str, str, np.ndarray]


def read_exodus(path: Path) -> Contents:
    arrays, types = _variables(path)
    axes = arrays["coord"] if "coord" in arrays else [arrays[f"coord{x}"] for x in "xyz" if f"coord{x}" in arrays]
    if not len(axes):
        raise InputError("is not an Exodus mesh: it has no coordinates")
    if any(name.startswith("facconn") for name in arrays):
        raise InputError("polyhedron cells are not supported")

    blocks: list[Block] = []
    sets, elements = [], []
    for index, name, number in _entries(arrays, "eb", "connect"):
        nodes, kind = arrays[f"connect{index}"].astype(np.int64) - 1, types[f"connect{index}"].upper()
        shape = _shape(kind, nodes)
        elements.append((shape, kind, nodes))
        sets.append(ElementSet(name, number, append_block(blocks, shape, nodes, "exodus")))
    dimension = top_dimension(blocks)
    shells = len(axes) == 3 and _has_shell_sides(arrays, elements)
    for index, name, number in _entries(arrays, "ss", "elem_ss"):
        for shape, nodes in _sides(elements, arrays[f"elem_ss{index}"], arrays[f"side_ss{index}"], shells):
            if DIMENSION[shape] == dimension - 1:
                sets.append(ElementSet(name, number, append_block(blocks, shape, nodes, "exodus")))
    if dimension == 1:
        for index, name, number in _entries(arrays, "ns", "node_ns"):
            nodes = arrays[f"node_ns{index}"][:, None] - 1
            sets.append(ElementSet(name, number, append_block(blocks, "point", nodes, "exodus")))
    warnings = unused_node_sets((name for _, name, _ in _entries(arrays, "ns", "node_ns")), sets)
    if "n_comm_ids" in arrays:
        warnings.append("is one part of a partitioned mesh, and the other parts are left out: join them with epu")
    return Contents(np.transpose(axes), blocks, sets, warnings=warnings)


def _shape(kind: str, nodes: np.ndarray) -> str:
    if kind.startswith("SHELL") and nodes.shape[1] in _SHELLS:
        return _SHELLS[nodes.shape[1]]
    for pattern, shape in _SHAPES.items():
        if re.match(pattern, kind):
            return shape
    raise InputError(f"{'polygon' if kind == 'NSIDED' else kind} cells are not supported")


def _entries(arrays: dict[str, np.ndarray], kind: str, prefix: str) -> Iterator[tuple[int, str, int]]:
    """The index, name and number of each block or set that has members."""
    indices = sorted(int(name.removeprefix(prefix)) for name in arrays if name.startswith(prefix))
    numbers = arrays.get(f"{kind}_prop1")
    for index in indices:
        number = index if numbers is None else int(numbers[index - 1])
        name = decode(arrays[f"{kind}_names"][index - 1].tobytes()) if f"{kind}_names" in arrays else ""
        yield index, name or str(number), number


def _set_members(elements: list[Elements], numbers: np.ndarray) -> Iterator[tuple[Elements, Any, np.ndarray]]:
    """For each block, which of these element numbers are in it, and their rows."""
    start = 1
    for block in elements:
        inside = (numbers >= start) & (numbers < start + len(block[2]))
        yield block, inside, numbers[inside] - start
        start += len(block[2])
    if ((numbers < 1) | (numbers >= start)).any():
        raise InputError("the file is corrupt: a side set has an element number out of range")


def _has_shell_sides(arrays: dict[str, np.ndarray], elements: list[Elements]) -> bool:
    """Whether triangles in 3D count their two faces before their edges. Writers differ."""
    return any(
        shape == "triangle" and (arrays[f"side_ss{index}"][inside] > 3).any()
        for index, *_ in _entries(arrays, "ss", "elem_ss")
        for (shape, *_), inside, _ in _set_members(elements, arrays[f"elem_ss{index}"])
    )


def _sides(
    elements: list[Elements], numbers: np.ndarray, sides: np.ndarray, shell_triangles: bool
) -> Iterator[tuple[str, np.ndarray]]:
    for (shape, kind, nodes), inside, rows in _set_members(elements, numbers):
        if shape in _SIDES:
            is_shell = "SHELL" in kind or (shape == "triangle" and shell_triangles)
            side = sides[inside] - (3 if is_shell else 1)
            corners = corner_lists(_SIDES[shape])
            for number in np.unique(side[side >= 0]):
                yield SIDE_SHAPES[len(corners[number])], nodes[rows[side == number]][:, corners[number]]


def _variables(path: Path) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """The mesh's arrays, and the element type of those that have one."""
    with path.open("rb") as file:
        signature = file.read(4)
    if signature in CLASSIC_SIGNATURES:
        with open_netcdf(path) as classic:
            return _copy(classic.variables, lambda variable: getattr(variable, "elem_type", b""))
    if signature != HDF5_SIGNATURE:
        raise InputError("is not an Exodus mesh: it is neither netCDF nor HDF5")
    from wavepod.runtime.hdf5 import open_hdf5

    with open_hdf5(path, checked=True) as modern:
        return _copy(modern, lambda variable: variable.attrs.get("elem_type", b""))


def _copy(variables: Any, element_type: Any) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    names = [name for name in variables if _WANTED.fullmatch(name)]
    types = {name: element_type(variables[name]) for name in names}
    return (
        {name: np.array(variables[name][:]) for name in names},
        {name: decode(kind) if isinstance(kind, bytes) else str(kind) for name, kind in types.items()},
    )
