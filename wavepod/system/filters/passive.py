"""Passive filters, and their steps by the trapezoidal rule."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

import numpy as np

_BLOCK = 32


class Branch(NamedTuple):
    """A function of x = s/ω whose real part is nowhere negative on the imaginary axis.

    Without a damping ratio ζ it is 1/(1 + x) or x/(1 + x). With one, it has the denominator 1 + 2ζx + x².
    """

    passes: Literal["low", "band", "high"]
    omega: float
    ratio: float = 0.0

    @property
    def numerator(self) -> tuple[float, float, float]:
        """The coefficients of 1, x and x²."""
        if not self.ratio:
            return (1, 0, 0) if self.passes == "low" else (0, 1, 0)
        twice = 2 * self.ratio
        return {"low": (twice**2, twice, 0), "band": (0, twice, 0), "high": (0, twice, twice**2)}[self.passes]

    def __call__(self, s: np.ndarray) -> np.ndarray:
        x, (constant, linear, square) = s / self.omega, self.numerator
        return (constant + x * (linear + x * square)) / (1 + x * (2 * self.ratio + x) if self.ratio else 1 + x)

    def system(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """F, G, H and D of x′ = F x + G v and y = H x + D v."""
        omega, (constant, linear, square) = self.omega, self.numerator
        if not self.ratio:
            return np.array([[-omega]]), np.array([omega]), np.array([constant - linear]), linear
        seen = np.array([constant - square, linear - 2 * self.ratio * square])
        return omega * np.array([[0, 1], [-1, -2 * self.ratio]]), np.array([0, omega]), seen, square

    def on_displacement(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """The same for the input u, where v = u′."""
        rates, inputs, outputs, direct = self.system()
        assert not direct, "that would need v itself"
        return rates, inputs, outputs @ rates, float(outputs @ inputs)


@dataclass(frozen=True)
class Filter:
    """Y(s) = direct + Σ weight × branch. No number is negative, so it only stores or removes energy."""

    direct: float
    branches: tuple[Branch, ...] = ()
    weights: tuple[float, ...] = ()

    def __call__(self, frequencies: np.ndarray) -> np.ndarray:
        s = 2j * np.pi * np.asarray(frequencies)
        return sum((w * each(s) for w, each in zip(self.weights, self.branches, strict=True)), self.direct + 0 * s)

    @property
    def unrelaxed(self) -> float:
        """The stiffness that its branches have for the fastest motion: their limit of s Y(s)."""
        return sum(w * each.on_displacement()[3] for w, each in zip(self.weights, self.branches, strict=True))

    def scaled(self, factor: float) -> "Filter":
        return Filter(factor * self.direct, self.branches, tuple(factor * each for each in self.weights))

    def mixed(self, other: "Filter", share: float) -> "Filter":
        """With this share of the other, from 0 to 1."""
        weights = (*((1 - share) * each for each in self.weights), *(share * each for each in other.weights))
        return Filter((1 - share) * self.direct + share * other.direct, self.branches + other.branches, weights)


@dataclass(frozen=True, eq=False)
class SteppedFilter:
    """The output at a step is gain × vⁿ + mⁿ. The memory mⁿ = seen · xⁿ has xⁿ⁺¹ = advance xⁿ + push vⁿ, from rest."""

    gain: float
    advance: np.ndarray
    push: np.ndarray
    seen: np.ndarray

    def scaled(self, factor: float) -> "SteppedFilter":
        return self if factor == 1 else SteppedFilter(factor * self.gain, self.advance, self.push, factor * self.seen)

    def memories(self, velocities: np.ndarray) -> np.ndarray:
        """mⁿ for a whole run, with a row for each step."""
        return Memory(self, velocities.shape[1]).run(velocities)

    @cached_property
    def maps(self) -> list[np.ndarray]:
        """For each count of steps, the matrix from the state and their inputs to the next state and their memories."""
        size = len(self.push)
        state, memories = np.eye(size, size + _BLOCK), np.zeros((_BLOCK, size + _BLOCK))
        maps = [state[:, :size]]
        for count in range(1, _BLOCK + 1):
            memories[count - 1] = self.seen @ state
            state = self.advance @ state
            state[:, size + count - 1] += self.push
            maps.append(np.vstack([state, memories[:count]])[:, : size + count].copy())
        return maps


class Memory:
    """A filter's states for several inputs side by side."""

    def __init__(self, stepped: SteppedFilter, width: int) -> None:
        self._stepped, self._size = stepped, len(stepped.push)
        self._state = np.zeros((self._size, width))

    def run(self, velocities: np.ndarray) -> np.ndarray:
        """mⁿ at the next steps, with a row for each."""
        result = np.empty_like(velocities)
        for start in range(0, len(velocities), _BLOCK):
            block = velocities[start : start + _BLOCK]
            both = self._stepped.maps[len(block)] @ np.vstack([self._state, block])
            self._state, result[start : start + _BLOCK] = both[: self._size], both[self._size :]
        return result


@lru_cache(maxsize=64)
def stepped(passive: Filter, step: float, on_displacement: bool = False) -> SteppedFilter:
    """The trapezoidal rule keeps it passive at any step. Its branches alone can take the displacement as input."""
    systems = [each.on_displacement() if on_displacement else each.system() for each in passive.branches]
    size, first, gain = sum(len(system[0]) for system in systems), 0, 0.0 if on_displacement else passive.direct
    advance, push, seen = np.zeros((size, size)), np.zeros(size), np.zeros(size)
    for weight, (rates, inputs, outputs, direct) in zip(passive.weights, systems, strict=True):
        own, identity = slice(first, first + len(rates)), np.eye(len(rates))
        halfway = np.linalg.inv(identity - step / 2 * rates)
        advance[own, own], push[own] = 2 * halfway - identity, step * halfway @ inputs
        seen[own] = weight * outputs @ halfway
        gain += weight * direct + step / 2 * float(seen[own] @ inputs)
        first = own.stop
    return SteppedFilter(gain, advance, push, seen)
