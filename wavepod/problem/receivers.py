"""The [[receiver]] tables of a problem file."""

from typing import Self

from pydantic import model_validator

from wavepod.errors import InputError
from wavepod.problem.section import Section
from wavepod.problem.values import Name, Point


class Receiver(Section):
    """A point at which the solution is recorded."""

    name: Name
    point: Point

    @model_validator(mode="after")
    def _is_not_the_time(self) -> Self:
        if self.name == "t":
            raise InputError("'t' names the column of times in the results; choose another name", key="name")
        return self
