"""Repeated jobs under MPI leave no more PETSc objects alive, by the counts in PETSc's own log."""

import json
import re

import numpy as np
import pytest
from problems import DUCT, PLATE, halves, square_grid, write_gmsh
from running import python

REPEATS = """
import gc, json, sys
from mpi4py import MPI
import dolfinx, scipy.sparse, ufl, wavepod
from petsc4py import PETSc

PETSc.Log.begin()
plate, duct, mixed = json.loads(sys.argv[1])
full = wavepod.assemble(plate)


def from_forms():
    space = dolfinx.fem.functionspace(dolfinx.mesh.create_unit_interval(MPI.COMM_WORLD, 9), ("Lagrange", 1))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    forms = u * v * ufl.dx, u.dx(0) * v.dx(0) * ufl.dx
    return wavepod.from_forms(space, *forms, end=1, step=0.1, velocity=lambda x: x[0])


def from_matrices():
    return wavepod.from_matrices(scipy.sparse.eye(4), scipy.sparse.eye(4), end=1, step=0.1, velocity=[1, 2, 3, 4])


jobs = {
    "solve": lambda: wavepod.solve(full, until=0.1),
    "run": lambda: wavepod.run(full, modes=5),
    "ranges": lambda: wavepod.run(duct, modes=5, max_solves=1),
    "assemble": lambda: wavepod.assemble(plate),
    "mixed": lambda: wavepod.solve(mixed),
    "frequencies": lambda: wavepod.info(plate, frequencies=2),
    "forms": lambda: wavepod.solve(from_forms()),
    "matrices": lambda: wavepod.solve(from_matrices()),
}
for name, job in jobs.items():
    for repeat in range(4):
        job()
        gc.collect()
        log = PETSc.Viewer().createASCII(f"{name}-{repeat}.txt")
        PETSc.Log.view(log)
        log.destroy()
"""


def alive(log):
    counts = re.findall(r"^ *(Matrix|Vector|Krylov Solver) +(\d+) +(\d+)", log.read_text(), re.MULTILINE)
    assert counts
    return {kind: int(made) - int(freed) for kind, made, freed in counts}


@pytest.mark.thorough
def test_repeated_jobs_leave_no_more_objects_alive(tmp_path):
    points, quadrilaterals = square_grid(4)
    blocks = [(3, 1, quadrilaterals[::2]), (2, 1, halves(np.delete(quadrilaterals, np.s_[::2], axis=0)))]
    mixed = {
        "mesh": {"file": str(write_gmsh(tmp_path / "mixed.msh", points, blocks))},
        "material": [{"speed": 1}],
        "initial": {"velocity": "x"},
        "time": {"end": 0.1},
    }
    duct = DUCT | {"time": {"end": 1, "step": 0.02}}
    python("-c", REPEATS, json.dumps([PLATE, duct, mixed]), ranks=2, cwd=tmp_path)
    names = [log.name.removesuffix("-3.txt") for log in tmp_path.glob("*-3.txt")]
    before, after = ({name: alive(tmp_path / f"{name}-{repeat}.txt") for name in names} for repeat in (2, 3))
    assert len(names) == 8
    assert after == before
