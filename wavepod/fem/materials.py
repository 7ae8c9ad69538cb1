"""Which material entry gives each coefficient in each cell."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError, located
from wavepod.expressions.expression import Expression
from wavepod.fem.domain import Domain
from wavepod.fem.grid_checks import check_grid, oriented, thin_layers
from wavepod.fem.sampling import Sign, check_coordinates, check_values, evaluate
from wavepod.mesh.data import Group
from wavepod.problem.schema import Material
from wavepod.runtime.parallel import total
from wavepod.tables.grid import GriddedValues

SIGNS: dict[str, Sign] = {
    "speed": "positive",
    "density": "positive",
    "viscous": "non-negative",
    "kelvin_voigt": "non-negative",
    "q": "positive",
    "q_frequency": "positive",
}
_DEFAULTS = {"density": 1.0, "viscous": 0.0, "kelvin_voigt": 0.0, "q": 0.0, "q_frequency": 0.0}


@dataclass(frozen=True)
class Coefficient:
    """Piece by piece a number, an expression, a grid or a parameter's name. Every rank has the same pieces."""

    pieces: list[tuple[float | Expression | GriddedValues | str, np.ndarray]]  # each with a mask of the local cells
    defaulted: bool = False  # whether some cell has it from no entry

    def at(self, midpoints: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        values = np.zeros(len(midpoints))
        for given, cells in self.pieces:
            values[cells] = parameters[given] if isinstance(given, str) else evaluate(given, midpoints[cells])
        return values


def place_materials(domain: Domain, materials: tuple[Material, ...], quadrature: int) -> dict[str, Coefficient]:
    covered = _covered(domain, materials)
    coefficients = {}
    for name, sign in SIGNS.items():
        pieces: list[tuple[Any, np.ndarray]] = []
        holders = _holders(covered, materials, name)
        for index in reversed(range(len(materials))):
            given, cells = getattr(materials[index], name), holders == index
            if domain.comm.allreduce(int(cells.sum())):
                points = domain.geometry.quadrature_points(np.flatnonzero(cells), quadrature)
                check_values(domain, given, points, sign, f"material[{index + 1}].{name}")
                if isinstance(given, GriddedValues):
                    given = oriented(domain, given, cells)
                    check_grid(domain, given, cells, sign, f"material[{index + 1}].{name}")
                pieces.append((given, cells))
        left = holders < 0
        if defaulted := bool(domain.comm.allreduce(int(left.sum()))):
            if name not in _DEFAULTS:
                raise _no_material(domain, left)
            pieces.append((_DEFAULTS[name], left))
        coefficients[name] = Coefficient(pieces, defaulted)
    return coefficients


def idle_materials(domain: Domain, materials: tuple[Material, ...]) -> list[str]:
    """A warning for each entry that gives no cell a coefficient."""
    covered = _covered(domain, materials)[:, domain.unsplit_cells]
    if domain.quadrilaterals:
        covered = np.hstack([covered, _covered(domain.quadrilaterals[0], materials)])
    counts = total(domain.comm, np.column_stack([covered.sum(axis=1), _in_force(covered, materials).sum(axis=1)]))
    warnings = []
    for number, (entry, (taken, kept)) in enumerate(zip(materials, counts, strict=True), 1):
        if all(getattr(entry, name) is None for name in SIGNS):
            warnings.append(f"material[{number}] applies nowhere: it gives no coefficient, so the entry does nothing")
        elif not taken:
            cause = "region has no cells" if entry.where is None else "where holds at no cell's midpoint"
            warnings.append(f"material[{number}].{cause}, so the entry does nothing: it applies nowhere")
        elif not kept:
            warnings.append(
                f"material[{number}] applies nowhere: later entries override all its keys in all its cells, "
                "so the entry does nothing. Put the more general entry first"
            )
    return warnings


def grid_warnings(domain: Domain, coefficients: Mapping[str, Coefficient]) -> list[str]:
    warnings: list[str] = []
    for coefficient in coefficients.values():
        for given, cells in coefficient.pieces:
            if isinstance(given, GriddedValues):
                warnings += [*given.warnings, *thin_layers(domain, given, cells)]
    return list(dict.fromkeys(warnings))


def material_regions(domain: Domain, materials: tuple[Material, ...]) -> list[Group]:
    """For pictures: the cells of each entry that is placed by `where`, under the entry's key."""
    in_force = cells_in_force(domain, materials)
    return [
        Group(f"material[{number}]", None, np.flatnonzero(cells))
        for number, (entry, cells) in enumerate(zip(materials, in_force, strict=True), 1)
        if entry.where is not None and domain.comm.allreduce(int(cells.sum()))
    ]


def cells_in_force(domain: Domain, materials: tuple[Material, ...]) -> np.ndarray:
    return _in_force(_covered(domain, materials), materials)


def _in_force(covered: np.ndarray, materials: tuple[Material, ...]) -> np.ndarray:
    """(entries, cells): where an entry has a key that no later one overrides."""
    entries = np.arange(len(materials))[:, None]
    return np.any([_holders(covered, materials, name) == entries for name in SIGNS], axis=0)


def _holders(covered: np.ndarray, materials: tuple[Material, ...], name: str) -> np.ndarray:
    """For each cell, the index of the last entry that gives it this coefficient, or -1."""
    holders = np.full(covered.shape[1], -1)
    for index, entry in enumerate(materials):
        if getattr(entry, name) is not None:
            holders[covered[index]] = index
    return holders


def _covered(domain: Domain, materials: tuple[Material, ...]) -> np.ndarray:
    """(entries, cells): where each entry is placed."""
    masks = [_cells(domain, entry, f"material[{number}]") for number, entry in enumerate(materials, 1)]
    return np.array(masks, dtype=bool).reshape(len(materials), domain.geometry.count)


def _cells(domain: Domain, entry: Material, key: str) -> np.ndarray:
    cells = np.full(domain.geometry.count, entry.region is None)
    if entry.region is not None:
        with located(key=f"{key}.region"):
            cells[domain.cells_of(entry.region)] = True
    elif entry.where is not None:
        check_coordinates(domain, entry.where, f"{key}.where")
        cells = evaluate(entry.where, domain.geometry.midpoints)
    return cells


def _no_material(domain: Domain, cells: np.ndarray) -> InputError:
    comm = domain.comm
    names = [group.name for group in domain.regions if comm.allreduce(int(cells[group.members].sum()))]
    point = min(each for part in comm.allgather(sorted(domain.geometry.midpoints[cells].tolist())[:1]) for each in part)
    place = f"in {', '.join(map(repr, names))}" if names else f"one at {show_point(np.array(point))}"
    count = comm.allreduce(int(cells.sum()))
    return InputError(f"{count} cells have no material with a speed ({place})", key="material")
