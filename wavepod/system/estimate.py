"""The estimated error of the receivers' traces against the exact solution."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from wavepod.system.level import Elements, Layer, Level

WORRYING = 0.05
TRUSTED = 0.5  # Past this, an estimate says only that the error is large.


@dataclass(frozen=True)
class ErrorEstimate:
    """Relative 2-norms over all receivers, or None where there is none. The parts can cancel in the total."""

    mesh: float | None = None
    step: float | None = None
    reduction: float | None = None
    total: float | None = None
    degree: int | None = None
    refine: int | None = None
    elements: Elements | None = None  # A model of format 2 has Lagrange's, and does not say so.
    cells: list[int] | None = None  # of a generated box
    materials: float | None = None  # from the fits of walls and Q. It is added to the total.
    not_counted: list[str] = field(default_factory=list)  # what the total leaves out, in short phrases
    doubts: list[str] = field(default_factory=list)  # a warning for each of those that can matter
    boundary: float | None = None  # from the echo of open sides
    layer: dict[str, Any] | None = None  # beyond those

    @property
    def level(self) -> Level | None:
        if self.degree is None:
            return None
        layer = Layer.from_plain(self.layer) if self.layer else None
        return Level(self.elements or "lagrange", self.degree, self.refine or 0, tuple(self.cells or ()) or None, layer)

    def at_level(self, level: Level | None) -> "ErrorEstimate":
        if level is None:
            return self
        cells = list(level.cells) if level.cells else None
        found = dataclasses.replace(self, degree=level.degree, refine=level.refine, elements=level.elements)
        return dataclasses.replace(found, cells=cells, layer=level.layer.as_plain if level.layer else None)

    @property
    def summary(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @property
    def parts(self) -> dict[str, float]:
        known = {"mesh": self.mesh, "step": self.step, "materials": self.materials or None}
        known |= {"boundary": self.boundary or None, "reduction": self.reduction}
        return {name: part for name, part in known.items() if part is not None}

    @property
    def words(self) -> str:
        """Empty where nothing is known."""
        names = {
            "mesh": "the mesh",
            "step": "the time step",
            "materials": "the fits of walls and Q",
            "boundary": "the echo of open sides",
            "reduction": "the reduction",
        }
        parts = ", ".join(f"{percent(part)} from {names[name]}" for name, part in self.parts.items())
        if self.total is not None:
            return f"the traces are an estimated {percent(self.total)} from the exact solution ({parts})"
        return parts and f"the traces are off by an estimated {parts}, and by an unknown amount from the mesh"

    @property
    def warnings(self) -> list[str]:
        return [*self._if_large, *self.doubts]

    @property
    def _if_large(self) -> list[str]:
        largest = max(self.parts.values(), default=0)
        if max(largest, self.total or 0) <= WORRYING:
            return []
        cures = {
            "mesh": "raise mesh.degree or mesh.refine",
            "step": "lower time.step",
            "materials": "check the walls' data",
            "boundary": "move the open sides away from the sources and receivers",
            "reduction": "lower reduction.tolerance or keep more modes",
        }
        helpful = [cures[name] for name, part in self.parts.items() if part > min(WORRYING, largest) / 2]
        automatic = "" if self.degree is None else "; or ask for [accuracy] receivers = 0.01, which chooses for you"
        return [f"{self.words}: {', and '.join(helpful)}{automatic}"]


def percent(part: float) -> str:
    if part > TRUSTED:
        return f"{TRUSTED:.0%} or more"
    return f"{100 * part:.2g}%" if part >= 1e-6 else "0.0001% or less"
