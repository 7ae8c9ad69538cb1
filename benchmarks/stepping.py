"""The full model's step, beside the loop of the DOLFINx tutorial, and on two ranks beside one."""

import time

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from dolfinx import fem, mesh
from measuring import bandwidth, call, pulse, require_agreement, row
from petsc4py import PETSc

import wavepod
from wavepod.fem.assembly import assemble_problem
from wavepod.full.solution import Recording

CASES = {"256² triangles": ([256, 256], 0.002), "32³ tetrahedra": ([32, 32, 32], 0.01)}
STEPS, SOLVES, ROUNDS = 300, 3, 4


def ours(cells, step):
    """Seconds a step, the trace, and the products and bytes of a step."""
    full = wavepod.assemble(pulse(cells, step, STEPS))
    PETSc.Log.begin()
    solutions = [wavepod.solve(full, estimate=False) for _ in range(SOLVES)]
    work, rows = PETSc.Log.Event("MatMult").getPerfInfo(), full.mass.size
    products, operations = work["count"] / (SOLVES * STEPS), work["flops"] / (SOLVES * STEPS)
    # PETSc counts two operations an entry, less one a row. A product reads 12 bytes an entry and 20 a row,
    # and CG's updates and sums move 15 vectors more.
    traffic = 6 * (operations + products * rows) + products * rows * (20 + 15 * 8)
    return np.mean([each.seconds for each in solutions]) / STEPS, solutions[0].traces["r"].tolist(), products, traffic


def side_by_side(cells, step):
    """Seconds a step of two whole solves, one a core, that only wait for each other: what the machine itself allows."""
    full = assemble_problem(wavepod.load_problem(pulse(cells, step, STEPS)), MPI.COMM_SELF)
    MPI.COMM_WORLD.Barrier()
    began = time.perf_counter()
    for _ in range(SOLVES):
        for _ in Recording(full, full.structure.scenario(None), frames=0):
            MPI.COMM_WORLD.Barrier()
    return [(time.perf_counter() - began) / (SOLVES * STEPS)]


def tutorial(cells, step):
    """The same scheme: the right side is assembled at every step, and a MUMPS LU is reused."""
    domain = (mesh.create_unit_square if len(cells) == 2 else mesh.create_unit_cube)(MPI.COMM_WORLD, *cells)
    space, dimension = fem.functionspace(domain, ("Lagrange", 1)), len(cells)
    domain.topology.create_connectivity(dimension - 1, dimension)
    edge = fem.locate_dofs_topological(space, dimension - 1, mesh.exterior_facet_indices(domain.topology))
    bcs = [fem.dirichletbc(0.0, edge, space)]
    u, v, now, before = ufl.TrialFunction(space), ufl.TestFunction(space), fem.Function(space), fem.Function(space)

    def k(w):
        return ufl.dot(ufl.grad(w), ufl.grad(v))

    start = ufl.exp(-200 * sum((x - 0.4) ** 2 for x in ufl.SpatialCoordinate(domain)))
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_rtol": 1e-13}
    for target, moment in ((before, start * v), (now, start * v - step**2 / 2 * k(start))):
        forms = u * v * ufl.dx, moment * ufl.dx(degree=14 - 3 * dimension)
        fem.petsc.LinearProblem(*forms, bcs=bcs, u=target, petsc_options=options, petsc_options_prefix="p_").solve()
    left = fem.form((u * v + step**2 / 4 * k(u)) * ufl.dx)
    right = fem.form(((2 * now - before) * v - step**2 / 4 * k(2 * now + before)) * ufl.dx)
    matrix = dolfinx.fem.petsc.assemble_matrix(left, bcs=bcs)
    matrix.assemble()
    solver = PETSc.KSP().create(domain.comm)
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.pc.setType("lu")
    solver.pc.setFactorSolverType("mumps")
    solver.setUp()
    load, after = fem.Function(space), fem.Function(space)
    middle = np.linalg.norm(space.tabulate_dof_coordinates()[:, :dimension] - 0.5, axis=1).argmin()
    trace, times = [before.x.array[middle], now.x.array[middle]], []
    for _ in range(STEPS - 1):
        began = time.perf_counter()
        load.x.array[:] = 0
        fem.assemble_vector(load.x.array, right)
        # Zero boundary values need no lifting, and one rank has no ghosts.
        bcs[0].set(load.x.array)
        solver.solve(load.x.petsc_vec, after.x.petsc_vec)
        before.x.array[:], now.x.array[:] = now.x.array, after.x.array
        times.append(time.perf_counter() - began)
        trace.append(now.x.array[middle])
    return float(np.mean(times)), trace


def main():
    rate = bandwidth()
    for name, case in CASES.items():
        # In turn, since a shared machine's speed drifts.
        kinds = ("ours", 1), ("ours", 2), ("side_by_side", 2), ("tutorial", 1)
        rounds = [[call("stepping", function, *case, ranks=ranks) for function, ranks in kinds] for _ in range(ROUNDS)]
        one, two, apart, theirs = np.mean([[seconds for seconds, *_ in each] for each in rounds], axis=0)
        (_, trace, products, traffic), (_, shared_trace, *_), _, (_, their_trace) = rounds[0]
        require_agreement(trace, their_trace, 1e-6, name)
        require_agreement(shared_trace, trace, 1e-8, name)
        speed = f"{products:.1f} products a step move {traffic / one / 1e9:.0f} GB/s; memory gives {rate / 1e9:.0f}"
        row(f"Full step, {name}", "DOLFINx tutorial loop", theirs / one, f"{one * 1e3:.1f} ms; {speed}")
        control = f"two separate solves in step gain {2 * one / apart:.2f}"
        row(f"Full step, {name}, two ranks", "one rank", one / two, f"{two * 1e3:.1f} ms; {control}")
