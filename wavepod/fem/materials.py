"""Which material entry gives each coefficient in each cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.expressions.expression import Expression
from wavepod.fem.domain import Domain
from wavepod.fem.geometry import show_point
from wavepod.fem.sampling import Sign, check_coordinates, check_values, evaluate
from wavepod.problem.schema import Material

_SIGNS: dict[str, Sign] = {
    "speed": "positive",
    "density": "positive",
    "viscous": "non-negative",
    "kelvin_voigt": "non-negative",
}
_DEFAULTS = {"density": 1.0, "viscous": 0.0, "kelvin_voigt": 0.0}


@dataclass(frozen=True)
class Coefficient:
    """Piece by piece a number, an expression or a parameter's name. Every rank has the same pieces."""

    pieces: list[tuple[float | Expression | str, np.ndarray]]  # each with a mask of the local cells

    def at(self, midpoints: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        values = np.zeros(len(midpoints))
        for given, cells in self.pieces:
            values[cells] = parameters[given] if isinstance(given, str) else evaluate(given, midpoints[cells])
        return values


def place_materials(
    domain: Domain, materials: tuple[Material, ...], quadrature: int, warnings: list[str]
) -> dict[str, Coefficient]:
    covered = [_cells(domain, entry, f"material[{number}]", warnings) for number, entry in enumerate(materials, 1)]
    coefficients = {}
    for name, sign in _SIGNS.items():
        pieces: list[tuple[Any, np.ndarray]] = []
        left = np.ones(domain.geometry.count, dtype=bool)
        for index in reversed(range(len(materials))):
            given, cells = getattr(materials[index], name), covered[index] & left
            if given is not None and domain.comm.allreduce(int(cells.sum())):
                points = domain.geometry.quadrature_points(np.flatnonzero(cells), quadrature)
                check_values(domain, given, points, sign, f"material[{index + 1}].{name}")
                pieces.append((given, cells))
                left &= ~cells
        if domain.comm.allreduce(int(left.sum())):
            if name not in _DEFAULTS:
                raise _no_material(domain, left)
            pieces.append((_DEFAULTS[name], left))
        coefficients[name] = Coefficient(pieces)
    return coefficients


def _cells(domain: Domain, entry: Material, key: str, warnings: list[str]) -> np.ndarray:
    cells = np.full(domain.geometry.count, entry.region is None)
    if entry.region is not None:
        with located(key=f"{key}.region"):
            cells[domain.cells_of(entry.region)] = True
    elif entry.where is not None:
        check_coordinates(domain, entry.where, f"{key}.where")
        cells = evaluate(entry.where, domain.geometry.midpoints)
        if not domain.comm.allreduce(int(cells.sum())):
            warnings.append(f"{key}.where holds at no cell's midpoint, so the entry does nothing")
    return cells


def _no_material(domain: Domain, cells: np.ndarray) -> InputError:
    comm = domain.comm
    names = [group.name for group in domain.regions if comm.allreduce(int(cells[group.members].sum()))]
    point = min(each for part in comm.allgather(sorted(domain.geometry.midpoints[cells].tolist())[:1]) for each in part)
    place = f"in {', '.join(map(repr, names))}" if names else f"one at {show_point(np.array(point))}"
    count = comm.allreduce(int(cells.sum()))
    return InputError(f"{count} cells have no material with a speed ({place})", key="material")
