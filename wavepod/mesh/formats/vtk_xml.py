"""VTK's XML files, through VTK itself. meshio skips cells that it doesn't know."""

import base64
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents, Field, weld
from wavepod.mesh.formats.vtk_cells import join_polydata, vtk_blocks
from wavepod.runtime.inputs import record_input

_LARGEST_BLOCK = 2**31  # bytes. VTK writes 32 KiB, and other programs a whole array.


def read_vtk_xml(path: Path) -> Contents:
    with _messages_as_errors():
        data, pieces = _read(path)
    if data is None or data.GetNumberOfCells() == 0 or data.GetNumberOfPoints() == 0:
        return Contents(None, [])
    ids = np.arange(data.GetNumberOfCells())
    arrays = [data.GetCellData().GetArray(index) for index in range(data.GetCellData().GetNumberOfArrays())]
    fields = [
        Field(array.GetName() or "", ids, _numpy(array))
        for array in arrays
        if array is not None and array.GetNumberOfValues() == len(ids) and not array.IsA("vtkBitArray")
    ]
    contents = Contents(_numpy(data.GetPoints().GetData()), list(vtk_blocks(*_cells(data))), None, fields)
    return weld(contents) if pieces > 1 else contents


def _numpy(array: Any) -> np.ndarray:
    from vtkmodules.util.numpy_support import vtk_to_numpy

    return vtk_to_numpy(array).copy()


def _cells(data: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    from vtkmodules.vtkCommonCore import vtkVersion

    def offsets_and_nodes(cells: Any) -> tuple[np.ndarray, np.ndarray]:
        return _numpy(cells.GetOffsetsArray()).astype(np.int64), _numpy(cells.GetConnectivityArray())

    if data.IsA("vtkPolyData"):
        lists = data.GetVerts(), data.GetLines(), data.GetPolys(), data.GetStrips()
        return join_polydata([offsets_and_nodes(cells) for cells in lists])
    renamed = (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) >= (9, 6)
    types = data.GetCellTypes() if renamed else data.GetCellTypesArray()
    return _numpy(types), *offsets_and_nodes(data.GetCells())


def _read(path: Path) -> tuple[Any, int]:
    from vtkmodules import vtkIOXML

    readers = {
        ".vtu": vtkIOXML.vtkXMLUnstructuredGridReader,
        ".pvtu": vtkIOXML.vtkXMLPUnstructuredGridReader,
        ".vtp": vtkIOXML.vtkXMLPolyDataReader,
    }
    content = path.read_bytes()
    if b"</VTKFile>" not in content[-4096:]:
        raise InputError("the file is truncated, or is not VTK's XML: it does not end with </VTKFile>")
    # VTK crashes on these.
    if re.search(rb"""NumberOf\w+\s*=\s*["']\s*-""", content):
        raise InputError("the file is corrupt: it declares a negative count")
    _check_compressed_sizes(content)
    if path.suffix.lower() == ".pvtu":
        for piece in ElementTree.fromstring(content).iter("Piece"):
            record_input(path.parent / piece.get("Source", ""))
    reader = readers[path.suffix.lower()]()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    reader.GetPointDataArraySelection().DisableAllArrays()
    reader.Update()
    return reader.GetOutput(), content.count(b"<Piece ")


def _check_compressed_sizes(content: bytes) -> None:
    """VTK allocates what a compressed array's header declares, and aborts the process if it can't."""
    root = re.search(rb"<VTKFile[^>]*>", content)
    if root is None or not re.search(rb"compressor\s*=\s*.vtk", root[0]):
        return
    word = np.dtype((">" if b"BigEndian" in root[0] else "<") + ("u8" if b"UInt64" in root[0] else "u4"))
    appended = re.search(rb"<AppendedData[^>]*>\s*_", content)

    def words(start: int, count: int, is_raw: bool) -> list[int]:
        size = count * word.itemsize
        data = content[start : start + size] if is_raw else base64.b64decode(content[start : start + -(-size // 3) * 4])
        return np.frombuffer(data, word, count).tolist()

    for array in re.finditer(rb"<DataArray([^<>]*)>\s*", content[: appended.start()] if appended else content):
        if appended and (offset := re.search(rb"offset\s*=\s*.\s*(\d+)", array[1])):
            start, is_raw = appended.end() + int(offset[1]), b"raw" in appended[0]
        elif re.search(rb"format\s*=\s*.binary", array[1]) and content[array.end()] != ord("<"):
            start, is_raw = array.end(), False
        else:
            continue
        # The number of blocks, their size, the last one's, and then each one's compressed size.
        if blocks := words(start, 3, is_raw)[0]:
            _, size, last, *compressed = words(start, 3 + min(blocks, len(content)), is_raw)
            if sum(compressed) > len(content) or max(size, last) > _LARGEST_BLOCK:
                raise InputError("the file is corrupt: a compressed array declares more than the file holds")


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
