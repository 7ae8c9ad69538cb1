"""The [[receiver]] tables of a problem file."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, PlainValidator, PrivateAttr, model_validator

from wavepod.errors import InputError
from wavepod.limits import MAX_RECEIVERS
from wavepod.problem.section import Section
from wavepod.problem.values import Name, Point, Switch, one_of, whole
from wavepod.system.traces import QUANTITIES


class Line(Section):
    """Evenly spaced points, with one at each end."""

    start: Point
    end: Point
    count: Annotated[int, PlainValidator(whole(2, MAX_RECEIVERS))]

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if len(self.start) != len(self.end):
            raise InputError(f"start has {len(self.start)} coordinates, and end has {len(self.end)}")
        if self.start == self.end:
            raise InputError("start and end are the same point")
        if np.abs([self.start, self.end]).max() >= 1e100:
            raise InputError("a coordinate must be below 1e100")
        return self


class Receiver(Section):
    """A point at which the solution is recorded. A `Problem` has one for each point of a `line`."""

    rivals = (("point", "line"),)

    name: Name
    point: Point = ()
    line: Line | None = None
    on_surface: Switch = False
    quantity: Annotated[str, one_of("quantity", *QUANTITIES)] = QUANTITIES[0]

    _entry: str = PrivateAttr("receiver")
    _place: str = PrivateAttr("point")

    @model_validator(mode="after")
    def _has_a_name_and_a_place(self) -> Self:
        if self.name == "t" and not self.line:
            raise InputError("'t' names the column of times in the results; choose another name", key="name")
        if not (self.point or self.line or self.on_surface):
            raise InputError("this key is missing; give a point, or a line", key="point")
        return self

    @property
    def entry(self) -> str:
        """The table that it comes from, as messages name it."""
        return self._entry

    @property
    def key(self) -> str:
        """The same for its point."""
        return f"{self._entry}.{self._place}"

    def horizontal(self, axes: int) -> tuple[float, ...]:
        """The coordinates that `on_surface` keeps, in a mesh with so many axes."""
        if len(self.point) < axes - 1:
            cause = f"on the surface of this mesh it needs {axes - 1} or {axes} coordinates, and has {len(self.point)}"
            raise InputError(cause, key=self.key)
        return self.point[: axes - 1]

    def at_height(self, height: float, axes: int) -> Self:
        return self.model_copy(update={"point": (*self.horizontal(axes), height), "on_surface": False})


def _with_lines_as_points(entries: tuple[Receiver, ...]) -> tuple[Receiver, ...]:
    if (count := sum(each.line.count if each.line else 1 for each in entries)) > MAX_RECEIVERS:
        raise InputError(f"there are {count:,}, and the limit is {MAX_RECEIVERS:,}")
    found = []
    for position, entry in enumerate(entries, 1):
        entry._entry = f"receiver[{position}]"
        if not (line := entry.line):
            found.append(entry)
            continue
        for number, point in enumerate(np.linspace(line.start, line.end, line.count).tolist(), 1):
            name = f"{entry.name}{number:02d}"
            found.append(entry.model_copy(update={"name": name, "point": tuple(point), "line": None}))
            found[-1]._place = f"line ({name})"
    return tuple(found)


Receivers = Annotated[tuple[Receiver, ...], AfterValidator(_with_lines_as_points)]


def check_quantities(receivers: Sequence[Receiver], field: str) -> None:
    for each in receivers:
        if field == "pressure" and "quantity" in each.model_fields_set:
            cause = "the field is pressure, and a receiver records only that: leave this key out"
            raise InputError(cause, key=f"{each.entry}.quantity")
