"""Compiling UFL forms and assembling them, safe from a compilation that was killed."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import dolfinx
import numpy as np
import ufl
from petsc4py import PETSc

from wavepod.errors import SetupError
from wavepod.fem.quadrature import with_positive_weights
from wavepod.runtime.parallel import Comm, together


def compile_form(form: ufl.Form, comm: Comm) -> Any:
    # A folder of our own: every compiler in it holds the lock, so an unfinished file there is a dead one's.
    cache = Path(dolfinx.jit.get_options()["cache_dir"]) / "wavepod"
    with ExitStack() as stack:
        with together(comm):
            if comm.rank == 0:
                stack.enter_context(_alone_in(cache))
        try:
            return dolfinx.fem.form(with_positive_weights(form), jit_options={"cache_dir": cache})
        except Exception as error:
            if not any(sign in f"{type(error).__name__} {error}" for sign in ("Verification", "JIT", "Compile")):
                raise
            raise SetupError(
                f"a form did not compile ({error}). That needs a C compiler and Python's headers "
                f"(on Debian: apt install gcc python3-dev). If they are there, remove the cache {cache}"
            ) from error


@contextmanager
def _alone_in(cache: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            cache.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(open(cache / "lock", "w"))
        except OSError as error:
            raise SetupError(f"can't write the cache {cache} ({error.strerror}): set XDG_CACHE_HOME") from None
        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(lock, fcntl.LOCK_EX)
        names = set(os.listdir(cache))
        for name in names:
            if name.endswith(".c") and f"{name}.cached" not in names:
                (cache / name).unlink(missing_ok=True)
        yield


def assemble_matrix(form: ufl.Form, comm: Comm) -> PETSc.Mat:
    from dolfinx.fem import petsc

    matrix = petsc.assemble_matrix(compile_form(form, comm), kind="aij")
    matrix.assemble()
    return matrix


def assemble_vector(form: ufl.Form, space: Any) -> np.ndarray:
    """This rank's entries. A form that vanishes, such as one of a constant's gradient, gives zeros."""
    size = space.dofmap.index_map.size_local * space.dofmap.index_map_bs
    if not form.arguments() or not ufl.algorithms.expand_derivatives(form).arguments():
        return np.zeros(size)
    vector = dolfinx.fem.assemble_vector(compile_form(form, space.mesh.comm))
    vector.scatter_reverse(dolfinx.la.InsertMode.add)
    return vector.array[:size].copy()
