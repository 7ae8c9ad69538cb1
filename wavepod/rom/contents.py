"""What a reduced model is made of, which is what rom.h5 stores."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavepod.rom.certificate import Certificate
from wavepod.rom.operators import Operators
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.fields import Vectors
from wavepod.system.scenario import Structure


@dataclass(frozen=True)
class Placed:
    """A receiver that was moved or added after the training."""

    point: list[float]
    warnings: list[str]


@dataclass(frozen=True)
class Origin:
    """Where a reduced model came from."""

    kind: str
    singular_values: np.ndarray
    unknowns: int
    training: list[dict[str, float]] = field(default_factory=list)
    mesh: dict[str, Any] | None = None
    problem_text: str = ""
    versions: dict[str, str] = field(default_factory=dict)
    accuracy: ErrorEstimate = field(default_factory=ErrorEstimate)  # at the parameters' values
    accuracy_over_ranges: ErrorEstimate | None = None  # the worst of those at the points that [accuracy] checks
    asked: float | None = None  # by [accuracy]
    certified: dict[str, Any] | None = None  # the bound over the parameters' ranges
    placed: dict[str, Placed] = field(default_factory=dict)
    points: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # of the "sources" and "receivers"

    @property
    def placing_warnings(self) -> list[str]:
        return list(dict.fromkeys(text for each in self.placed.values() for text in each.warnings))


@dataclass(frozen=True, repr=False, eq=False)
class ModelContents:
    modes: int
    structure: Structure
    rich: Operators
    certificate: Certificate
    vectors: Vectors  # the lifts, then the modes
    origin: Origin
    # What the bound at a new receiver needs. Older files have neither.
    further_modes: Vectors | None = None  # those of the rich model alone
    inverse_mass: Vectors | None = None  # one vector: a diagonal matrix that is no less than M⁻¹
