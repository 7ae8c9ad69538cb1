"""The time schemes for M u″ + C u′ + K u = F, and how each bends frequencies.

Let θ = ωΔt/2. At the angle θ′, a scheme responds as the equation itself does at another angle θ: that is its frequency
map. `system/clock.py` undoes it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

type AngleMap = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Scheme:
    name: str
    real_angle: AngleMap  # θ from θ′
    stepped_angle: AngleMap  # θ′ from θ
    delay: AngleMap  # dθ/dθ′: a wave of the angle θ′ takes so many times as long as the real one
    fade: tuple[float, float]  # between these θ′, a mapped run drops all that it holds
    explicit: bool

    def stable_step(self, stiffness: float, damping: float = 0.0) -> float:
        """From the largest eigenvalues of M⁻¹K, and of M⁻¹C for the terms whose velocity is extrapolated."""
        if not self.explicit:
            return np.inf
        # The root of Δt² λ(K) + 4 Δt λ(C) = 4.
        return 2 / (damping + (damping**2 + stiffness) ** 0.5)


# The paper's: M ∂∂uⁿ + C ∂ūⁿ + K ûⁿ = F̂ⁿ. Its map is exact with any damping.
TRAPEZOIDAL = Scheme("trapezoidal", np.tan, np.arctan, lambda angle: np.cos(angle) ** -2, (0.76, 1.09), explicit=False)
# M ∂∂uⁿ + C ∂ūⁿ + K uⁿ = Fⁿ. Its map leaves the damping too weak by the factor cos θ′.
CENTRAL = Scheme("central", np.sin, np.arcsin, np.cos, (0.7, 1.25), explicit=True)
