"""VTK's legacy and XML files, through VTK itself. meshio skips cells that it doesn't know."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError

from .contents import Block, Contents, Field, new_block, weld
from .rows import by_value
from .source import file_bytes

_TYPE_NUMBERS = {
    "point": (1, 2),
    "interval": (3, 21, 35, 68),
    "polyline": (4,),
    "triangle": (5, 22, 34, 69),
    "triangle strip": (6,),
    "polygon": (7, 36),
    "quadrilateral": (8, 9, 23, 28, 30, 70),
    "tetrahedron": (10, 24, 71),
    "hexahedron": (11, 12, 25, 29, 33, 72),
    "prism": (13, 15, 16, 26, 31, 32, 73),
    "pyramid": (14, 27, 37, 74),
    "polyhedron": (41, 42),
}
_SHAPES = {code: shape for shape, codes in _TYPE_NUMBERS.items() for code in codes}
# Polylines and polygons that are ordinary cells, by their type and count of nodes.
_PLAIN = {(4, 2): "interval", (7, 3): "triangle", (7, 4): "quadrilateral"}
_EMPTY, _PIXEL, _VOXEL = 0, 8, 11


def read_vtk(path: Path) -> Contents:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    with _messages_as_errors():
        data, pieces = (_read_legacy(path), 1) if path.suffix.lower() == ".vtk" else _read_xml(path)
    if data is None or data.GetNumberOfCells() == 0 or data.GetNumberOfPoints() == 0:
        return Contents(None, [])
    ids = np.arange(data.GetNumberOfCells())
    arrays = [data.GetCellData().GetArray(index) for index in range(data.GetCellData().GetNumberOfArrays())]
    fields = [
        Field(array.GetName() or "", ids, vtk_to_numpy(array).copy())
        for array in arrays
        if array is not None
        and array.GetNumberOfValues() == len(ids)
        and array.GetClassName() != "vtkBitArray"
    ]
    grid = _unstructured(data)
    offsets = vtk_to_numpy(grid.GetCells().GetOffsetsArray()).astype(np.int64)
    nodes = vtk_to_numpy(grid.GetCells().GetConnectivityArray())
    blocks = list(_blocks(_cell_types(grid), offsets, nodes))
    contents = Contents(vtk_to_numpy(grid.GetPoints().GetData()).copy(), blocks, None, fields)
    return weld(contents) if pieces > 1 else contents


def _blocks(types: np.ndarray, offsets: np.ndarray, nodes: np.ndarray) -> Iterator[Block]:
    if len(types) != len(offsets) - 1:
        raise InputError("the file is truncated: it does not give every cell a type")
    counts = np.diff(offsets)
    for code, of_type in by_value(types, np.arange(len(types))):
        if code == _EMPTY:
            continue
        if code not in _SHAPES:
            raise InputError(f"VTK cell type {code} is not supported")
        for count, ids in by_value(counts[of_type], of_type):
            shape = _PLAIN.get((code, count), _SHAPES[code])
            rows = nodes[offsets[ids, None] + np.arange(count)].astype(np.int64)
            # Pixels and voxels go row by row, as DOLFINx's cells do.
            yield Block(shape, rows, ids) if code in (_PIXEL, _VOXEL) else new_block(shape, rows, "vtk", ids)


def _cell_types(grid: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkVersion

    renamed = (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 6)
    types = grid.GetCellTypes() if renamed else grid.GetCellTypesArray()
    return np.empty(0, dtype=int) if types is None else vtk_to_numpy(types)


def _read_legacy(path: Path) -> Any:
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import VTK_CHAR
    from vtkmodules.vtkIOLegacy import vtkDataSetReader

    content = file_bytes(path)
    if not content.lstrip().lower().startswith(b"# vtk datafile"):
        raise InputError("is not a legacy VTK file: it does not start with '# vtk DataFile'")
    reader = vtkDataSetReader()
    reader.ReadFromInputStringOn()
    reader.SetInputArray(numpy_to_vtk(np.frombuffer(content.lstrip(), np.int8), True, VTK_CHAR))
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    reader.Update()
    return reader.GetOutput()


def _read_xml(path: Path) -> tuple[Any, int]:
    from vtkmodules import vtkIOXML

    readers = {
        ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
        ".pvtu": vtkIOXML.vtkXMLPUnstructuredGridReader,
        ".vtp": vtkIOXML.vtkXMLPolyDataReader,
    }
    content = path.read_bytes()
    if b"</VTKFile>" not in content[-4096:]:
        raise InputError("the file is truncated, or is not VTK's XML: it does not end with </VTKFile>")
    reader = readers[path.suffix.lower()]()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.GetPointDataArraySelection().DisableAllArrays()
    reader.Update()
    return reader.GetOutput(), content.count(b"<Piece ")


def _unstructured(data: Any) -> Any:
    if data.IsA("vtkUnstructuredGrid"):
        return data
    from vtkmodules.vtkFiltersCore import vtkAppendFilter

    with _messages_as_errors():
        append = vtkAppendFilter()
        append.AddInputData(data)
        append.Update()
    return append.GetOutput()


@contextmanager
def _messages_as_errors() -> Iterator[None]:
    """VTK prints what went wrong, and carries on with part of the data."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    window, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
    messages = vtkStringOutputWindow()
    vtkOutputWindow.SetInstance(messages)
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    try:
        yield
    finally:
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(verbosity)
    text = messages.GetOutput()
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    # Each message is a line with its place in VTK's source, then one with the cause.
    for cause in re.findall(r", line \d+\s+(?:\w+ \(\w+\): )?(.+)", text):
        if not re.search("higher than|version", cause):
            raise InputError(f"the file is truncated or corrupt (VTK: {cause.strip()[:200]})")
