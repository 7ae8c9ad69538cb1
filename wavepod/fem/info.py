"""What a mesh or a problem is made of."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import located
from wavepod.fem.assembly import assemble_problem
from wavepod.fem.domain import Domain, load_domain
from wavepod.fem.model import FullModel
from wavepod.fem.spectrum import lowest_eigenvalues
from wavepod.files import PathLike, plain
from wavepod.parallel import world
from wavepod.problem.loading import load_problem
from wavepod.problem.schema import Problem


def info(
    source: Problem | FullModel | PathLike | Mapping[str, Any],
    frequencies: int = 0,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The summary of a mesh file or a problem, with the lowest natural `frequencies` in cycles per unit of time.

    A bare mesh has speed 1 and a fixed boundary. `overrides` are as in `load_problem`.
    """
    path = None if isinstance(source, Problem | FullModel | Mapping) else Path(source)
    bare = path if path and path.suffix.lower() != ".toml" else None
    with located(path):
        if not isinstance(source, Problem | FullModel):
            source = load_problem(_bare_problem(bare) if bare else source, overrides)
        if bare and not frequencies and isinstance(source, Problem):
            return plain({"mesh": load_domain(source.mesh, world()).summary, "ranks": world().size})
        full = source if isinstance(source, FullModel) else assemble_problem(source)
        summary = full.describe(full.structure.scenario()) | {"warnings": full.warnings}
        if bare:
            summary = {key: summary[key] for key in ("mesh", "unknowns", "ranks")}
        if frequencies:
            values = lowest_eigenvalues(full, frequencies)
            summary |= {"frequencies": np.sqrt(values) / (2 * np.pi), "eigenvalues": values}
    return plain(summary)


def load_bare_mesh(path: PathLike) -> Domain:
    with located(path):
        return load_domain(load_problem(_bare_problem(Path(path))).mesh, world())


def _bare_problem(path: Path) -> dict[str, Any]:
    return {"mesh": {"file": str(path)}, "material": [{"speed": 1}], "time": {"end": 2, "step": 1}}
