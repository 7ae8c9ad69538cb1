"""Text files of grids that have no titles: SPECFEM's tomography files, and Esri's and Surfer's rasters."""

import math
import re

import numpy as np

from wavepod.errors import InputError
from wavepod.tables.declared import Declared
from wavepod.tables.grid_columns import StoredGrid
from wavepod.tables.grid_rows import Arranged, to_cell_edges
from wavepod.tables.numerals import is_number
from wavepod.tables.table import Table, parse_table

# By the count of numbers in each line: the corners, the spacings, the counts of points, and the ranges of values.
# SPECFEM's z in 2D is our y.
_TOMOGRAPHY = {(4, 2, 2, 6): ["x", "y"], (6, 3, 3, 6): ["x", "y", "z"]}
_ESRI_HEADER = re.compile(
    r"(?:\s*+(?:n(?:cols|rows)|[xy]llc(?:orner|enter)|cellsize|d[xy]|nodata_value)\s++\S++){5,8}", re.I
)
_SURFER_BLANK = 1.70141e38


def parse_tomography(text: str) -> Table | None:
    lines = list(re.finditer(r"(?m)^[ \t]*+([^#!\s][^#!\n]*).*", text[:20_000]))[:5]
    rows = [line[1].replace(",", " ").split() for line in lines]
    axes = _TOMOGRAPHY.get(tuple(map(len, rows[:4])))  # type: ignore[arg-type]
    if axes is None or len(rows) < 5 or not all(is_number(cell) for row in rows for cell in row):
        return None
    names = [*axes, "vp", "vs", "rho", "qp", "qs"]
    if len(rows[4]) not in (len(names) - 2, len(names)):
        raise InputError(
            f"SPECFEM's rows are {' '.join(names[:-2])}, and may add qp qs: these have {len(rows[4])} numbers"
        )
    start, separator = lines[4].start(), "," if "," in lines[4][1] else " "
    blank = "\n" * (text.count("\n", 0, start) - 1)  # so that errors count the file's lines
    table = parse_table(f"{blank}{separator.join(names[: len(rows[4])])}\n{text[start:]}")
    if all(map(str.isdecimal, rows[2])) and len(table.values) != (count := math.prod(map(float, rows[2]))):
        raise InputError(f"its header declares {count:,.0f} points, and it has {len(table.values):,} rows")
    return table


def parse_raster(text: str) -> StoredGrid | None:
    try:
        if header := _ESRI_HEADER.match(text):
            words = header[0].lower().split()
            return _esri(dict(zip(words[::2], map(float, words[1::2]), strict=True)), _numbers(text[header.end() :]))
        if re.match(r"DSAA\s", text):
            return _surfer(_numbers(text[4:]))
    except InputError:
        raise
    except (KeyError, ValueError) as error:
        raise InputError(f"the raster is truncated or corrupt ({error})") from None
    return None


def raster(
    values: np.ndarray, declared: Declared, x: tuple[float, float], y: tuple[float, float], of_cells: bool
) -> StoredGrid:
    """From rows that go up in y, and the extents. The values are those of nodes, or of the cells between them."""
    extents = {"y": y, "x": x}
    axes = {}
    for (name, (low, high)), count in zip(extents.items(), values.shape, strict=True):
        if not -np.inf < low < high < np.inf:
            raise InputError(f"its {name} goes from {low:g} to {high:g}, and must rise")
        axes[name] = np.linspace(low, high, 2 * count + 1)[1::2] if of_cells else np.linspace(low, high, count)
    arranged = Arranged(axes, declared.unpacked(values))
    for name, edges in extents.items() if of_cells else ():
        arranged = to_cell_edges(arranged, name, edges)
    return StoredGrid(arranged, declared, {})


def _numbers(text: str) -> np.ndarray:
    return np.array(text.replace(",", ".").split(), dtype=float)


def _rows(values: np.ndarray, rows: float, columns: float) -> np.ndarray:
    if min(rows, columns) < 1 or len(values) != rows * columns:
        raise InputError(f"its header declares {rows:g} rows of {columns:g} values, and it holds {len(values):,}")
    return values.reshape(int(rows), int(columns))


def _esri(header: dict[str, float], values: np.ndarray) -> StoredGrid:
    def extent(axis: str, count: float) -> tuple[float, float]:
        size = header.get(f"d{axis}") or header["cellsize"]
        low = header[f"{axis}llcorner"] if f"{axis}llcorner" in header else header[f"{axis}llcenter"] - size / 2
        return low, low + count * size

    rows, columns = header["nrows"], header["ncols"]
    declared = Declared("values", {"missing_value": header.get("nodata_value", -9999)})
    return raster(_rows(values, rows, columns)[::-1], declared, extent("x", columns), extent("y", rows), of_cells=True)


def _surfer(numbers: np.ndarray) -> StoredGrid:
    columns, rows, left, right, bottom, top, _, _ = numbers[:8]
    declared = Declared("values", {"valid_max": 0.99 * _SURFER_BLANK})
    return raster(_rows(numbers[8:], rows, columns), declared, (left, right), (bottom, top), of_cells=False)
