"""The lowest natural frequencies, by SLEPc."""

import numpy as np
from petsc4py import PETSc
from slepc4py import SLEPc

from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.full.solvers import can_factor
from wavepod.runtime.operators import combine
from wavepod.runtime.sparse import free_dropped
from wavepod.system.scenario import weights

MAX_FREQUENCIES = 1000
_DENSE = 200


def lowest_eigenvalues(full: FullModel, count: int) -> np.ndarray:
    """λ = ω² of K u = λ M u, without damping, and at the parameters' values."""
    check_count(count, full.unknowns)
    free_dropped(full.comm)
    rows = np.delete(np.arange(*full.mass.as_petsc().owner_range, dtype=PETSc.IntType), full.fixed)
    free = PETSc.IS().createGeneral(rows, comm=full.mass.comm)
    # With Q, at the speeds as they are given.
    qualities = full.structure.materials.qualities
    numbers = full.structure.values() | full.structure.materials.lossless(full.structure.values())
    filtered = {full.structure.damping.index((each.loss,)): 1 - each.mass for each in qualities if each.mass}
    mass = combine([full.mass, *(full.damping[term] for term in filtered)], [1, *filtered.values()])
    stiffness = combine(full.stiffness, weights(full.structure.stiffness, numbers))
    matrices = [each.assembled().matrix.createSubMatrix(free, free) for each in (stiffness, mass)]
    # In units of the mean diagonals, so that a mesh in micrometres and one in kilometres are alike.
    scales = [matrix.getDiagonal().sum() / full.unknowns for matrix in matrices]
    for matrix, scale in zip(matrices, scales, strict=True):
        matrix.scale(1 / scale)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    # Just below zero, which is an eigenvalue where no boundary is fixed.
    shift = -0.1 * full.unknowns ** (-2 / full.dimension)
    solver = SLEPc.EPS().create(full.mass.comm)
    solver.setOperators(*matrices)
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    if full.unknowns <= max(_DENSE, 3 * count):
        solver.setType(SLEPc.EPS.Type.LAPACK)
    else:
        _shift_and_invert(solver, shift, can_factor(full.mass, full.dimension))
        # Lanczos finds the copies of a repeated eigenvalue late, so it is asked for more.
        solver.setDimensions(count + 8 + count // 2)
        solver.setTolerances(1e-12, 1000)
    solver.solve()
    if solver.getConverged() < count:
        raise InputError(f"SLEPc found only {solver.getConverged()} of the {count} frequencies", key="frequencies")
    values = np.sort([solver.getEigenvalue(index).real for index in range(solver.getConverged())])[:count]
    return np.where(values > 1e-14 - 1e-10 * shift, values, 0) * scales[0] / scales[1]


def check_count(count: int, unknowns: int | None = None) -> None:
    if not 1 <= count <= (most := min(unknowns or MAX_FREQUENCIES, MAX_FREQUENCIES)):
        size = f", with {unknowns:,} unknowns" if unknowns else ""
        raise InputError(f"must be from 1 to {most:,}{size}, not {count}", key="frequencies")


def _shift_and_invert(solver: SLEPc.EPS, shift: float, direct: bool) -> None:
    solver.setTarget(shift)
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
