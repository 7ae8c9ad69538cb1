"""Say whether the Python that runs this has a DOLFINx that wavepod can use.

Prints where it is and exits with 0, or prints why not and exits with ABSENT or UNUSABLE.
"""

import importlib
import importlib.util
import re
import sys

ABSENT, UNUSABLE = 3, 4
OLDEST = (0, 10)


def probe() -> tuple[int, str]:
    if importlib.util.find_spec("dolfinx") is None:
        return ABSENT, "DOLFINx is not installed"
    try:
        # In this order, because mpi4py must be the one to start MPI.
        _, dolfinx, petsc, _ = map(
            importlib.import_module, ("mpi4py.MPI", "dolfinx", "petsc4py.PETSc", "slepc4py.SLEPc")
        )
        version, scalar = dolfinx.__version__, petsc.ScalarType.__name__
    except Exception as error:  # a broken binary package raises all kinds
        return UNUSABLE, f"DOLFINx, mpi4py, petsc4py and slepc4py don't all import: {error}"
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST:
        return UNUSABLE, f"DOLFINx {version} is older than {OLDEST[0]}.{OLDEST[1]}"
    if scalar != "float64":
        return UNUSABLE, f"its PETSc computes in {scalar}, not in real double precision"
    return 0, f"DOLFINx {version} in {dolfinx.__path__[0]}"


if __name__ == "__main__":
    status, message = probe()
    print(message)
    sys.exit(status)
