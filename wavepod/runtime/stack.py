"""The check that MPI, PETSc, SLEPc and DOLFINx are there, before anything imports them."""

import importlib
import re
import signal
import threading

from wavepod.errors import SetupError
from wavepod.runtime.parallel import world

_ADVICE = (
    "Get it from conda-forge (environment.yml) or Docker, or on Linux x86_64 run `pip install '.[wheel]'` in "
    "wavepod's source folder: see docs/install.md. predict, sweep and fit work without it."
)
_OLDEST_DOLFINX = (0, 10)


def require(*packages: str) -> None:
    """Load MPI and a real-valued PETSc, in the order that they need, and then `packages`."""
    for name in ("mpi4py.MPI", "petsc4py.PETSc", "slepc4py.SLEPc", *packages):
        try:
            module = importlib.import_module(name)
        except (ImportError, RuntimeError, OSError) as error:
            raise SetupError(f"this needs FEniCSx, and {name} does not load ({error}). {_ADVICE}") from None
        _take_back_sigterm()
        if name == "petsc4py.PETSc" and module.ScalarType.__name__ != "float64":
            raise SetupError(f"this needs a real, double-precision PETSc. {_ADVICE}")
        if name == "dolfinx" and tuple(map(int, re.findall(r"\d+", module.__version__))) < _OLDEST_DOLFINX:
            raise SetupError(f"this needs DOLFINx 0.10 or later, not {module.__version__}. {_ADVICE}")
    world()


def _take_back_sigterm() -> None:
    """PETSc installs a handler behind Python's back, which ends the process without any clean-up."""
    handler = signal.getsignal(signal.SIGTERM)
    if callable(handler) and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)
