"""One question to a model, as numbers: the weights of its terms, and its loads at each step."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wavepod.system.clock import Clock, MappedClock
from wavepod.system.filters.admittance import FittedWall
from wavepod.system.filters.passive import Filter, SteppedFilter
from wavepod.system.physics import PHYSICS, Physics
from wavepod.system.scheme import TRAPEZOIDAL, Scheme
from wavepod.system.signal import Signal


@dataclass(frozen=True)
class Scenario:
    """One question to a model, as the numbers that multiply its terms."""

    parameters: dict[str, Any]
    clock: Clock
    damping: np.ndarray  # a weight for each term of C: with a filter, its gain on the step's own velocity
    stiffness: np.ndarray  # and of K
    loads: np.ndarray  # (states, loads)
    lifts: np.ndarray  # (states, lifts): the signals of the driven boundaries
    start: np.ndarray  # (2, start vectors): their weights in M w¹ and in M ∂w¹
    warnings: tuple[str, ...] = ()  # of what the steps leave out of the signals, and the fits of their data
    filters: dict[int, SteppedFilter] = field(default_factory=dict)  # by term of C: its memory adds to its weight
    walls: dict[str, FittedWall] = field(default_factory=dict)
    physics: Physics = PHYSICS["displacement"]
    signals: dict[str, Signal] = field(default_factory=dict)
    passive: dict[int, Filter] = field(default_factory=dict)  # by term of C: its whole weight, free of any step
    orders: tuple[int, ...] = ()  # see `Structure.orders`

    @property
    def step(self) -> float:
        """The stepper's step, which need not be the time between the written rows."""
        return self.clock.step

    @property
    def scheme(self) -> Scheme:
        return self.clock.scheme if isinstance(self.clock, MappedClock) else TRAPEZOIDAL

    @property
    def count(self) -> int:
        """The number of the stepper's states."""
        return self.clock.count

    @property
    def times(self) -> np.ndarray:
        """The times of the written rows."""
        return self.clock.times

    @property
    def unit(self) -> str:
        return self.physics.unit

    @property
    def summary(self) -> dict[str, Any]:
        walls = {"walls": {name: each.summary for name, each in self.walls.items()}} if self.walls else {}
        steps = {"steps": len(self.times) - 1, "step": self.clock.spacing, "stepper": self.clock.summary}
        return {"field": self.physics.name, **steps, "parameters": self.parameters, **walls}

    def lift_memories(self) -> dict[int, np.ndarray]:
        """By filtered term B of C: for each inner step, the weights of B g that `forcing` lacks."""
        rates = (self.lifts[:-2] - self.lifts[2:]) / (2 * self.step)
        return {term: each.memories(rates) if rates.size else rates for term, each in self.filters.items()}

    def whole_forcing(self) -> np.ndarray:
        """`forcing`, and then `lift_memories`."""
        return np.hstack([self.forcing(), *self.lift_memories().values()]) if self.filters else self.forcing()

    def forcing(self) -> np.ndarray:
        """For each inner step, the weights of the loads and of M g, C g and K g for each lift g.

        With u = w + Σ s(t) g, the right side of the scheme for w is F̂ − Σ (M g ∂∂s + C g ∂s̄ + K g ŝ).
        """
        before, now, after = self.lifts[:-2], self.lifts[1:-1], self.lifts[2:]
        return np.hstack(
            [
                _rates(self.loads, self.step) if self.physics.driven_by_rates else _means(self.loads),
                -((after - now) - (now - before)) / self.step**2,
                -(after - before) / (2 * self.step),
                -_means(self.lifts),
            ]
        )


def _means(samples: np.ndarray) -> np.ndarray:
    return (samples[:-2] + 2 * samples[1:-1] + samples[2:]) / 4


def _rates(samples: np.ndarray, step: float) -> np.ndarray:
    """The trapezoidal rule's derivative at each inner step, of what was zero before t = 0.

    The rise to the first half step is an impulse at t = 0. The start, which is explicit, would get its volume wrong
    beside an absorbing wall. So the first two inner steps carry it, extrapolated back.
    """
    rates = (samples[2:] - samples[:-2]) / (2 * step)
    rates[:2] += np.outer([2, -1][: len(rates)], (samples[0] + samples[1]) / (2 * step))
    return rates
