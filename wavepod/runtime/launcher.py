"""What mpirun tells a process before MPI is loaded."""

import os

_RANK_VARIABLES = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK")


def launcher_rank() -> int | None:
    """This process's rank, or None outside mpirun."""
    return next((int(os.environ[name]) for name in _RANK_VARIABLES if name in os.environ), None)
