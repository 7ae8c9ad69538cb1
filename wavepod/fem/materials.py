"""Which material entry gives each coefficient in each cell."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.cells.points import show_point
from wavepod.errors import InputError, located
from wavepod.expressions.expression import Expression
from wavepod.fem.domain import Domain
from wavepod.fem.grid_checks import check_grid, oriented, thin_layers
from wavepod.fem.sampling import Sign, check_coordinates, check_values, evaluate
from wavepod.mesh.data import Group
from wavepod.problem.field_keys import NO_FLUID
from wavepod.problem.schema import Material, Problem
from wavepod.runtime.parallel import total
from wavepod.system.factors import Factor, merged
from wavepod.system.physics import PHYSICS
from wavepod.tables.grid import GriddedValues

SIGNS: dict[str, Sign] = {
    "speed": "positive",
    "vp": "positive",
    "vs": "positive",
    "factor": "positive",
    "density": "positive",
    "viscous": "non-negative",
    "kelvin_voigt": "non-negative",
    "q": "positive",
    "qp": "positive",
    "qs": "positive",
    "q_frequency": "positive",
    "porous": "positive",
}
_SPEEDS = ("speed", "vp", "vs")
_DEFAULTS = {name: float(name in ("density", "factor")) for name in SIGNS if name not in _SPEEDS}


@dataclass(frozen=True)
class Coefficient:
    """Piece by piece a number, an expression, a grid or a parameter's name. Every rank has the same pieces."""

    pieces: list[tuple[float | Expression | GriddedValues | str, np.ndarray]]  # each with a mask of the local cells
    defaulted: bool = False  # whether some cell has it from no entry
    keys: tuple[str, ...] = ()  # of the pieces that entries give, which come first
    scale: "Coefficient | None" = None  # a speed's `factor`, if any entry has one

    def at(self, midpoints: np.ndarray, parameters: Mapping[str, float]) -> np.ndarray:
        values = np.zeros(len(midpoints))
        for given, cells in self.pieces:
            values[cells] = parameters[given] if isinstance(given, str) else evaluate(given, midpoints[cells])
        return values * self.scale.at(midpoints, parameters) if self.scale else values

    def in_cells(self, cells: np.ndarray) -> "Coefficient":
        """With these cells, which may repeat, in place of all."""
        pieces = [(given, mask[cells]) for given, mask in self.pieces]
        return replace(self, pieces=pieces, scale=self.scale and self.scale.in_cells(cells))

    def by_parameters(self) -> dict[Factor, np.ndarray]:
        """A mask of the cells for each product of parameters that it has."""
        masks = merged([((given,) if isinstance(given, str) else (), cells) for given, cells in self.pieces], np.add)
        if self.scale is None:
            return masks
        pairs = itertools.product(masks.items(), self.scale.by_parameters().items())
        return merged([(own + other, cells & others) for (own, cells), (other, others) in pairs], np.add)


def place_materials(domain: Domain, problem: Problem, quadrature: int) -> dict[str, Coefficient]:
    """By key. Of the speeds, there are only those of the problem's field."""
    materials, speeds = problem.material, PHYSICS[problem.physics.field].speeds
    covered = _covered(domain, materials)
    coefficients = {}
    for name in (*speeds, *_DEFAULTS):
        pieces: list[tuple[Any, np.ndarray]] = []
        keys = []
        holders = _holders(covered, materials, name)
        for index in reversed(range(len(materials))):
            given, cells = getattr(materials[index], name), holders == index
            if domain.comm.allreduce(int(cells.sum())):
                keys.append(f"material[{index + 1}].{name}")
                pieces.append((_checked(domain, given, cells, name, keys[-1], quadrature), cells))
        left = holders < 0
        if defaulted := bool(domain.comm.allreduce(int(left.sum()))):
            if name not in _DEFAULTS:
                raise _no_material(domain, left, name)
            pieces.append((_DEFAULTS[name], left))
        coefficients[name] = Coefficient(pieces, defaulted, tuple(keys))
    if (scale := coefficients.pop("factor")).keys:
        coefficients |= {name: replace(coefficients[name], scale=scale) for name in speeds}
    return coefficients


def _checked(domain: Domain, given: Any, cells: np.ndarray, name: str, key: str, quadrature: int) -> Any:
    """As it is given, or a grid of depths turned over."""
    if isinstance(given, GriddedValues):
        given = oriented(domain, given, cells)
    try:
        points = domain.geometry.quadrature_points(np.flatnonzero(cells), quadrature)
        check_values(domain, given, points, SIGNS[name], key)
        if isinstance(given, GriddedValues):
            check_grid(domain, given, cells, SIGNS[name], key)
    except InputError as error:
        if name == "vs" and "positive" in error.cause:
            raise InputError(f"{error.cause}. {NO_FLUID}", error.file, error.key) from None
        raise
    return given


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


def _no_material(domain: Domain, cells: np.ndarray, key: str) -> InputError:
    comm = domain.comm
    names = [group.name for group in domain.regions if comm.allreduce(int(cells[group.members].sum()))]
    point = min(each for part in comm.allgather(sorted(domain.geometry.midpoints[cells].tolist())[:1]) for each in part)
    place = f"in {', '.join(map(repr, names))}" if names else f"one at {show_point(np.array(point))}"
    count = comm.allreduce(int(cells.sum()))
    return InputError(f"{count} cells have no material with a {key} ({place})", key="material")
