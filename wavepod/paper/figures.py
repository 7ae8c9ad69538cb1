"""What each of the paper's six figures shows. Each has a panel for standard POD and one for DDQ POD."""

from dataclasses import dataclass

import numpy as np

from wavepod.paper.tables import KINDS, Case


@dataclass(frozen=True)
class FigurePlan:
    number: int
    viscous: float = 0
    kelvin_voigt: float = 0
    modes: int | None = None  # of the reduced model; without one, the figure shows singular values
    shown: int | None = None  # how many singular values, if not all

    @property
    def cases(self) -> list[Case]:
        return [Case(kind, self.viscous, self.kelvin_voigt) for kind in KINDS]

    @property
    def title(self) -> str:
        damping = f"D = {self.viscous:g}" if self.viscous else f"G = {self.kelvin_voigt:g}"
        return (
            f"Full and reduced solution, {damping}, r = {self.modes}" if self.modes else f"Singular values, {damping}"
        )


@dataclass(frozen=True, eq=False)
class Profiles:
    """The string at a few times, a row each."""

    x: np.ndarray
    times: np.ndarray
    full: np.ndarray
    reduced: np.ndarray


type Panel = np.ndarray | Profiles


@dataclass(frozen=True, eq=False)
class FigureData:
    plan: FigurePlan
    panels: dict[str, Panel]  # by the kind of POD


PLANS = (
    FigurePlan(1, viscous=0.1),
    FigurePlan(2, kelvin_voigt=0.001, shown=75),
    FigurePlan(3, viscous=0.1, modes=10),
    FigurePlan(4, viscous=0.1, modes=20),
    FigurePlan(5, kelvin_voigt=0.001, modes=5),
    FigurePlan(6, kelvin_voigt=0.001, modes=10),
)
