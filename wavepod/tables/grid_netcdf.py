"""A grid from a NetCDF file."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, SetupError
from wavepod.limits import MAX_GRID_BYTES, MAX_GRID_VALUES
from wavepod.runtime.inputs import record_input
from wavepod.runtime.netcdf import CLASSIC_SIGNATURES, HDF5_SIGNATURE, open_netcdf
from wavepod.tables.declared import Declared
from wavepod.tables.grid_columns import NAME_THEM, StoredGrid, choose_values, find_coordinates
from wavepod.tables.grid_layouts import raster
from wavepod.tables.grid_rows import Arranged, arrange_rows, to_cell_edges
from wavepod.tables.units import is_unit

NETCDF_SIGNATURES = (*CLASSIC_SIGNATURES, HDF5_SIGNATURE)


def read_netcdf(path: Path, column: str | None, key: str) -> StoredGrid:
    with _opened(path) as dataset:
        if {"x_range", "y_range", "dimension", "z"} <= dataset.variables.keys():
            return _old_gmt(dataset.variables)
        variables = dataset.variables.items()
        numeric = {name: each for name, each in variables if each.ndim and np.dtype(each.dtype).kind in "fiu"}
        coordinates = find_coordinates(numeric)
        bounds = [str(_attributes(each).get("bounds")) for each in numeric.values()]
        taken = (*coordinates.values(), *bounds)
        others = [name for name, each in numeric.items() if name not in (*taken, *each.dimensions)]
        if not others and "z" in coordinates and numeric[coordinates["z"]].ndim > 1:
            others = [coordinates.pop("z")]  # as GMT names the values
        variable = numeric[choose_values(others, column, key, "variable")]
        own = {axis: numeric[name] for axis, name in coordinates.items()}
        own = {
            axis: each for axis, each in own.items() if each.size > 1 and {*each.dimensions} <= {*variable.dimensions}
        }
        arranged = _arranged(variable, own)
        for axis, coordinate in own.items():
            arranged = to_cell_edges(arranged, axis, _edges(arranged.axes[axis], coordinate, variable))
        return StoredGrid(arranged, _declared(variable), {axis: _declared(each) for axis, each in own.items()})


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    record_input(path)
    if path.stat().st_size > MAX_GRID_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_GRID_BYTES // 2**20} MiB")
    try:
        with open_netcdf(path) as dataset:
            yield dataset
    except ImportError as error:
        raise SetupError(f"reading {path} needs netCDF4: pip install '.[fem]' ({error})") from None
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged file
        raise InputError(f"the file is truncated or corrupt, or is not NetCDF ({error})") from None


def _old_gmt(variables: dict[str, Any]) -> StoredGrid:
    """GMT's first layout, which GDAL still writes: extents, and one list of values from the top left."""
    values, declared = variables["z"], _declared(variables["z"])
    columns, rows = map(int, _numbers(variables["dimension"]))
    x, y = (tuple(_numbers(variables[name])) for name in ("x_range", "y_range"))
    of_cells = np.array_equal(declared.attributes.get("node_offset", 0), 1)
    arranged = raster(_numbers(values).reshape(rows, columns)[::-1], Declared(), x, y, of_cells).arranged
    # It keeps the units with the ranges, and fills them with words such as user_x_unit.
    units = {axis: str(_attributes(variables.get(f"{axis}_range", values)).get("units", "")) for axis in "xyz"}
    of_axis = {axis: Declared(axis, {"units": unit if is_unit(unit) else ""}) for axis, unit in units.items()}
    return StoredGrid(arranged, of_axis.pop("z"), of_axis)


def _attributes(item: Any) -> dict[str, Any]:
    return {name: item.getncattr(name) for name in item.ncattrs()}


def _declared(variable: Any) -> Declared:
    from netCDF4 import default_fillvals

    of_file, kind = _attributes(variable.group()), np.dtype(variable.dtype)
    # What was never written holds the default. A byte has none.
    attributes = {"_FillValue": default_fillvals[kind.str[1:]]} if kind.itemsize > 1 else {}
    if variable.name.lower() == "z" and variable.ndim == 1:
        vertical = {key: f"geospatial_vertical_{key}" for key in ("positive", "units")}
        attributes |= {key: of_file[name] for key, name in vertical.items() if name in of_file}
    for name, value in (*of_file.items(), *_attributes(variable).items()):
        if name.lower() in ("missing_value", "fill_value", "nodata", "nodata_value"):
            attributes["missing_value"] = value
    attributes |= {
        "units" if name.lower() in ("unit", "units") else name: value for name, value in _attributes(variable).items()
    }
    return Declared(variable.name, attributes)


def _numbers(variable: Any) -> np.ndarray:
    if (size := math.prod(variable.shape)) > MAX_GRID_VALUES or not size:
        raise InputError(f"{variable.name!r} has {size:,} values, and a grid has from 2 to {MAX_GRID_VALUES:,}")
    return _declared(variable).unpacked(variable[...])


def _arranged(variable: Any, coordinates: dict[str, Any]) -> Arranged:
    dimensions = [name for name, size in zip(variable.dimensions, variable.shape, strict=True) if size != 1]
    for dimension in dimensions:
        if not any(dimension in each.dimensions for each in coordinates.values()):
            cause = f"{variable.name!r} varies along {dimension!r}, and no variable x, y or z gives the places along it"
            raise InputError(f"{cause}. {NAME_THEM}")
    values = _numbers(variable).squeeze()
    places = {axis: _spread(each, dimensions) for axis, each in coordinates.items()}
    along = {each.dimensions[0]: axis for axis, each in coordinates.items() if each.ndim == 1}
    if len(along) == len(coordinates) == len(dimensions) > 1:
        axes = {along[dimension]: places[along[dimension]].ravel() for dimension in dimensions}
        steps = [np.diff(axis) for axis in axes.values()]
        if all(np.isfinite(each).all() and ((each > 0).all() or (each < 0).all()) for each in steps):
            descending = tuple(index for index, each in enumerate(steps) if each[0] < 0)
            return Arranged({name: np.sort(axis) for name, axis in axes.items()}, np.flip(values, descending))
    rows = {axis: np.broadcast_to(each, values.shape).ravel() for axis, each in places.items()}
    return arrange_rows(rows, values.ravel())


def _spread(coordinate: Any, dimensions: list[str]) -> np.ndarray:
    """Its numbers, shaped to broadcast against an array with these dimensions."""
    sizes = dict(zip(coordinate.dimensions, coordinate.shape, strict=True))
    order = np.argsort([dimensions.index(name) if name in dimensions else -1 for name in coordinate.dimensions])
    return _numbers(coordinate).transpose(order).reshape([sizes.get(name, 1) for name in dimensions])


def _edges(axis: np.ndarray, coordinate: Any, variable: Any) -> tuple[float, float]:
    """How far the values reach. They may be those of cells: by CF's bounds, or GMT's pixel registration."""
    dataset = variable.group()
    if (bounds := dataset.variables.get(str(_attributes(coordinate).get("bounds")))) is not None:
        return _numbers(bounds).min(), _numbers(bounds).max()
    if len(axis) > 1 and any(
        np.array_equal(_attributes(each).get("node_offset", 0), 1) for each in (dataset, variable)
    ):
        return axis[0] - (axis[1] - axis[0]) / 2, axis[-1] + (axis[-1] - axis[-2]) / 2
    return axis[0], axis[-1]
