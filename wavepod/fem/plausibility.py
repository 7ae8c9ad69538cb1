"""Warnings for values that can hardly be in SI, where the problem says that they are, or has the speed of air."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from wavepod.fem.domain import Domain
from wavepod.fem.materials import Coefficient
from wavepod.fem.sampling import evaluate
from wavepod.problem.schema import Material, Problem
from wavepod.runtime.parallel import on_root, total
from wavepod.system.filters.wall_doubts import AIR_SPEEDS
from wavepod.system.physics import PHYSICS
from wavepod.tables.grid import GriddedValues

_SPEEDS, _DENSITIES = (10.0, 2e4), (0.01, 2.5e4)  # from soft gels to diamond, and from hydrogen to osmium
_FASTEST_GAS, _DENSEST_GAS = 1400.0, 20.0
_LARGEST_ROOM, _LARGEST_BODY = 1000.0, 1.5e7  # metres. The second is the Earth.


def implausible_values(problem: Problem, domain: Domain, coefficients: Mapping[str, Coefficient]) -> list[str]:
    speeds = dict(_typical(problem, domain, coefficients, ("speed", "vp", "vs")))
    densities = dict(_typical(problem, domain, coefficients, ("density",)))
    fluid = PHYSICS[problem.physics.field].fluid
    # Soil may have the speed of air.
    all_gas = len({*speeds.values()}) == 1 and max(densities.values(), default=1) < _DENSEST_GAS
    has_air = (fluid or all_gas) and any(AIR_SPEEDS[0] <= each <= AIR_SPEEDS[1] for each in speeds.values())
    if problem.physics.units == "own" or not (has_air or problem.physics.units == "SI"):
        return []
    causes = []
    for key, speed in speeds.items():
        if not _SPEEDS[0] <= speed <= _SPEEDS[1]:
            causes.append(f"{key}: {speed:.4g} m/s is an unlikely speed. Is it in km/s or mm/s?")
    for key, density in densities.items():
        speed = max((each for name, each in speeds.items() if name.split(".")[0] == key.split(".")[0]), default=0)
        # A density of 1 may only mean that displacement does not depend on it.
        too_light = speed > _FASTEST_GAS and density < _DENSEST_GAS and (density != 1 or fluid)
        if too_light or not _DENSITIES[0] <= density <= _DENSITIES[1]:
            causes.append(f"{key}: {density:.4g} kg/m³ is an unlikely density. Is it in g/cm³ or t/mm³?")
    causes += _of_lengths(problem, domain, _LARGEST_ROOM if has_air else _LARGEST_BODY)
    return [f'{cause} If the problem is not in SI, write [physics] units = "own"' for cause in causes]


def _of_lengths(problem: Problem, domain: Domain, largest: float) -> list[str]:
    from wavepod.mesh.formats.read import declared_unit

    file, scale, length = problem.mesh.file, problem.mesh.scale, np.ptp(domain.geometry.extent, axis=0).max()
    unit = on_root(domain.comm, lambda: declared_unit(file)) if file and scale == 1 else None
    if file and unit and unit != 1:
        cause = f"{file.name} declares a unit of {unit:g} m, and its {length:.4g} units were taken as metres"
        return [f"mesh.scale: {cause}: write scale = {unit:g}."]
    if length > largest:
        return [f"mesh: it is {length / 1000:.4g} km long. If its numbers are millimetres, write scale = 0.001."]
    return []


def _typical(
    problem: Problem, domain: Domain, coefficients: Mapping[str, Coefficient], names: tuple[str, ...]
) -> Iterator[tuple[str, float]]:
    """The mean of each entry's values over the cells that take them, by its key."""
    for name in (name for name in names if name in coefficients):
        for given, cells in coefficients[name].pieces:
            key = next(
                (f"material[{n}].{name}" for n, entry in enumerate(problem.material, 1) if _is(entry, name, given)),
                None,
            )
            own: Any = problem.parameters[given].value if isinstance(given, str) else given
            values = evaluate(own, domain.geometry.midpoints[cells])
            summed, count = total(domain.comm, np.array([values.sum(), cells.sum()], dtype=float))
            if key:  # the default has none
                yield key, float(f"{summed / count:.9g}")


def _is(entry: Material, name: str, given: Any) -> bool:
    """A grid of depths may have been turned since."""
    own = getattr(entry, name)
    return (
        own.file == given.file if isinstance(own, GriddedValues) and isinstance(given, GriddedValues) else own is given
    )
