"""What sets one field apart from another. All else in wavepod is the same for every field."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

type FieldName = Literal["displacement", "pressure", "elastic"]


@dataclass(frozen=True)
class Physics:
    """m u_tt − ∇·(m c² ∇u) = f, with the inertia m, or a solid's equation. `fem/` has their forms."""

    name: FieldName
    unit: str  # empty where it is the user's own
    inertia: Callable[[Any, Any], Any]  # from the density and the speed, as UFL or as arrays
    speed_in_inertia: bool
    default_boundary: Literal["fixed", "free"]  # where no entry names one
    driven_by_rates: bool  # whether f is the rate of change of the sources' signals
    initial_keys: tuple[str, ...]  # of [initial]
    speeds: tuple[str, ...] = ("speed",)  # the keys of a material that give them, the slowest first
    vector: bool = False
    fluid: bool = False  # whether it is the pressure of a gas or a liquid
    zero_decibels: float = 1.0  # the amplitude that levels are relative to

    def components(self, dimension: int) -> int:
        return dimension if self.vector else 1

    def columns(self, receivers: Iterable[str], dimension: int) -> tuple[str, ...]:
        """The names of these receivers' traces."""
        endings = [f".{axis}" for axis in "xyz"[:dimension]] if self.vector else [""]
        return tuple(name + ending for name in receivers for ending in endings)

    def receiver_of(self, column: str) -> str:
        return column[:-2] if self.vector else column

    def component_of(self, column: str) -> int:
        return "xyz".index(column[-1]) if self.vector else 0


DISPLACEMENT = Physics(
    name="displacement",
    unit="",
    inertia=lambda density, speed: density,
    speed_in_inertia=False,
    default_boundary="fixed",
    driven_by_rates=False,
    initial_keys=("displacement", "velocity"),
)
# The inertia is the fluid's compressibility, a free boundary is a rigid wall, and a signal is a volume velocity.
PRESSURE = Physics(
    name="pressure",
    unit="Pa",
    inertia=lambda density, speed: 1 / (density * speed**2),
    speed_in_inertia=True,
    default_boundary="free",
    driven_by_rates=True,
    initial_keys=("pressure",),
    fluid=True,
    zero_decibels=20e-6,
)
ELASTIC = Physics(
    name="elastic",
    unit="",
    inertia=lambda density, speed: density,
    speed_in_inertia=False,
    default_boundary="free",
    driven_by_rates=False,
    initial_keys=(),
    speeds=("vs", "vp"),
    vector=True,
)
PHYSICS: dict[str, Physics] = {each.name: each for each in (DISPLACEMENT, PRESSURE, ELASTIC)}
