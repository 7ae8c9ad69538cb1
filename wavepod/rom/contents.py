"""What a reduced model is made of, which is what rom.h5 stores."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavepod.rom.certificate import Certificate
from wavepod.rom.operators import Operators
from wavepod.system.estimate import ErrorEstimate
from wavepod.system.fields import Vectors
from wavepod.system.question import has_other_gains
from wavepod.system.structure import Structure


@dataclass(frozen=True)
class PlacedReceiver:
    """A receiver that was moved or added after the training."""

    point: list[float]
    warnings: list[str]


@dataclass(frozen=True)
class Moved(PlacedReceiver):
    """A source that was moved or added after the training."""

    strength: float  # its load over a receiver's row at the same point
    norm: float  # no less than that row's, in M⁻¹


@dataclass(frozen=True)
class Reciprocal:
    """What a model keeps of its training with a source at each receiver."""

    strengths: dict[str, float]  # of the sources that can move
    stiffness_tops: np.ndarray  # no less than the largest eigenvalue of M⁻¹K, for each term of K
    # The certificate's columns for the receivers' loads, which come before its own.
    rounding: np.ndarray
    mass_dual: np.ndarray | None = None
    stiffness_dual: np.ndarray | None = None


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
    placed: dict[str, PlacedReceiver] = field(default_factory=dict)
    points: dict[str, dict[str, list[float]]] = field(default_factory=dict)  # of the "sources" and "receivers"
    moved: dict[str, Moved] = field(default_factory=dict)
    delays: dict[str, float] = field(default_factory=dict)  # in the training, of the signals that were given others

    @property
    def placing_warnings(self) -> list[str]:
        points = (*self.placed.values(), *self.moved.values())
        return list(dict.fromkeys(text for each in points for text in each.warnings))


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
    mass_entries: np.ndarray | None = None  # (3, entries): M's lower triangle, for sharper norms at a few points
    reciprocal: Reciprocal | None = None  # with `move_sources`

    @property
    def changes(self) -> list[str]:
        """Since the training, in words. Its estimate of the error covers none of them."""
        origin, signals = self.origin, self.structure.signals
        changed = {
            "receivers that were moved or added": origin.placed,
            "sources that were moved or added": origin.moved,
            "other gains": has_other_gains(self.structure),
            "other delays": any(signals[name].delay != delay for name, delay in origin.delays.items()),
        }
        return [words for words, found in changed.items() if found]
