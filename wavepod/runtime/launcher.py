"""What mpirun tells a process before MPI is loaded."""

import os
import sys

_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")
# PMIx gives no size, but Slurm, which launches through it, does.
_SIZE_VARIABLES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def launcher_rank() -> int | None:
    """This process's rank, or None outside mpirun."""
    return _first_set(_RANK_VARIABLES)


def launcher_size() -> int | None:
    return _first_set(_SIZE_VARIABLES)


def unshared_warning(ranks: int) -> list[str]:
    """A warning if the launcher started several processes, and MPI has left this one alone: `ranks` is 1."""
    rank = launcher_rank()
    if rank is None or ranks > 1 or max(launcher_size() or 1, rank + 1) == 1:
        return []
    if sys.modules.get("mpi4py.MPI") is None:
        cause = "mpi4py does not load. Install it, or leave mpirun out"
    else:
        cause = "this mpirun or srun belongs to another MPI than mpi4py's. Use the mpirun of DOLFINx's environment"
    return [f"several processes were started, but every rank is alone and they share no work: {cause}"]


def _first_set(variables: tuple[str, ...]) -> int | None:
    return next((int(os.environ[name]) for name in variables if os.environ.get(name, "").isdecimal()), None)
