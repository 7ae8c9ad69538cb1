"""One discretisation of a problem."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

type Elements = Literal["lagrange", "spectral"]


@dataclass(frozen=True)
class Layer:
    """The cells beyond each open side, from the mesh outwards."""

    widths: tuple[float, ...]
    damping: tuple[
        float, ...
    ]  # the length ℓ of `fem/layer_forms.py` at each one's far face. Its root is linear in each.

    @property
    def depths(self) -> np.ndarray:
        return np.cumsum([0, *self.widths])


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
