"""Mass-weighted standard POD of 4,000 snapshots in memory, beside pyMOR's."""

import numpy as np
import scipy.sparse
from measuring import best_time, call, matrix_rate, pulse, require_agreement, row

import wavepod

STEP, COUNT, CUTOFF = 1e-3, 4000, 1e-7


def snapshots():
    full = wavepod.assemble(pulse([160, 160], STEP, COUNT - 1, kelvin_voigt=1e-3))
    starts, columns, values = full.mass.getValuesCSR()
    return np.array(list(full.snapshots())), scipy.sparse.csr_matrix((values, columns, starts))


def measure():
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
    return ours, len(values), projection, whole, best, times[best]


def _columns_are_vectors(space):
    """pyMOR turned its arrays over in 2025."""
    return space.zeros(1).to_numpy().shape[1] == 1


def main():
    ours, modes, projection, whole, blocks, incremental = call("decomposing", "measure")
    rate = f"{ours / projection:.1f} times one product of data and modes at the BLAS-3 rate"
    row("Standard POD, 4,000 snapshots", "pyMOR pod", whole / ours, f"{ours:.2f} s for {modes} modes; {rate}")
    row("Standard POD, 4,000 snapshots", "pyMOR incremental HAPOD", incremental / ours, f"its best: {blocks} blocks")
