"""A whole problem, as `load_problem` gives it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, PrivateAttr, field_validator

from wavepod.errors import InputError
from wavepod.problem.entries import Boundary, Material, Source
from wavepod.problem.receivers import Receiver, Receivers
from wavepod.problem.section import Section
from wavepod.problem.settings import Accuracy, Initial, Mesh, Parameter, Physics, Reduction, Time
from wavepod.problem.values import describe

__all__ = [
    "ENTRIES",
    "SETTINGS",
    "Accuracy",
    "Boundary",
    "Initial",
    "Material",
    "Mesh",
    "Parameter",
    "Physics",
    "Problem",
    "Receiver",
    "Reduction",
    "Source",
    "Time",
]

SETTINGS: Mapping[str, type[Section]] = {
    "physics": Physics,
    "mesh": Mesh,
    "initial": Initial,
    "time": Time,
    "accuracy": Accuracy,
    "reduction": Reduction,
}
ENTRIES: Mapping[str, type[Section]] = {
    "material": Material,
    "boundary": Boundary,
    "source": Source,
    "receiver": Receiver,
}


class Problem(Section):
    """The tables of a problem file, checked as far as is possible without the mesh."""

    physics: Physics = Field(default_factory=Physics)
    mesh: Mesh
    parameters: dict[str, Parameter] = Field(default_factory=dict)
    material: tuple[Material, ...] = ()
    boundary: tuple[Boundary, ...] = ()
    initial: Initial = Field(default_factory=Initial)
    source: tuple[Source, ...] = ()
    receiver: Receivers = ()
    time: Time
    accuracy: Accuracy = Field(default_factory=Accuracy)
    reduction: Reduction = Field(default_factory=Reduction)

    # Private, so that no problem file can set them.
    _path: Path | None = PrivateAttr(None)
    _text: str = PrivateAttr("")
    _overrides: dict[str, Any] = PrivateAttr(default_factory=dict)

    @field_validator(*ENTRIES, mode="before")
    @classmethod
    def _is_a_list(cls, entries: Any) -> Any:
        if not isinstance(entries, list | tuple):
            raise InputError(f"must be a list of tables, each under [[...]], not {describe(entries)}")
        return entries

    @property
    def path(self) -> Path | None:
        """The problem file, or None for a problem given as a dict."""
        return self._path

    @property
    def text(self) -> str:
        """The file's text, without the overrides. For a dict, the same tables as JSON."""
        return self._text

    @property
    def overrides(self) -> dict[str, Any]:
        """What was set on top of `text`."""
        return dict(self._overrides)

    def with_origin(self, path: Path | None, text: str, overrides: Mapping[str, Any]) -> "Problem":
        """A copy that knows where it came from."""
        problem = self.model_copy()
        problem._path, problem._text, problem._overrides = path, text, dict(overrides)
        return problem
