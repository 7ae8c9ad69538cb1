"""Read a grid of values from a table or a NetCDF file, in the problem's units."""

from pathlib import Path

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MAX_GRID_BYTES
from wavepod.names import shorten
from wavepod.tables.declared import Declared
from wavepod.tables.grid import GriddedValues
from wavepod.tables.grid_columns import NAME_THEM, StoredGrid, choose_values, find_coordinates
from wavepod.tables.grid_layouts import parse_raster, parse_tomography
from wavepod.tables.grid_netcdf import NETCDF_SIGNATURES, read_netcdf
from wavepod.tables.grid_rows import arrange_rows
from wavepod.tables.table import Table, parse_table
from wavepod.tables.text import read_text
from wavepod.tables.units import UnitSystem, factor, is_unit

GRID_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".asc", ".nc", ".nc4", ".cdf", ".grd")
# A key that is not here has no unit.
_SI = dict.fromkeys(("speed", "vp", "vs"), "m/s") | {"density": "kg/m^3", "viscous": "1/s", "kelvin_voigt": "m^2/s"}


def read_grid(
    path: Path, column: str | None, key: str, tables: dict[Path, Table], units: UnitSystem = None
) -> GriddedValues:
    """Without `column`, the only one that is no coordinate, or the one named `key`. `tables` keeps those read."""
    with located(path), np.errstate(all="ignore"):  # what overflows is reported with its place
        stored = _stored(path, column, key, tables)
        axes, values, doubts = stored.arranged
        warnings = list(doubts)
        axes = {name: _scaled(axis, stored.coordinates.get(name), "m", units, warnings) for name, axis in axes.items()}
        values = np.ascontiguousarray(_scaled(values, stored.values, _SI.get(key, ""), units, warnings))
    depths = [name for name, declared in stored.coordinates.items() if declared.points_down and units != "own"]
    said = tuple(f"{path.name}: {each}" for each in warnings)
    return GriddedValues(axes, values, path, stored.values.title, said, next(iter(depths), None))


def _stored(path: Path, column: str | None, key: str, tables: dict[Path, Table]) -> StoredGrid:
    if _signature(path) in NETCDF_SIGNATURES:
        return read_netcdf(path, column, key)
    if path not in tables:
        text = read_text(path, MAX_GRID_BYTES)
        if found := parse_raster(text):
            return found
        tables[path] = parse_tomography(text) or parse_table(text)
    return _from_table(tables[path], column, key)


def _scaled(
    values: np.ndarray, declared: Declared | None, si: str, units: UnitSystem, warnings: list[str]
) -> np.ndarray:
    if declared is None or units == "own":
        return values
    if units == "SI":
        size = declared.to_si(si, warnings)
        return values if size == 1 else values * size
    if (unit := declared.unit(si)) and factor(unit, si) != 1 and (is_unit(unit) or not unit.isalpha()):
        warnings.append(
            f"{shorten(declared.title)!r} is declared in {shorten(unit)}, and was used as it is. Write [physics] "
            f'units = "SI" to convert it to {si or "a plain number"}, or units = "own" if the problem is in such units'
        )
    return values


def _signature(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except (OSError, ValueError):
        return b""  # the reader of tables says why


def _from_table(table: Table, column: str | None, key: str) -> StoredGrid:
    if table.names is None:
        line = f", and {shorten(table.unmatched)!r} can't be matched to them" if table.unmatched else ""
        raise InputError(f"it needs a header that names its {len(table.columns)} columns, such as x,y,vs{line}")
    names, coordinates = table.names, find_coordinates(table.names)
    if not coordinates:
        raise InputError(f"none of its columns is x, y or z: they are {shorten(', '.join(names), 300)}. {NAME_THEM}")
    chosen = names.index(
        choose_values([name for name in names if name not in coordinates.values()], column, key, "column")
    )
    places = {axis: names.index(name) for axis, name in coordinates.items()}
    arranged = arrange_rows({axis: table.values[:, at] for axis, at in places.items()}, table.values[:, chosen])
    arranged = arranged._replace(warnings=(*arranged.warnings, *table.doubts))
    return StoredGrid(arranged, table.columns[chosen], {axis: table.columns[at] for axis, at in places.items()})
