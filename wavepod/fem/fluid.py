"""What pressure asks of a problem's materials."""

from wavepod.errors import InputError
from wavepod.fem.materials import Coefficient
from wavepod.problem.schema import Problem
from wavepod.system.factors import Factor
from wavepod.system.physics import PHYSICS


def source_factor(problem: Problem, coefficients: dict[str, Coefficient]) -> Factor:
    """What multiplies every source. Pressure's equation is taken times c² where c is a parameter, to keep it from M."""
    if not PHYSICS[problem.physics.field].speed_in_inertia:
        return ()
    given = [each for each, _ in coefficients["speed"].pieces]
    if not (names := [each for each in given if isinstance(each, str)]):
        return ()
    if given.count(names[0]) < len(given):
        number = max(number for number, each in enumerate(problem.material, 1) if each.speed == names[0])
        raise InputError(
            f'with field = "pressure", a speed can be a parameter only if the whole mesh has it, and {names[0]!r} '
            "holds in a part. There it would scale the mass matrix, which a reduced model keeps fixed. Give a number",
            key=f"material[{number}].speed",
        )
    return names[0], names[0]


def density_warnings(problem: Problem, density: Coefficient) -> list[str]:
    """A density that is the same everywhere matters only to sources, and to walls, which warn for themselves."""
    matters = bool(problem.source) or len(density.pieces) > 1
    if PHYSICS[problem.physics.field].speed_in_inertia and density.defaulted and matters:
        return ["pressure depends on the density, and where no material gives one it is 1. That of air is 1.2"]
    return []
