"""Reading one rank's share of an XDMF mesh, so that no rank holds all points or cells."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from wavepod.mesh.data import MeshData
from wavepod.mesh.formats.contents import Contents
from wavepod.mesh.formats.cutting import repeats_a_node
from wavepod.mesh.formats.decoding import reading
from wavepod.mesh.formats.extraction import join_facets, tagged_facets
from wavepod.mesh.formats.facet_file import facets_of_file
from wavepod.mesh.formats.groups import check_tags, select_sets, to_groups
from wavepod.mesh.formats.xdmf import XDMF_SUFFIXES, grid_cells, grid_contents, grid_fields
from wavepod.mesh.formats.xdmf_grids import Grid, read_grids
from wavepod.mesh.reference_cells import CORNERS, DIMENSION, FACET_SHAPE, SERENDIPITY, order_of
from wavepod.mesh.rows import check_finite, check_nodes

# How many rows of two arrays are compared at a time.
_CHUNK = 2**18


def declared_cells(path: Path) -> int | None:
    """The count of cells in an XDMF file's header, or None for other formats."""
    path = Path(path)
    if path.suffix.lower() not in XDMF_SUFFIXES:
        return None
    with reading(path):
        grids = read_grids(path)
        main = _main_grid(grids)
        pieces = [grid for grid in grids if grid.is_piece and grid.shape == main.shape] or [main]
        if main.shape == "mixed":
            return sum(grid.declared_cells or 0 for grid in pieces) or None
        return sum(grid.cells.rows for grid in pieces)


def read_mesh_share(
    path: Path, part: int, parts: int, *, boundaries: Path | None = None, tags: str | None = None
) -> MeshData | None:
    """Slice number `part` of `parts` of the points and of the cells, with all the facets and groups.

    None, on every part, where only `read_mesh` can read the files. Unused points and repeated cells stay.
    A bad number inside a slice is an `InputError` on that part alone.
    """
    path = Path(path)
    if any(Path(file).suffix.lower() not in XDMF_SUFFIXES for file in (path, boundaries or path)):
        return None
    with reading(path):
        grids = read_grids(path)
        main = _main_grid(grids)
        order = _sliceable_order(main)
        if order is None or _has_collapsed_cells(main):
            return None
        point_count, cell_count = main.geometry[0].rows, main.cells.rows
        others = [grid for grid in grids if grid is not main]
        cell_tags = [grid for grid in others if grid.shape == main.shape]
        facet_tags = [grid for grid in others if grid.shape == FACET_SHAPE[main.shape]]
        if not (_agree(others, main) and all(_same_cells(grid, main) for grid in cell_tags)):
            return None

        ids = np.arange(cell_count)
        cell_fields = [field for grid in (main, *cell_tags) for field in grid_fields(grid, ids)]
        facet_contents = _elements(facet_tags, point_count)
        check_tags(Contents(None, (), None, [*cell_fields, *facet_contents.fields]), tags)
        sets = select_sets(Contents(None, (), None, cell_fields), ids, tags, cells=True)
        extra = None
        if boundaries is not None:
            with reading(Path(boundaries)):
                second = read_grids(Path(boundaries))
                if not _agree(second, main):
                    return None
                second = [grid for grid in second if grid.shape == FACET_SHAPE[main.shape]]
                (extra,) = facets_of_file(_elements(second, point_count), main.shape, tags)

        points = main.points(*_bounds(point_count, part, parts)).astype(float)
        cells = np.ascontiguousarray(grid_cells(main, *_bounds(cell_count, part, parts)))
        check_finite(points)
        check_nodes(cells, point_count)
        facets, facet_groups = tagged_facets(facet_contents, FACET_SHAPE[main.shape], tags)
        mesh = MeshData(points, cells, main.shape, order, facets, to_groups(sets, ids, ids), facet_groups)
        return mesh if extra is None else join_facets(mesh, extra)


def _main_grid(grids: list[Grid]) -> Grid:
    # Any other shape is one to refuse, or a mixed topology, and is taken for the mesh.
    return max(grids, key=lambda grid: (DIMENSION.get(grid.shape, 4), bool(grid.geometry)))


def _sliceable_order(grid: Grid) -> int | None:
    """The order of a grid whose rows in HDF5 are the mesh's as they stand."""
    if grid.shape not in FACET_SHAPE or grid.cells.width == SERENDIPITY.get(grid.shape):
        return None
    if any(array.storage != "hdf" for array in (grid.cells, *grid.geometry)) or grid.cells.rows == 0:
        return None
    if not DIMENSION[grid.shape] <= sum(array.width for array in grid.geometry) <= 3:
        return None
    return order_of(grid.shape, grid.cells.width)


def _has_collapsed_cells(grid: Grid) -> bool:
    if grid.shape not in ("quadrilateral", "hexahedron"):
        return False
    corners = (grid.cells.read(*rows)[:, : CORNERS[grid.shape]] for rows in _chunks(grid.cells.rows))
    return any(repeats_a_node(chunk).any() for chunk in corners)


def _elements(grids: list[Grid], point_count: int) -> Contents:
    parts = grid_contents(grids)
    blocks = [block for part in parts for block in part.blocks]
    for block in blocks:
        check_nodes(block.nodes, point_count)
    return Contents(None, blocks, None, [field for part in parts for field in part.fields])


def _agree(grids: list[Grid], main: Grid) -> bool:
    """Whether the grids are the mesh's cells, facets or less, and number the points as the mesh does."""
    count, dimension = main.geometry[0].rows, DIMENSION[main.shape]
    for grid in grids:
        if grid.shape not in (main.shape, FACET_SHAPE[main.shape]) and DIMENSION.get(grid.shape, 3) >= dimension - 1:
            return False
        if grid.geometry not in ((), main.geometry) and not (
            grid.geometry[0].rows == count
            and all(np.array_equal(grid.points(*rows), main.points(*rows)) for rows in _chunks(count))
        ):
            return False
    return True


def _same_cells(grid: Grid, main: Grid) -> bool:
    def corners(of: Grid, rows: tuple[int, int]) -> np.ndarray:
        return np.sort(grid_cells(of, *rows)[:, : CORNERS[main.shape]], axis=1)

    return grid.cells.rows == main.cells.rows and all(
        np.array_equal(corners(grid, rows), corners(main, rows)) for rows in _chunks(main.cells.rows)
    )


def _chunks(count: int) -> Iterator[tuple[int, int]]:
    return ((start, min(start + _CHUNK, count)) for start in range(0, count, _CHUNK))


def _bounds(count: int, part: int, parts: int) -> tuple[int, int]:
    return count * part // parts, count * (part + 1) // parts
