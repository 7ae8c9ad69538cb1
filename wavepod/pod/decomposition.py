"""POD of any solver's snapshots."""

import math
import os
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MIN_CUTOFF
from wavepod.pod.engine import BLOCK, Basis, GramStream, PodAccuracy, within_rank
from wavepod.pod.kinds import SnapshotRule, choose_tau, make_rule
from wavepod.pod.product import InnerProduct
from wavepod.pod.sizes import norm_and_change
from wavepod.pod.snapshots import Snapshots, open_snapshots, read_matrix
from wavepod.runtime.files import PathLike, plain, staged, write_from_root, write_json
from wavepod.runtime.memory import memory_of
from wavepod.runtime.operators import Assembled
from wavepod.runtime.parallel import gather, local_rows, one_thread, together, total, world
from wavepod.runtime.progress import track
from wavepod.runtime.sparse import symmetric_matrix
from wavepod.system.structure import as_number

_CUTOFF, _CUTOFF_WITH_MODES = 1e-7, 1e-12
_MANY_MORE = 4  # With this many snapshots to each value, the array is probably the wrong way round.


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition:
    rule: SnapshotRule
    basis: Basis
    count: int  # of the modes that are kept
    snapshots: int
    size: int
    seconds: float
    warnings: list[str]

    @property
    def modes(self) -> np.ndarray:
        """A row each, orthonormal in the mass matrix. Under MPI, this rank's columns."""
        return self.basis.modes[: self.count]

    @property
    def singular_values(self) -> np.ndarray:
        """All that were resolved."""
        return self.basis.singular_values[: self.basis.rank]

    @property
    def summary(self) -> dict[str, Any]:
        pod = {"kind": self.rule.kind, "modes": self.count, "singular_values": self.singular_values}
        sizes = {"unknowns": self.size, "steps": self.snapshots - 1, "step": self.rule.step}
        rest = {"ranks": self.basis.product.comm.size, "seconds": {"pod": self.seconds}, "warnings": self.warnings}
        return plain(sizes | {"pod": pod} | rest)

    def save(self, folder: PathLike) -> None:
        """Write modes.npy, one mode at a time, and summary.json. Under MPI every rank calls this."""
        comm = self.basis.product.comm

        def write(modes: Iterator[list[np.ndarray] | None]) -> None:
            with open(scratch / "modes.npy", "wb") as file:
                header = {"descr": "<f8", "fortran_order": False, "shape": (self.count, self.size)}
                np.lib.format.write_array_header_1_0(file, header)
                file.writelines(part.astype("<f8").tobytes() for parts in modes for part in parts or ())
            write_json(scratch / "summary.json", self.summary)

        with staged(folder, comm) as scratch:
            write_from_root(comm, (gather(comm, mode) for mode in self.modes), write)


def decompose(
    snapshots: np.ndarray | PathLike,
    step: float,
    *,
    mass: Any = None,
    kind: str = "blended",
    modes: int | None = None,
    cutoff: float | None = None,
    name: str | None = None,
    columns: bool = False,
) -> Decomposition:
    """Take the POD of any solver's snapshots. Modes below the data's own rounding error are never returned.

    Args:
        snapshots: An array with a snapshot in each row, or its .npy, .npz, .mat or HDF5 file.
        step: The time between snapshots.
        mass: The matrix of the inner product, or its file. Without one the product is the plain one.
        kind: "blended", "standard", "dq" or "ddq".
        modes: How many to keep; by default all above the cutoff.
        cutoff: Singular values are right to 1% down to this part of the largest: 1e-7 by default, and with `modes` as
            far as those need.
        name: Which array, of a file that has several.
        columns: Whether the snapshots are the columns, or lie along the last of more axes.

    Returns:
        A decomposition, with `modes` (a row each; this rank's columns), `singular_values`, `warnings`, `summary` and
        `save(folder)`.
    """
    start, comm = time.perf_counter(), world()
    step = as_number(step, "step")
    if not 1e-30 <= step <= 1e30:
        raise InputError(f"must be positive, from 1e-30 to 1e30, not {step:g}", key="step")
    if modes is not None and (not isinstance(modes, int | np.integer) or modes < 1):
        raise InputError(f"must be a whole number from 1 on, not {modes}", key="modes")
    if cutoff is not None and not MIN_CUTOFF <= as_number(cutoff, "cutoff") < 1:
        raise InputError(f"must be at least {MIN_CUTOFF:g} and less than 1, not {cutoff:g}", key="cutoff")
    with located(key="kind"):
        rule = make_rule(kind, step, step)
    with located(snapshots if isinstance(snapshots, str | os.PathLike) else None), one_thread(comm.size > 1):
        memory = memory_of(comm)
        with together(comm):
            data = open_snapshots(snapshots, name, columns, memory / (2 * comm.size))
        product = _inner_product(mass, data, columns)
        least, floor = cutoff or (_CUTOFF_WITH_MODES if modes else _CUTOFF), 0.0
        dtype = data.array.dtype
        rounding = float(np.finfo(dtype if dtype.kind == "f" and dtype.itemsize < 8 else float).eps)
        if two_passes := rule.kind != "standard" or rounding > 1e-15:
            size, change = norm_and_change(_blocks(data, product, "First pass"), product)
            rule = make_rule(kind, step, choose_tau(change / step / (size or 1), step, step * (data.count - 1)))
            floor = rounding * rule.noise_gain * size / 2
        room = max(1, int(memory / (2 * 10 * data.size)) - 5 * BLOCK)
        cap, wanted = min(data.count, data.size, room), None if cutoff else modes
        accuracy = PodAccuracy(data.count, least, cap, wanted, floor=floor, measures_loss=False)
        stream = GramStream(product, accuracy)
        blocks = _blocks(data, product, "POD", checked=two_passes)
        # Standard POD takes the snapshots themselves, with no copy.
        blocks, scale = (blocks, rule.body[0]) if rule.kind == "standard" else (rule.from_blocks(blocks), 1.0)
        for vectors in blocks:
            stream.add(vectors, scale)
        basis, warnings = stream.basis(), list[str]()
        if basis.rank == 0:
            raise InputError("the snapshots are all zero")
    if basis.capped:
        warnings.append(f"memory holds only {accuracy.cap} modes, so the smallest singular values are too low")
    if floor > least * basis.singular_values[0] and cutoff:
        reach = floor / basis.singular_values[0]
        warnings.append(f"the rounding of these {dtype} snapshots hides singular values below {reach:.1e} σ₁")
    count = within_rank(modes, basis.rank, warnings) if modes else basis.rank
    if mass is None and data.count >= _MANY_MORE * data.size:
        warnings.append(f"it was read as {data.count:,} snapshots of only {data.size:,} values: {_turn(columns)}")
    return Decomposition(rule, basis, count, data.count, data.size, time.perf_counter() - start, warnings)


def _turn(columns: bool) -> str:
    if columns:
        return "if the snapshots are the rows, leave out --columns"
    return "if the snapshots are the columns, give --columns"


def _inner_product(mass: Any, data: Snapshots, columns: bool) -> InnerProduct:
    size, comm, path = data.size, world(), Path(mass) if isinstance(mass, str | os.PathLike) else None
    if mass is None:
        return InnerProduct(None, comm, np.arange(size)[local_rows(size, comm)])
    with located(path):
        with together(comm):
            mass = read_matrix(path) if path else mass
        matrix = symmetric_matrix(mass, comm, "mass", definite=True)
        if matrix.size[0] != size:
            hint = f"; {_turn(columns)}" if matrix.size[0] == data.count else ""
            raise InputError(f"it has {matrix.size[0]} rows, and a snapshot has {size} entries{hint}", key="mass")
    return InnerProduct(Assembled(matrix), comm, np.arange(*matrix.owner_range))


def _blocks(data: Snapshots, product: InnerProduct, label: str, checked: bool = False) -> Iterator[np.ndarray]:
    """`checked` says that an earlier pass has found every number finite."""
    entries = slice(product.labels[0], product.labels[-1] + 1) if len(product.labels) else slice(0, 0)
    blocks, count = data.blocks(entries, BLOCK), math.ceil(data.count / BLOCK)
    for index in track(range(count), count, label):
        with together(product.comm):  # a file may be damaged in one rank's part alone
            block = next(blocks)
        if not checked:
            with np.errstate(all="ignore"):
                bad = ~np.isfinite(total(product.comm, np.vecdot(block, block)))
            if bad.any():
                number = index * BLOCK + bad.argmax() + 1
                raise InputError(f"snapshot {number} holds NaN, infinity or a number past 1e150")
        yield block
