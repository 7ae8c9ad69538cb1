"""The coarse model from which the level for an accuracy is planned."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.fem.assembly import assemble_problem
from wavepod.fem.faces import required_faces
from wavepod.full.model import FullModel
from wavepod.problem.schema import Problem
from wavepod.system.level import Elements, Level

# Of a box's probe. Data that vary in space must show on it.
_CELLS, _CELLS_WITH_DATA = 256, 4096
_ROWS = 4096


def probe(problem: Problem) -> FullModel:
    """On spectral elements if the problem can have them, since those compile no forms."""
    # The probe's cells say nothing of the step that the signals need.
    time = problem.time.model_copy(update={"step": problem.time.step or problem.time.end / _ROWS})
    stepped, kind = problem.model_copy(update={"time": time}), problem.mesh.elements
    if kind is None:
        with suppress(InputError):
            return replace(assemble_problem(stepped, level=coarse_level(problem, "spectral")), problem=problem)
    return replace(assemble_problem(stepped, level=coarse_level(problem, kind or "lagrange")), problem=problem)


def coarse_level(problem: Problem, elements: Elements) -> Level:
    mesh = problem.mesh
    if mesh.size is None:
        return Level(elements, mesh.degree, mesh.refine)
    entries = (*problem.material, *problem.source, problem.initial)
    plain = float | int | str | tuple | None
    varying = any(not isinstance(given, plain) for entry in entries for key, given in entry if key != "signal")
    gaps, sides = [np.diff(faces) for faces in required_faces(problem)], sorted(mesh.size, reverse=True)
    # A thin box has few cells across, so all of them go to its long sides.
    count = _CELLS_WITH_DATA if varying else _CELLS
    width = max((np.prod(sides[:used]) / count) ** (1 / used) for used in range(1, len(sides) + 1))
    return Level(elements, 2, 0, tuple(int(np.ceil(each / width).sum()) for each in gaps))
