"""The messages of a full step and of a POD block, on 1 to 8 ranks. Counts don't mind sharing cores."""

from collections import Counter

from mpi4py import MPI

import numpy as np
from measuring import call, pulse
from petsc4py import PETSc

import wavepod
from wavepod.pod.engine import BLOCK, GramStream, PodAccuracy
from wavepod.pod.product import InnerProduct

STEPS = 4 * BLOCK


class Counting(MPI.Intracomm):
    """Counts wavepod's own collectives. PETSc's log has the rest."""

    counts = Counter()  # noqa: RUF012

    def Allreduce(self, mine, result):
        self.counts.update(reductions=1, reduced_bytes=mine.nbytes)
        super().Allreduce(mine, result)

    def bcast(self, value):
        self.counts.update(broadcasts=1)
        return super().bcast(value)


def petsc_counts():
    """The busiest rank's reductions, products and bytes to neighbours so far."""
    sums = sum(PETSc.Log.Event(name).getPerfInfo()["count"] for name in ("VecDot", "VecTDot", "VecNorm"))
    product, block = (PETSc.Log.Event(name).getPerfInfo() for name in ("MatMult", "MatMatMultNum"))
    counts = sums * (MPI.COMM_WORLD.size > 1), product["count"], product["messageLength"] + block["messageLength"]
    return np.max(MPI.COMM_WORLD.allgather(counts), axis=0)


def count():
    full = wavepod.assemble(pulse([32] * 3, 0.01, STEPS - 1, kelvin_voigt=1e-2))
    PETSc.Log.begin()
    snapshots = np.array(list(full.snapshots()))
    stepping = petsc_counts()
    product = InnerProduct(full.mass, Counting(full.comm), full.layout.labels)
    stream = GramStream(product, PodAccuracy(STEPS, 1e-7, STEPS))
    stream.add(snapshots)
    stream.basis()
    own = [Counting.counts[name] for name in ("reductions", "reduced_bytes", "broadcasts")]
    return (stepping / STEPS).tolist(), (np.array([*own, (petsc_counts() - stepping)[2]]) * BLOCK / STEPS).tolist()


def main():
    step = ["Step: all-reduces", "products", "kB to neighbours"]
    print(
        "",
        " | ".join(
            ["", "Ranks", *step, "Block: all-reduces", "their kB", "broadcasts", "kB to neighbours", ""]
        ).strip(),
        sep="\n",
    )
    print("|---" * 8 + "|")
    for ranks in range(1, 9):
        (reductions, products, halo), (sums, summed, broadcasts, block_halo) = call("messages", "count", ranks=ranks)
        figures = reductions, products, halo / 1e3, sums, summed / 1e3, broadcasts, block_halo / 1e3
        print(f"| {ranks} | " + " | ".join(f"{figure:.0f}" for figure in figures) + " |", flush=True)
