"""XDMF, as meshio, DOLFINx and legacy FEniCS write it. meshio itself reads only files of one grid."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Block, Contents, Field, new_block, top_dimension, weld
from wavepod.mesh.formats.decoding import whole
from wavepod.mesh.formats.facet_file import renumber
from wavepod.mesh.formats.xdmf_grids import Grid, read_grids
from wavepod.mesh.rows import check_nodes

XDMF_SUFFIXES = (".xdmf", ".xmf")
# The type numbers of a mixed topology. Where the count of nodes is None, it follows the type.
_MIXED: dict[int, tuple[str, int | None]] = {
    1: ("point", None),
    2: ("interval", None),
    3: ("polygon", None),
    4: ("triangle", 3),
    5: ("quadrilateral", 4),
    6: ("tetrahedron", 4),
    7: ("pyramid", 5),
    8: ("prism", 6),
    9: ("hexahedron", 8),
    34: ("interval", 3),
    35: ("quadrilateral", 9),
    36: ("triangle", 6),
    37: ("quadrilateral", 8),
    38: ("tetrahedron", 10),
    39: ("pyramid", 13),
    40: ("prism", 15),
    41: ("prism", 18),
    48: ("hexahedron", 20),
    49: ("hexahedron", 24),
    50: ("hexahedron", 27),
}


def read_xdmf(path: Path) -> Contents:
    grids = read_grids(path)
    parts = grid_contents(grids)
    placed = [index for index, grid in enumerate(grids) if grid.geometry]
    fields = [field for part in parts for field in part.fields]
    if not placed:
        return Contents(None, [block for part in parts for block in part.blocks], None, fields)

    main = grids[max(placed, key=lambda index: top_dimension(parts[index].blocks))]
    points = main.points()
    blocks: list[Block] = []
    pieces = False
    for grid, part in zip(grids, parts, strict=True):
        if grid.geometry in ((), main.geometry):
            blocks += part.blocks
            continue
        own = grid.points()
        for block in part.blocks:
            check_nodes(block.nodes, len(own))
        if grid.is_piece:
            blocks += [replace(block, nodes=block.nodes + len(points)) for block in part.blocks]
            points, pieces = np.concatenate([points, own]), True
        else:
            blocks += [_on_points(block, own, points) for block in part.blocks]
    contents = Contents(points, blocks, None, fields)
    return weld(contents) if pieces else contents


def grid_contents(grids: list[Grid]) -> list[Contents]:
    """The elements and fields of each grid, with ids that run through all of them."""
    parts = []
    start = 0
    for grid in grids:
        if grid.shape == "mixed":
            blocks = _mixed_blocks(whole(grid.cells.read(), "the topology").ravel(), start, grid.first_node)
        else:
            nodes = grid_cells(grid)
            blocks = [Block(grid.shape, nodes, start + np.arange(len(nodes)))] if len(nodes) else []
        ids = start + np.arange(sum(len(block.ids) for block in blocks))
        parts.append(Contents(None, blocks, None, grid_fields(grid, ids)))
        start += len(ids)
    return parts


def grid_cells(grid: Grid, start: int = 0, stop: int | None = None) -> np.ndarray:
    """Rows of a topology of one type, in DOLFINx's node order."""
    nodes = whole(grid.cells.read(start, stop), "the topology") - grid.first_node
    return new_block(grid.shape, nodes, "vtk", np.empty(0)).nodes


def grid_fields(grid: Grid, ids: np.ndarray) -> list[Field]:
    return [Field(name, ids, array.read()[:, 0]) for name, array in grid.attributes if array.rows == len(ids)]


def _on_points(block: Block, own: np.ndarray, points: np.ndarray) -> Block:
    """A block from a grid that repeats some of the mesh's points, as each result of legacy FEniCS does."""
    nodes = renumber(block.nodes, own, points, np.ones(len(points), dtype=bool))
    if (nodes < 0).any():
        raise InputError("holds several different meshes: write each to a file of its own")
    return replace(block, nodes=nodes)


def _mixed_blocks(numbers: np.ndarray, first_id: int, first_node: int) -> list[Block]:
    found = defaultdict(list)
    stream = memoryview(np.ascontiguousarray(numbers))
    position, cell = 0, first_id
    while position < len(stream):
        code = stream[position]
        if code not in _MIXED:
            name = "polyhedron" if code == 16 else f"type {code}"
            raise InputError(f"{name} cells in a mixed topology are not supported")
        shape, count = _MIXED[code]
        if count is None:
            position += 1
            count = stream[position]
            shape = "polyline" if shape == "interval" and count > 2 else shape
        if not 0 < count < len(stream) - position:
            raise InputError("the file is truncated or corrupt: its mixed topology ends inside a cell")
        found[shape, count].append((position + 1, cell))
        position, cell = position + 1 + count, cell + 1
    blocks = []
    for (shape, count), places in found.items():
        starts, ids = np.array(places).T
        blocks.append(new_block(shape, numbers[starts[:, None] + np.arange(count)] - first_node, "vtk", ids))
    return blocks
