"""Time series for ParaView, written without VTK."""

import zlib
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from wavepod.errors import InputError
from wavepod.report.ranks import patiently, required_grid
from wavepod.report.regions import region_numbers
from wavepod.runtime.files import PathLike, staged
from wavepod.runtime.parallel import on_root
from wavepod.runtime.progress import track
from wavepod.system.fields import FieldSeries, Grid
from wavepod.system.grid_cells import element_of

_BLOCK = 1 << 20
_TYPES = {"float64": "Float64", "int64": "Int64", "int32": "Int32", "uint8": "UInt8"}
# Before version 2.2, VTK numbered the nodes of a Lagrange hexahedron differently.
_FRAME = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="2.2" byte_order="LittleEndian" header_type="UInt64"
  compressor="vtkZLibDataCompressor">
<UnstructuredGrid><Piece NumberOfPoints="{nodes}" NumberOfCells="{cells}">
<Points>{points}</Points>
<Cells>{connectivity}{offsets}{types}</Cells>
<CellData>{region}</CellData>
<PointData {role}="u">{u}</PointData>
</Piece></UnstructuredGrid>
<AppendedData encoding="raw">
_"""


def write_fields(series: FieldSeries, path: PathLike) -> None:
    """Write a time series for ParaView. Under MPI every rank calls this.

    One frame is in memory at a time, and a failure leaves earlier files as they were.

    Args:
        series: A solution's `fields`, a prediction's `fields(frames)`, or a model's `mode_fields()`.
        path: NAME.pvd. Beside it, the folder NAME gets a .vtu file for each frame, whose point array `u` is the field.
    """
    path, comm = Path(path), series.vectors.comm
    if path.suffix != ".pvd" or path.stem in (".", ".."):
        raise InputError("a time series for ParaView is named NAME.pvd", path)
    if not len(series):
        raise InputError("no field was kept: ask for some with `frames`", path)
    grid = required_grid(series)
    names = [f"{path.stem}/{index:05d}.vtu" for index in range(len(series))]
    on_root(comm, lambda: _check_replaceable(path.with_suffix("")))
    writer = _Writer(grid) if grid else None
    with staged(path.parent, comm) as scratch:
        with patiently(comm):
            if writer:
                (scratch / path.stem).mkdir()
                (scratch / path.name).write_text(_collection(series.times, names), encoding="utf-8")
        for index in track(range(len(series)), len(series), "Fields"):
            values = series.field(index)
            with patiently(comm):
                if writer and values is not None:
                    writer.write(values, scratch / names[index])


def _check_replaceable(folder: Path) -> None:
    """The folder is replaced whole, so it may hold nothing but the frames of an earlier series."""
    entries = [entry for entry in folder.iterdir() if entry.name != ".DS_Store"] if folder.is_dir() else []
    if folder.is_file() or any(entry.suffix != ".vtu" or not entry.stem.isdigit() for entry in entries):
        raise InputError("the frames would replace this, which is no earlier series: choose another name", folder)


def _collection(times: np.ndarray, names: list[str]) -> str:
    pairs = zip(times.tolist(), names, strict=True)
    entries = "".join(f'<DataSet timestep="{time!r}" part="0" file={quoteattr(name)}/>\n' for time, name in pairs)
    return f'<?xml version="1.0"?>\n<VTKFile type="Collection">\n<Collection>\n{entries}</Collection>\n</VTKFile>\n'


class _Writer:
    """Writes the frames of one grid, which it compresses only once."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._to_even = grid, None
        if grid.degree > 2:
            element = element_of(grid)
            self._to_even = element.basis(element.even_nodes())
        count, width = grid.cells.shape
        arrays = {
            "points": self._evenly_spaced(grid.points),
            "connectivity": grid.cells.astype(np.int32).ravel(),
            "offsets": width * np.arange(1, count + 1, dtype=np.int64),
            "types": np.full(count, grid.cell_type, dtype=np.uint8),
            "region": region_numbers(grid),
        }
        self._data, self._tags = b"", {}
        for name, array in arrays.items():
            self._tags[name] = _tag(name, array, len(self._data))
            self._data += _compressed(array)

    def _evenly_spaced(self, values: np.ndarray) -> np.ndarray:
        """The same polynomials, by their values at the nodes that VTK assumes."""
        result = values.astype(float)
        if self._to_even is not None:
            result[self._grid.cells] = self._to_even @ values[self._grid.cells]
        return result

    def write(self, field: np.ndarray, path: Path) -> None:
        grid = self._grid
        values = self._evenly_spaced(field.reshape(-1, grid.components))
        if grid.components == 2:  # ParaView warps only by vectors of three
            values = np.pad(values, ((0, 0), (0, 1)))
        head = _FRAME.format(
            nodes=len(grid.points),
            cells=len(grid.cells),
            role="Vectors" if values.shape[1] == 3 else "Scalars",
            u=_tag("u", values, len(self._data)),
            **self._tags,
        )
        with path.open("wb") as file:
            file.writelines([head.encode(), self._data, _compressed(values), b"\n</AppendedData>\n</VTKFile>\n"])


def _tag(name: str, array: np.ndarray, offset: int) -> str:
    shape = f'type="{_TYPES[array.dtype.name]}" NumberOfComponents="{array[0].size}"'
    return f'<DataArray Name="{name}" {shape} format="appended" offset="{offset}"/>'


def _compressed(array: np.ndarray) -> bytes:
    data = array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    blocks = [zlib.compress(data[start : start + _BLOCK], 1) for start in range(0, len(data), _BLOCK)]
    header = np.array([len(blocks), _BLOCK, len(data) % _BLOCK, *map(len, blocks)], dtype="<u8")
    return b"".join([header.tobytes(), *blocks])
