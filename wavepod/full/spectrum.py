"""The lowest modes without damping, by SLEPc."""

import itertools

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.solvers import can_factor
from wavepod.runtime.operators import Operator, combine
from wavepod.runtime.sparse import as_vector, free_dropped, noise
from wavepod.system.factors import weights

MAX_FREQUENCIES = 1000
_DENSE = 200


def lowest_eigenvalues(full: FullModel, count: int) -> np.ndarray:
    """λ = ω² of K u = λ M u, without damping, and at the parameters' values."""
    check_count(count, full.unknowns)
    # With Q, at the speeds as they are given.
    qualities = full.structure.materials.qualities
    numbers = full.structure.values() | full.structure.materials.lossless(full.structure.values())
    filtered = {full.structure.damping.index((each.loss,)): 1 - each.mass for each in qualities if each.mass}
    mass = combine([full.mass, *(full.damping[term] for term in filtered)], [1, *filtered.values()])
    return lowest_modes(full, combine(full.stiffness, weights(full.structure.stiffness, numbers)), mass, count)[0]


def lowest_modes(
    full: FullModel, stiffness: Operator, mass: Operator, count: int, below: float | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues and vectors: `count` of them, or all `below` a value, where `count` is a guess."""
    free_dropped(full.comm)
    first, last = full.mass.as_petsc().owner_range
    rows = np.delete(np.arange(first, last, dtype=PETSc.IntType), full.fixed)
    free = PETSc.IS().createGeneral(rows, comm=full.mass.comm)
    matrices = [each.assembled().matrix.createSubMatrix(free, free) for each in (stiffness, mass)]
    # In units of the mean diagonals, so that a mesh in micrometres and one in kilometres are alike.
    scales = [matrix.getDiagonal().sum() / full.unknowns for matrix in matrices]
    for matrix, scale in zip(matrices, scales, strict=True):
        matrix.scale(1 / scale)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    # Just below zero, which is an eigenvalue where no boundary is fixed.
    unit, shift = scales[0] / scales[1], -0.1 * full.unknowns ** (-2 / full.dimension)
    solver = SLEPc.EPS().create(full.mass.comm)
    solver.setOperators(*matrices)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    _shift_and_invert(solver, shift, can_factor(full.mass, full.dimension))
    values, vectors, asked = np.zeros(0), np.zeros((0, len(rows))), count
    # Lanczos may miss copies of a repeated eigenvalue. So it starts anew beside those that it has, until it finds none.
    for attempt in itertools.count():
        if full.unknowns <= max(_DENSE, 3 * (len(values) + asked)):
            solver.setType(SLEPc.EPS.Type.LAPACK)
            solver.getST().setType(SLEPc.ST.Type.SHIFT)
            solver.setDimensions(full.unknowns, full.unknowns)
            values, vectors = _solved(solver, matrices[0], full.unknowns)
            break
        solver.setDimensions(asked, 2 * asked + 15)
        solver.setDeflationSpace([as_vector(each, matrices[0]) for each in vectors])
        solver.setInitialSpace(as_vector(noise(rows + np.int64(attempt * full.mass.size))[0], matrices[0]))
        new, shapes = _solved(solver, matrices[0], asked)
        limit = below / unit if below else np.sort(np.append(values, new))[count - 1] * (1 - 1e-9)
        values, vectors = np.append(values, new), np.vstack([vectors, shapes])
        if new.min() >= limit and (below or attempt):
            break
        if below and np.sum(values < limit) > MAX_FREQUENCIES:
            break
        asked = max(4, len(values) // 2) if below and values.max() < limit else 2
    kept = np.argsort(values)[: np.sum(values < below / unit) if below else count]
    whole = np.zeros((len(kept), last - first))
    whole[:, rows - first] = vectors[kept]
    return np.where(values[kept] > 1e-14 - 1e-10 * shift, values[kept], 0) * unit, whole


def _solved(solver: SLEPc.EPS, like: PETSc.Mat, count: int) -> tuple[np.ndarray, np.ndarray]:
    solver.solve()
    if (found := solver.getConverged()) < count:
        raise InputError(f"SLEPc found only {found} of {count} natural frequencies")
    vectors = np.zeros((found, like.local_size[0]))
    values = [solver.getEigenpair(index, as_vector(row, like)).real for index, row in enumerate(vectors)]
    return np.array(like.comm.tompi4py().bcast(values)), vectors


def check_count(count: int, unknowns: int | None = None) -> None:
    if not 1 <= count <= (most := min(unknowns or MAX_FREQUENCIES, MAX_FREQUENCIES)):
        size = f", with {unknowns:,} unknowns" if unknowns else ""
        raise InputError(f"must be from 1 to {most:,}{size}, not {count}", key="frequencies")


def _shift_and_invert(solver: SLEPc.EPS, shift: float, direct: bool) -> None:
    solver.setTarget(shift)
    solver.setTolerances(1e-10, 1000)
    solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
    solver.getST().setType(SLEPc.ST.Type.SINVERT)
    ksp = solver.getST().getKSP()
    ksp.setType("preonly" if direct else "cg")
    ksp.setTolerances(rtol=1e-13)
    if not direct:
        ksp.pc.setType("gamg")
    elif PETSc.Sys.hasExternalPackage("mumps"):
        ksp.pc.setType("cholesky")
        ksp.pc.setFactorSolverType("mumps")
    else:
        ksp.pc.setType("redundant")
