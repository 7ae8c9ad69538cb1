"""Mass-weighted standard POD of 4,000 snapshots, in memory and from a file, beside pyMOR's."""

import json
import os
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
from measuring import best_time, call, launch, matrix_rate, pulse, require_agreement, row

import wavepod

STEP, COUNT, CUTOFF = 1e-3, 4000, 1e-7
HAPOD_FROM_FILE = """
import sys, numpy as np, scipy.sparse
from pymor.algorithms.hapod import inc_vectorarray_hapod
from pymor.operators.numpy import NumpyMatrixOperator
product, data = NumpyMatrixOperator(scipy.sparse.load_npz("mass.npz")), np.load("snapshots.npy", mmap_mode="r")
array = product.source.from_numpy(data.T if product.source.zeros(1).to_numpy().shape[1] == 1 else data)
modes, _, _ = inc_vectorarray_hapod(int(sys.argv[1]), array, float(sys.argv[2]), 0.9, product=product)
np.save("modes.npy", modes.to_numpy())
"""


def snapshots():
    full = wavepod.assemble(pulse([160, 160], STEP, COUNT - 1, kelvin_voigt=1e-3))
    starts, columns, values = full.mass.matrix.getValuesCSR()
    return np.array(list(full.snapshots())), scipy.sparse.csr_matrix((values, columns, starts))


def measure(folder):
    from pymor.algorithms.hapod import inc_vectorarray_hapod
    from pymor.algorithms.pod import pod
    from pymor.core.logger import set_log_levels
    from pymor.operators.numpy import NumpyMatrixOperator

    set_log_levels({"pymor": "ERROR"})
    data, mass = snapshots()
    product = NumpyMatrixOperator(mass)
    array = product.source.from_numpy(data.T if _columns_are_vectors(product.source) else data)

    ours, result = best_time(lambda: wavepod.decompose(data, STEP, mass=mass, kind="standard", cutoff=CUTOFF))
    values = result.singular_values / STEP**0.5
    whole, (_, theirs) = best_time(lambda: pod(array, product=product, rtol=CUTOFF), 1)
    # One Gram matrix has few digits left at the cutoff, so the comparison stops short of it.
    count = int(np.sum(values > 30 * CUTOFF * values[0]))
    require_agreement(theirs[:count] / values[:count], np.ones(count), 1e-2, "pod")

    # HAPOD takes a mean error: that of the modes that we keep.
    error = np.linalg.norm(result.basis.singular_values[len(values) :]) / STEP**0.5 / COUNT**0.5
    times = {}
    for blocks in (10, 20, 30, 40, 60):
        times[blocks], (_, theirs, _) = best_time(
            lambda blocks=blocks: inc_vectorarray_hapod(blocks, array, error, 0.9, product=product), 1
        )
        require_agreement(theirs[:count] / values[:count], np.ones(count), 1e-2, "HAPOD")
    best = min(times, key=times.get)
    projection = 2 * data.size * len(values) / matrix_rate()
    np.save(Path(folder) / "snapshots.npy", data)
    scipy.sparse.save_npz(Path(folder) / "mass.npz", mass)
    return ours, values.tolist(), projection, whole, best, times[best], error


def cpu_seconds(arguments, cwd):
    """Of a whole process, with its imports, reading and writing."""
    before = os.times()
    launch(*arguments, cwd=cwd)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def from_file(folder, values, blocks, error):
    pod = ["-m", "wavepod", "pod", "snapshots.npy", "--step", STEP, "--mass", "mass.npz"]
    commands = {kind: [*pod, "--kind", kind, "--out", kind] for kind in ("standard", "blended")}
    commands["HAPOD"] = ["-c", HAPOD_FROM_FILE, blocks, error]
    # In turns, so that a busy spell slows all of them.
    rounds = [[cpu_seconds(command, folder) for command in commands.values()] for _ in range(3)]
    standard, blended, theirs = np.min(rounds, axis=0)
    found = json.loads((Path(folder) / "standard" / "summary.json").read_text())["pod"]["singular_values"]
    require_agreement(np.divide(found, values) / STEP**0.5, np.ones(len(values)), 1e-6, "from a file")
    note = f"CPU time of whole processes: {standard:.2f} s; the blended kind {blended:.2f} s ({theirs / blended:.1f})"
    row("`wavepod pod` from a .npy file", "pyMOR incremental HAPOD", theirs / standard, note)


def _columns_are_vectors(space):
    """pyMOR turned its arrays over in 2025."""
    return space.zeros(1).to_numpy().shape[1] == 1


def main():
    with tempfile.TemporaryDirectory() as folder:
        ours, values, projection, whole, blocks, incremental, error = call("decomposing", "measure", folder)
        in_memory(ours, len(values), projection, whole, blocks, incremental)
        from_file(folder, values, blocks, error)


def in_memory(ours, modes, projection, whole, blocks, incremental):
    rate = f"{ours / projection:.1f} times one product of data and modes at the BLAS-3 rate"
    row("Standard POD, 4,000 snapshots", "pyMOR pod", whole / ours, f"{ours:.2f} s for {modes} modes; {rate}")
    row("Standard POD, 4,000 snapshots", "pyMOR incremental HAPOD", incremental / ours, f"its best: {blocks} blocks")
