"""A mesh file on its own, as the simplest problem on it."""

from pathlib import Path
from typing import Any

from wavepod.errors import located
from wavepod.fem.domain import Domain, load_domain
from wavepod.problem.loading import load_problem
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import world


def bare_problem(path: Path) -> dict[str, Any]:
    return {"mesh": {"file": str(path)}, "material": [{"speed": 1}], "time": {"end": 2, "step": 1}}


def load_bare_mesh(path: PathLike, cell_size: float | None = None, scale: float = 1.0) -> Domain:
    overrides = {"mesh.cell_size": cell_size, "mesh.scale": scale}
    with located(path):
        return load_domain(load_problem(bare_problem(Path(path)), overrides).mesh, world())
