"""The inner loops of spectral elements: those of `kernel.c`, or the same in NumPy where there is no compiler.

Each method takes its arrays once, and returns a call that does the work on them, so that a step costs little Python.
"""

import ctypes
from collections.abc import Callable
from enum import IntEnum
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


class SweepKind(IntEnum):
    """Which numbers a sweep takes. They join the slopes of the components along the reference axes, pair by pair."""

    GENERAL = 0  # all pairs, at each node, with the quadrature's weight
    ALIGNED = 1  # those that a solid has on cells along the axes, at each node or for each cell
    BRICKS = 2  # for a scalar field, each slope with itself, for each cell

    def pairs(self, dimension: int, components: int) -> tuple[np.ndarray, np.ndarray]:
        """The first and the second slope of each number. Slopes run by component, and then by axis."""
        first, second = np.triu_indices(components * dimension)
        (c, i), (e, j) = np.divmod(first, dimension), np.divmod(second, dimension)
        meet = (first == second) | (self == SweepKind.GENERAL)
        if components > 1:
            meet |= (c == i) & (e == j) | (c == j) & (e == i)
        return first[meet], second[meet]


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
    """In NumPy. A stored vector has the slots of one component after those of another."""

    lanes = 8

    def __init__(self, dimension: int, degree: int, real: type, components: int) -> None:
        self.dimension, self.basis, self.real, self.components = dimension, lobatto_basis(degree), real, components

    def zeros(self, *shape: int) -> np.ndarray:
        """An array that starts where a vector register may."""
        size = int(np.prod(shape)) * np.dtype(self.real).itemsize
        room = np.full(size + _ALIGNMENT, 0, dtype=np.uint8)  # unlike `zeros`, it asks for large pages
        start = -room.ctypes.data % _ALIGNMENT
        return room[start : start + size].view(self.real).reshape(shape)

    def sweep(
        self, lanes: Lanes, shape: SweepKind, numbers: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> Call:
        """target += K source. `numbers` is (batches, nodes or 1, pairs, lanes)."""
        source, target = source.reshape(self.components, -1), target.reshape(self.components, -1)
        if shape != SweepKind.GENERAL:
            numbers = numbers * self.basis.cell_weights(self.dimension)[:, None, None]
        slots = lanes.bases[:, :, None] + np.arange(self.lanes)
        batches = np.repeat(np.arange(len(slots)), np.diff(lanes.starts))
        slots[batches, *np.divmod(lanes.stray_places, self.lanes)] = lanes.stray_slots
        derivative: np.ndarray = self.basis.derivative.astype(self.real)
        axes = range(self.dimension)

        def work() -> None:
            slopes = [along(derivative, each - each[:, :1], axis) for each in source[:, slots] for axis in axes]
            fluxes = iter(self._fluxes(shape, numbers, slopes))
            for component in target:
                forces = np.sum([along(derivative.T, next(fluxes), axis) for axis in axes], axis=0)
                component += np.bincount(slots.ravel(), forces.ravel(), len(component))

        return work

    def _fluxes(self, shape: SweepKind, numbers: np.ndarray, slopes: list[np.ndarray]) -> list[np.ndarray]:
        fluxes = [np.zeros_like(each) for each in slopes]
        for number, (a, b) in enumerate(zip(*shape.pairs(self.dimension, self.components), strict=True)):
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

    def pour(self, slots: np.ndarray, weights: np.ndarray | None, source: np.ndarray, target: np.ndarray) -> Call:
        """target[slots] += weights × source, which is then cleared."""

        def work() -> None:
            np.add.at(target, slots, source if weights is None else weights * source)
            source.fill(0)

        return work

    def filter(self, matrix: np.ndarray, slots: np.ndarray | None, source: np.ndarray, outputs: np.ndarray) -> Call:
        """For each input, from rest: (states, outputs) = matrix @ (states, input). They are the source at `slots`."""
        order = matrix.shape[1] - 1
        states = np.zeros((order + 1, outputs.shape[1]))

        def work() -> None:
            states[-1] = source if slots is None else source[slots]
            states[:order], outputs[:] = np.split(matrix @ states, [order])

        return work


class CompiledKernel(Kernel):
    def __init__(self, dimension: int, degree: int, real: type, components: int) -> None:
        super().__init__(dimension, degree, real, components)
        self._library = load_library(self._header() + (files(__package__) / "kernel.c").read_text(encoding="utf-8"))
        self.lanes = self._library.lanes()

    def sweep(
        self, lanes: Lanes, shape: SweepKind, numbers: np.ndarray, source: np.ndarray, target: np.ndarray
    ) -> Call:
        batches, nodes = lanes.bases.shape
        work = self.zeros(3 * self.components * nodes, self.lanes)
        tables = lanes.bases, lanes.starts, lanes.stray_places, lanes.stray_slots
        return self._call("sweep", batches, *tables, lanes.size, shape, numbers.shape[1], numbers, work, source, target)

    def leap(self, mobility: np.ndarray, kept: np.ndarray | None, momentum: np.ndarray, field: np.ndarray) -> Call:
        return self._call("leap", field.size, mobility, kept, momentum, field)

    def add(self, amplitudes: np.ndarray, vectors: SparseVectors, target: np.ndarray) -> Callable[[int], Any]:
        starts, orders = np.cumsum([0, *(len(slots) for slots, _ in vectors)]), [np.argsort(s) for s, _ in vectors]
        slots, values = np.zeros(starts[-1], dtype=np.int32), np.zeros(starts[-1])
        for start, order, (own, entries) in zip(starts, orders, vectors, strict=False):
            slots[start : start + len(own)], values[start : start + len(own)] = own[order], entries[order]
        return self._call("add", len(vectors), starts, slots, values, np.ascontiguousarray(amplitudes), target)

    def pour(self, slots: np.ndarray, weights: np.ndarray | None, source: np.ndarray, target: np.ndarray) -> Call:
        return self._call("pour", len(slots), slots.astype(np.int32), weights, source, target)

    def filter(self, matrix: np.ndarray, slots: np.ndarray | None, source: np.ndarray, outputs: np.ndarray) -> Call:
        order, count, (rows, columns) = matrix.shape[1] - 1, outputs.shape[1], np.nonzero(matrix)
        states = np.zeros((-(-count // _FILTER_BLOCK), order, _FILTER_BLOCK))
        starts = np.searchsorted(rows, np.arange(len(matrix) + 1)).astype(np.int32)
        entries = len(matrix), starts, columns.astype(np.int32), matrix[rows, columns]
        slots = None if slots is None else slots.astype(np.int32)
        return self._call("filter", count, slots, order, *entries, states, source, outputs)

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
