"""The scheme's energy balance, which fails where M, C or K is not positive."""

import numpy as np

from wavepod.errors import InputError
from wavepod.runtime.operators import Operator
from wavepod.runtime.parallel import total

# Far above the linear solver's error, and far below what an instability soon reaches.
_EXCESS = 1e-3
# Of the terms that cancel in the elastic energy, as they do under a large offset.
_ROUNDING = 1e-12


class EnergyBalance:
    """Eⁿ is at most the initial energy and the loads' work, Σ Δt (F̂ᵏ, ∂ūᵏ).

    Indefinite matrices conserve a sum of two growing parts of opposite signs, so each part counts by its size.
    """

    def __init__(self, mass: Operator, minus_stiffness: Operator, step: float, state: np.ndarray) -> None:
        self._mass, self._minus_stiffness, self._step = mass, minus_stiffness, step
        self._diagonal = np.abs(minus_stiffness.diagonal)
        self._comm = mass.comm
        self._work = self._turnover = 0.0  # on this rank
        self._initial, self._rounding, _, _ = self._measure(state)

    def add_work(self, force: np.ndarray, velocity: np.ndarray) -> None:
        work = self._step * float(force @ velocity)
        self._work += work
        self._turnover += abs(work)

    def check(self, state: np.ndarray, time: float) -> None:
        energy, rounding, work, turnover = self._measure(state)
        self._rounding += rounding
        supplied = self._initial + work
        if energy > supplied + _EXCESS * (self._initial + turnover) + self._rounding + 1e-250:
            raise InputError(
                f"at t = {time:g} the energy is {energy:.3g}, and the initial data and the loads gave only "
                f"{max(supplied, 0):.3g}: the mass, damping or stiffness is not positive, so the solution is unstable"
            )

    @np.errstate(all="ignore")
    def _measure(self, state: np.ndarray) -> list[float]:
        velocity, mean = state[1], state[0] - self._step / 2 * state[1]
        local = [
            self._mass.times(velocity[None])[0] @ velocity,
            self._minus_stiffness.times(mean[None])[0] @ mean,
            self._diagonal @ mean**2,
        ]
        kinetic, elastic, terms, *work = total(self._comm, np.array([*local, self._work, self._turnover]))
        return [(abs(kinetic) + abs(elastic)) / 2, _ROUNDING * terms, *work]
