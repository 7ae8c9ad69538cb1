"""One discretisation of a problem."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

type Elements = Literal["lagrange", "spectral"]


@dataclass(frozen=True)
class Layer:
    """The cells beyond each open side, from the mesh outwards."""

    widths: tuple[float, ...]
    damping: tuple[
        float, ...
    ]  # the length ℓ of `fem/layer_forms.py` at each one's far face. Its root is linear in each.
    beside: "Layer | None" = None  # of the sides that are not above or below the mesh, if theirs is another

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Layer":
        beside = plain.get("beside")
        return cls(tuple(plain["widths"]), tuple(plain["damping"]), cls.from_plain(beside) if beside else None)

    @property
    def as_plain(self) -> dict[str, Any]:
        own = {"widths": list(self.widths), "damping": list(self.damping)}
        return own | ({"beside": self.beside.as_plain} if self.beside else {})

    @property
    def planes(self) -> np.ndarray:
        """The depth of each face, and the root of its damping."""
        return np.array([np.cumsum([0, *self.widths]), np.sqrt([0, *self.damping])])


@dataclass(frozen=True)
class Level:
    elements: Elements
    degree: int
    refine: int
    cells: tuple[int, ...] | None = None  # of a generated box, before it is refined
    layer: Layer | None = field(default=None, compare=False)  # once it is sized for this level

    @property
    def spectral(self) -> bool:
        return self.elements == "spectral"

    def __str__(self) -> str:
        words = [f"{'spectral' if self.spectral else 'Lagrange'} elements of degree {self.degree}"]
        if self.cells:
            words.append(f"{' × '.join(map(str, self.cells))} cells")
        if self.refine:
            words.append(f"refine {self.refine}")
        return ", ".join(words)
