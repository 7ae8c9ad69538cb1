"""One discretisation of a problem."""

from dataclasses import dataclass
from typing import Literal

type Elements = Literal["lagrange", "spectral"]


@dataclass(frozen=True)
class Level:
    elements: Elements
    degree: int
    refine: int
    cells: tuple[int, ...] | None = None  # of a generated box, before it is refined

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
