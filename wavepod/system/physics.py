"""What sets one field apart from another. All else in wavepod is the same for every field."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

type FieldName = Literal["displacement", "pressure"]


@dataclass(frozen=True)
class Physics:
    """m u_tt − ∇·(m c² ∇u) = f, with the inertia m, and the damping of `fem/forms.py`."""

    name: FieldName
    unit: str  # empty where it is the user's own
    inertia: Callable[[Any, Any], Any]  # from the density and the speed, as UFL or as arrays
    speed_in_inertia: bool
    default_boundary: Literal["fixed", "free"]  # where no entry names one
    driven_by_rates: bool  # whether f is the rate of change of the sources' signals
    initial_keys: tuple[str, ...]  # of [initial]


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
)
PHYSICS = {each.name: each for each in (DISPLACEMENT, PRESSURE)}
