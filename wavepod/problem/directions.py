"""The values that say which way a source acts on a solid."""

import itertools
from typing import Annotated, Any

from pydantic import PlainValidator

from wavepod.errors import InputError
from wavepod.problem.values import as_list, number

_ROUNDING = 1e-9  # of a moment's largest entry


def _direction(value: Any) -> tuple[float, ...]:
    if len(items := as_list(value)) not in (2, 3):
        raise InputError(f"must be a list of 2 or 3 numbers, one for each coordinate, not of {len(items)}")
    if not any(vector := tuple(map(number, items))):
        raise InputError("all its components are zero, so it points nowhere")
    return vector


def _moment(value: Any) -> tuple[tuple[float, ...], ...]:
    rows = [as_list(each) for each in as_list(value)]
    if len(rows) not in (2, 3) or any(len(row) != len(rows) for row in rows):
        raise InputError("must be 2 rows of 2 numbers, or 3 rows of 3, as [[1, 0], [0, 1]]")
    moment = tuple(tuple(map(number, row)) for row in rows)
    if not (largest := max(abs(each) for row in moment for each in row)):
        raise InputError("all its entries are zero")
    for i, j in itertools.combinations(range(len(rows)), 2):
        if abs(moment[i][j] - moment[j][i]) > _ROUNDING * largest:
            first, second = (f"its {'xyz'[a]}{'xyz'[b]} entry is {moment[a][b]:.10g}" for a, b in ((i, j), (j, i)))
            raise InputError(f"must be symmetric, but {first} and {second}")
    return moment


Direction = Annotated[tuple[float, ...], PlainValidator(_direction)]
Moment = Annotated[tuple[tuple[float, ...], ...], PlainValidator(_moment)]
