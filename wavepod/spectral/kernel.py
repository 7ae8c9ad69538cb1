"""The inner loops of spectral elements: those of `kernel.c`, or the same in NumPy where there is no compiler.

Each method takes its arrays once, and returns a call that does the work on them, so that a step costs little Python.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np

from wavepod.runtime.parallel import Comm
from wavepod.spectral.basis import along, lobatto_basis
from wavepod.spectral.compiling import NoCompiler, load_library
from wavepod.spectral.lanes import Lanes

type Call = Callable[[], Any]
type SparseVectors = list[tuple[np.ndarray, np.ndarray]]  # each one's slots and values

_ALIGNMENT = 64  # bytes
_FILTER_BLOCK = 64  # as in kernel.c


@cache
def kernel_for(dimension: int, degree: int, real: type, components: int = 1) -> "Kernel":
    try:
        return CompiledKernel(dimension, degree, real, components)
    except NoCompiler:
        return Kernel(dimension, degree, real, components)


def compiler_warnings(comm: Comm) -> list[str]:
    """One line, if any rank must do without the compiled kernel."""
    causes = [each for each in comm.allgather(_why_slow()) if each]
    return [f"{cause}, so spectral elements run in NumPy, about 50 times slower: install gcc" for cause in causes[:1]]


@cache
def _why_slow() -> str:
    try:
        CompiledKernel(1, 1, np.float64, 1)
    except NoCompiler as error:
        return str(error)
    return ""


class Kernel:
    """In NumPy. A stored vector has the shape (components, slots)."""

    lanes = 8

    def __init__(self, dimension: int, degree: int, real: type, components: int) -> None:
        self.dimension, self.basis, self.real, self.components = dimension, lobatto_basis(degree), real, components

    def zeros(self, *shape: int) -> np.ndarray:
        """An array that starts where a vector register may."""
        size = int(np.prod(shape)) * np.dtype(self.real).itemsize
        room = np.full(size + _ALIGNMENT, 0, dtype=np.uint8)  # unlike `zeros`, it asks for large pages
        start = -room.ctypes.data % _ALIGNMENT
        return room[start : start + size].view(self.real).reshape(shape)

    def sweep(self, lanes: Lanes, numbers: np.ndarray, source: np.ndarray, target: np.ndarray) -> Call:
        """target += K source.

        `numbers` has the shape (batches, axes, lanes) for bricks, and otherwise (batches, nodes, numbers, lanes):
        see `bricks` and `flux` in kernel.c.
        """
        slots = lanes.bases[:, :, None] + np.arange(self.lanes)
        batches = np.repeat(np.arange(len(slots)), np.diff(lanes.starts))
        slots[batches, *np.divmod(lanes.stray_places, self.lanes)] = lanes.stray_slots
        derivative: np.ndarray = self.basis.derivative.astype(self.real)
        axes = range(self.dimension)

        def work() -> None:
            slopes = [along(derivative, each - each[:, :1], axis) for each in source[:, slots] for axis in axes]
            fluxes = iter(self._fluxes(numbers, slopes))
            for component in target:
                forces = np.sum([along(derivative.T, next(fluxes), axis) for axis in axes], axis=0)
                component += np.bincount(slots.ravel(), forces.ravel(), len(component))

        return work

    def _fluxes(self, numbers: np.ndarray, slopes: list[np.ndarray]) -> list[np.ndarray]:
        if numbers.ndim == 3:
            weights = self.basis.cell_weights(self.dimension)[:, None]
            return [numbers[:, None, axis] * weights * slope for axis, slope in enumerate(slopes)]
        fluxes = [np.zeros_like(each) for each in slopes]
        for number, (a, b) in enumerate(zip(*np.triu_indices(len(slopes)), strict=True)):
            fluxes[a] += numbers[:, :, number] * slopes[b]
            if b > a:
                fluxes[b] += numbers[:, :, number] * slopes[a]
        return fluxes

    def leap(self, mobility: np.ndarray, kept: np.ndarray | None, momentum: np.ndarray, field: np.ndarray) -> Call:
        """field += mobility × momentum, and then momentum ×= kept."""

        def work() -> None:
            field[:] += mobility * momentum
            if kept is not None:
                momentum[:] *= kept

        return work

    def add(self, amplitudes: np.ndarray, vectors: SparseVectors, target: np.ndarray) -> Callable[[int], Any]:
        """target += Σ amplitude × vector, with the row of amplitudes whose number the call is given."""

        def work(row: int) -> None:
            for amplitude, (slots, values) in zip(amplitudes[row], vectors, strict=True):
                target.flat[slots] += amplitude * values

        return work

    def filter(
        self, matrix: np.ndarray, slots: np.ndarray, weights: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> Call:
        """At each slot, from rest: (states, output) = matrix @ (states, source), and target += weight × output."""
        states = np.zeros((len(matrix), len(slots)))

        def work() -> None:
            states[-1] = source.flat[slots]
            states[:] = matrix @ states
            target.flat[slots] += weights * states[-1]

        return work


class CompiledKernel(Kernel):
    def __init__(self, dimension: int, degree: int, real: type, components: int) -> None:
        super().__init__(dimension, degree, real, components)
        self._library = load_library(self._header() + (files(__package__) / "kernel.c").read_text(encoding="utf-8"))
        self.lanes = self._library.lanes()

    def sweep(self, lanes: Lanes, numbers: np.ndarray, source: np.ndarray, target: np.ndarray) -> Call:
        batches, nodes = lanes.bases.shape
        work = self.zeros(3 * self.components * nodes, self.lanes)
        tables = lanes.bases, lanes.starts, lanes.stray_places, lanes.stray_slots
        return self._call("sweep", batches, *tables, lanes.size, numbers.ndim == 3, numbers, work, source, target)

    def leap(self, mobility: np.ndarray, kept: np.ndarray | None, momentum: np.ndarray, field: np.ndarray) -> Call:
        return self._call("leap", field.size, mobility, kept, momentum, field)

    def add(self, amplitudes: np.ndarray, vectors: SparseVectors, target: np.ndarray) -> Callable[[int], Any]:
        starts, orders = np.cumsum([0, *(len(slots) for slots, _ in vectors)]), [np.argsort(s) for s, _ in vectors]
        slots, values = np.zeros(starts[-1], dtype=np.int32), np.zeros(starts[-1])
        for start, order, (own, entries) in zip(starts, orders, vectors, strict=False):
            slots[start : start + len(own)], values[start : start + len(own)] = own[order], entries[order]
        return self._call("add", len(vectors), starts, slots, values, np.ascontiguousarray(amplitudes), target)

    def filter(
        self, matrix: np.ndarray, slots: np.ndarray, weights: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> Call:
        order, (rows, columns) = len(matrix) - 1, (each.astype(np.int32) for each in np.nonzero(matrix))
        states = np.zeros((-(-len(slots) // _FILTER_BLOCK), order, _FILTER_BLOCK))
        where = len(slots), slots.astype(np.int32), weights.astype(float)
        entries = len(rows), rows, columns, matrix[rows, columns]
        return self._call("filter", *where, order, *entries, states, source, target)

    def _call(self, name: str, *arguments: Any) -> Callable[..., Any]:
        function = self._library[name]
        function.restype = None
        return partial(function, *map(_as_argument, arguments))

    def _header(self) -> str:
        def table(values: np.ndarray) -> str:
            return str(values.tolist()).replace("[", "{").replace("]", "}")

        basis = self.basis
        matrices = {"DERIVATIVE": basis.derivative, "TRANSPOSED": basis.derivative.T, "STIFFNESS": basis.stiffness}
        lines = [
            f"typedef {'float' if self.real is np.float32 else 'double'} real;",
            f"enum {{ DIMENSION = {self.dimension}, COMPONENTS = {self.components}, POINTS = {len(basis.points)} }};",
            f"static const real WEIGHTS[POINTS] = {table(basis.weights)};",
            *(f"static const double {name}[POINTS][POINTS] = {table(each)};" for name, each in matrices.items()),
        ]
        return "\n".join(lines) + "\n"


def _as_argument(value: np.ndarray | int | None) -> Any:
    if isinstance(value, np.ndarray):
        assert value.flags.c_contiguous
        return value.ctypes.data_as(ctypes.c_void_p)  # which keeps the array alive
    return None if value is None else ctypes.c_int64(value)
