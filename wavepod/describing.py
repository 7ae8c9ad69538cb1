"""What a mesh or a problem is made of."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.accuracy.frequencies import converged_frequencies
from wavepod.accuracy.layer_sizing import refuse_open_sides
from wavepod.accuracy.solving import allowed_error
from wavepod.api import assemble
from wavepod.errors import located
from wavepod.fem.assembly import left_fixed
from wavepod.fem.bare_mesh import bare_problem
from wavepod.fem.domain import load_domain
from wavepod.full.model import FullModel
from wavepod.full.resolution import resolution_warnings
from wavepod.full.spectrum import lowest_eigenvalues
from wavepod.problem.loading import load_problem
from wavepod.problem.schema import Problem
from wavepod.runtime.files import PathLike, plain
from wavepod.runtime.parallel import world


def info(
    source: Problem | FullModel | PathLike | Mapping[str, Any],
    frequencies: int = 0,
    overrides: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Describe a mesh or a problem.

    Args:
        source: A mesh file, which gets speed 1 and a fixed boundary; or a problem, in any form that `run` takes.
        frequencies: How many of the lowest natural frequencies to find, in cycles per unit of time.
        overrides: As in `load_problem`.

    Returns:
        The summary as a dict: `mesh`, and where they apply `unknowns`, `steps`, `resolution`, `left_fixed` and
        `frequencies`. With [accuracy], those come from as fine a level as they need, with their `frequency_error`.
    """
    path = None if isinstance(source, Problem | FullModel | Mapping) else Path(source)
    bare = path if path and path.suffix.lower() != ".toml" else None
    with located(path):
        if not isinstance(source, Problem | FullModel):
            source = load_problem(bare_problem(bare) if bare else source, overrides)
        if bare and not frequencies and isinstance(source, Problem):
            domain = load_domain(source.mesh, world())
            return plain({"mesh": domain.summary, "ranks": world().size, "warnings": domain.warnings})
        full = assemble(source)
        summary = full.describe(full.structure.scenario()) | {"warnings": full.warnings + _too_coarse(full)}
        if bare and isinstance(source, Problem):
            summary = {key: summary[key] for key in ("mesh", "unknowns", "ranks")}
            # The mesh's own warnings start with a file's name. The rest are about a problem that nobody wrote.
            names = tuple(f"{file.name}: " for file in (source.mesh.file, source.mesh.boundaries) if file)
            summary["warnings"] = [each for each in full.warnings if each.startswith(names)]
        if rest := left_fixed(full):
            summary["left_fixed"] = rest
        if frequencies:
            refuse_open_sides(full)
            if allowed := allowed_error(full):
                values, summary["frequency_error"], doubts = converged_frequencies(full, frequencies, allowed)
                summary["warnings"] += doubts
            else:
                values = lowest_eigenvalues(full, frequencies)
            summary |= {"frequencies": np.sqrt(values) / (2 * np.pi), "eigenvalues": values}
    return plain(summary)


def _too_coarse(full: FullModel) -> list[str]:
    return [] if allowed_error(full) else resolution_warnings(full)
