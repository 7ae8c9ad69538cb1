"""Which keys suit which field."""

from collections.abc import Mapping

from wavepod.errors import InputError
from wavepod.problem.schema import Problem
from wavepod.system.filters.walls import WALL_KEYS

NO_FLUID = 'A fluid, where vs is 0, can\'t be part of an elastic problem: for sound alone, use field = "pressure"'

_NEEDS_ELASTIC = 'it needs [physics] field = "elastic"'
_NEEDS_PRESSURE = 'it needs [physics] field = "pressure"'
_OF_SOLIDS = {
    "material": dict.fromkeys(("vp", "vs", "qp", "qs"), _NEEDS_ELASTIC),
    "source": dict.fromkeys(("direction", "moment"), _NEEDS_ELASTIC),
}
_SCALAR = 'it is for a scalar field, and this one is "elastic"'
# By the field, the table and the key: why it is refused.
_REFUSED: Mapping[str, Mapping[str, Mapping[str, str]]] = {
    "displacement": {**_OF_SOLIDS, "material": _OF_SOLIDS["material"] | {"porous": _NEEDS_PRESSURE}},
    "pressure": {
        **_OF_SOLIDS,
        "material": _OF_SOLIDS["material"] | {"factor": 'with field = "pressure" it would scale the mass: give speed'},
    },
    "elastic": {
        "material": {
            "speed": f"{_SCALAR}: give vp and vs",
            "q": f"{_SCALAR}: give qs, and qp if you know it",
            "kelvin_voigt": f"{_SCALAR}: give qs and qp, or viscous",
            "porous": _NEEDS_PRESSURE,
        },
        "boundary": {
            **dict.fromkeys(WALL_KEYS, f"{_SCALAR}: an absorbing side takes only an admittance"),
            **dict.fromkeys(("profile", "signal"), f"{_SCALAR}: drive a solid with a [[source]]"),
        },
    },
}


def check_field_keys(problem: Problem) -> None:
    field = problem.physics.field
    for table, causes in _REFUSED[field].items():
        for number, entry in enumerate(getattr(problem, table), 1):
            for key, cause in causes.items():
                if key in entry.model_fields_set:
                    raise InputError(cause, key=f"{table}[{number}].{key}")
    for number, source in enumerate(problem.source if field == "elastic" else (), 1):
        if source.direction is None and source.moment is None:
            cause = "this key is missing. In a solid, a source needs the direction of its force, or a moment"
            raise InputError(cause, key=f"source[{number}].direction")
        if source.moment is not None and source.point is None:
            raise InputError("it acts at a point, and this source has none", key=f"source[{number}].moment")
    if problem.mesh.size:
        check_vectors(problem, len(problem.mesh.size), len(problem.mesh.size))


def check_vectors(problem: Problem, dimension: int, coordinates: int) -> None:
    """Against a mesh with cells of this dimension, over which so many coordinates vary."""
    if problem.physics.field != "elastic":
        return
    if dimension == 1:
        cause = 'it needs a mesh in 2D or 3D. For a column of soil, use "displacement" with vs or vp as the speed'
        raise InputError(cause, key="physics.field")
    if dimension != coordinates:
        cause = '"elastic" needs a volume, or a flat mesh in x and y. This one is a surface along which z varies'
        raise InputError(cause, key="physics.field")
    for number, source in enumerate(problem.source, 1):
        for key, what in (("direction", "components"), ("moment", "rows")):
            if (given := getattr(source, key)) and len(given) != dimension:
                cause = f"it has {len(given)} {what}, and a mesh in {dimension}D needs {dimension}"
                raise InputError(cause, key=f"source[{number}].{key}")
