"""Read a grid of values from a table or a NetCDF file."""

import io
import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, SetupError, located
from wavepod.limits import MAX_GRID_BYTES, MAX_GRID_VALUES
from wavepod.names import fold_name, match_name, shorten
from wavepod.runtime.inputs import record_input
from wavepod.tables.grid import AXES, GriddedValues
from wavepod.tables.grid_rows import Arranged, arrange_rows
from wavepod.tables.table import Table, read_table

GRID_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xyz", ".nc", ".nc4", ".cdf", ".grd")
_CLASSIC, _MODERN = (b"CDF\1", b"CDF\2"), (b"CDF\5", b"\x89HDF")
_UNIT = re.compile(r"\s*[(\[].*[)\]]$|(?<=^[xyz])\s*[_ /]\s*([kcm]?m|ft)$")
_NAME_THEM = "Name each coordinate as the mesh does, x, y or z, and give a depth the sign that it has there"


def read_grid(path: Path, column: str | None, key: str, tables: dict[Path, Table]) -> GriddedValues:
    """Without `column`, the only one that is no coordinate, or the one named `key`. `tables` keeps those read."""
    with located(path):
        if (signature := _signature(path)) in _CLASSIC + _MODERN:
            with _netcdf(path, signature) as dataset:
                column, arranged = _from_variables(dataset.variables, column, key)
        else:
            if path not in tables:
                tables[path] = read_table(path, MAX_GRID_BYTES)
            column, arranged = _from_table(tables[path], column, key)
    warnings = tuple(f"{path.name}: {each}" for each in arranged.warnings)
    return GriddedValues(arranged.axes, np.ascontiguousarray(arranged.values), path, column, warnings)


def _signature(path: Path) -> bytes:
    try:
        with open(path, "rb") as file:
            return file.read(4)
    except (OSError, ValueError):
        return b""  # the reader of tables says why


def _bare(name: str) -> str:
    """Without its unit."""
    return _UNIT.sub("", fold_name(name))


def _coordinates(names: Collection[str]) -> dict[str, str]:
    """The name that stands for each axis."""
    found: dict[str, str] = {}
    for name in names:
        if (axis := _bare(name)) in found:
            raise InputError(f"{found[axis]!r} and {name!r} are both the coordinate {axis}")
        if axis in AXES:
            found[axis] = name
    return found


def _chosen(names: list[str], wanted: str | None, key: str, what: str) -> str:
    if not names:
        raise InputError(f"it has no {what} of values beside the coordinates")
    alike = [name for name in names if _bare(name) == fold_name(wanted or key)]
    if wanted is None and len(names) > 1 and len(alike) != 1:
        listed = shorten(", ".join(map(repr, names)), 300)
        raise InputError(f'it has the {what}s {listed}: say which, as in column = "{shorten(names[0])}"')
    name = alike[0] if len(alike) == 1 else match_name(wanted or names[0], names, what)
    if names.count(name) > 1:
        raise InputError(f"it has {names.count(name)} {what}s named {name!r}")
    return name


def _from_table(table: Table, column: str | None, key: str) -> tuple[str, Arranged]:
    if table.names is None:
        raise InputError("it needs a header that names its columns, such as x,y,vs")
    names, coordinates = table.names, _coordinates(table.names)
    if not coordinates:
        raise InputError(f"none of its columns is x, y or z: they are {shorten(', '.join(names), 300)}. {_NAME_THEM}")
    column = _chosen([name for name in names if name not in coordinates.values()], column, key, "column")
    places = {axis: table.values[:, names.index(name)] for axis, name in coordinates.items()}
    return column, arrange_rows(places, table.values[:, names.index(column)])


@contextmanager
def _netcdf(path: Path, signature: bytes) -> Iterator[Any]:
    record_input(path)
    if path.stat().st_size > MAX_GRID_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_GRID_BYTES // 2**20} MiB")
    try:
        import netCDF4
    except ImportError as error:
        raise SetupError(f"reading {path} needs netCDF4: pip install '.[fem]' ({error})") from None
    try:
        content = path.read_bytes()
        if signature in _CLASSIC:
            from scipy.io import netcdf_file

            # This refuses a truncated file. netCDF4 reads a little past a small one's header, so it gets padding.
            netcdf_file(io.BytesIO(content)).close()
            content += bytes(2**16)
        # From memory, HDF5 takes no lock, and a truncated file is not filled up with zeros.
        with netCDF4.Dataset("grid", memory=content) as dataset:
            yield dataset
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise InputError(f"the file is truncated or corrupt, or is not NetCDF ({error})") from None


def _numbers(variable: Any) -> np.ndarray:
    """Unpacked, with NaN for fill values."""
    if (size := math.prod(variable.shape)) > MAX_GRID_VALUES or not size:
        raise InputError(f"{variable.name!r} has {size:,} values, and a grid has from 2 to {MAX_GRID_VALUES:,}")
    return np.ma.filled(variable[...].astype(float), np.nan)


def _from_variables(variables: dict[str, Any], column: str | None, key: str) -> tuple[str, Arranged]:
    numeric = {name: each for name, each in variables.items() if each.ndim and np.dtype(each.dtype).kind in "fiu"}
    coordinates = _coordinates(numeric)
    others = [name for name, each in numeric.items() if name not in (*coordinates.values(), *each.dimensions)]
    if not others and "z" in coordinates and numeric[coordinates["z"]].ndim > 1:
        others = [coordinates.pop("z")]  # as GMT names the values
    variable = numeric[_chosen(others, column, key, "variable")]
    dimensions = [name for name, size in zip(variable.dimensions, variable.shape, strict=True) if size != 1]
    values = _numbers(variable).squeeze()
    own = {axis: numeric[name] for axis, name in coordinates.items()}
    own = {axis: each for axis, each in own.items() if each.size > 1 and set(each.dimensions) <= {*variable.dimensions}}
    for dimension in dimensions:
        if not any(dimension in each.dimensions for each in own.values()):
            cause = f"{variable.name!r} varies along {dimension!r}, and no variable x, y or z gives the places along it"
            raise InputError(f"{cause}. {_NAME_THEM}")
    places = {axis: _spread(each, dimensions) for axis, each in own.items()}
    along = {own[axis].dimensions[0]: axis for axis in own if own[axis].ndim == 1}
    if len(along) == len(own) == len(dimensions) > 1:
        axes = {along[dimension]: places[along[dimension]].ravel() for dimension in dimensions}
        steps = [np.diff(axis) for axis in axes.values()]
        if all(np.isfinite(each).all() and ((each > 0).all() or (each < 0).all()) for each in steps):
            descending = tuple(index for index, each in enumerate(steps) if each[0] < 0)
            ascending = {name: np.sort(axis) for name, axis in axes.items()}
            return variable.name, Arranged(ascending, np.flip(values, descending))
    rows = {axis: np.broadcast_to(each, values.shape).ravel() for axis, each in places.items()}
    return variable.name, arrange_rows(rows, values.ravel())


def _spread(coordinate: Any, dimensions: list[str]) -> np.ndarray:
    """Its numbers, shaped to broadcast against an array with these dimensions."""
    sizes = dict(zip(coordinate.dimensions, coordinate.shape, strict=True))
    order = np.argsort([dimensions.index(name) if name in dimensions else -1 for name in coordinate.dimensions])
    return _numbers(coordinate).transpose(order).reshape([sizes.get(name, 1) for name in dimensions])
