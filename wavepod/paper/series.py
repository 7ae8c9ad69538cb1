"""Exact solutions by separation of variables, on an interval, a rectangle or a box with a fixed boundary."""

import functools
import numbers
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import roots_legendre

from wavepod.errors import InputError, located
from wavepod.expressions.expression import parse_expression
from wavepod.system.structure import as_number

type Profile = float | str | Callable[..., np.ndarray]

_TERMS = (400, 64, 24)
_MOST_NODES = 2**24


@dataclass(frozen=True, eq=False)
class Series:
    """Call it with points, a row each, and a time or several. The arrays have an axis for each direction."""

    wavenumbers: tuple[np.ndarray, ...]
    decay: np.ndarray  # γ
    frequency: np.ndarray  # ω, without the damping
    displacement: np.ndarray  # a(0)
    velocity: np.ndarray  # a′(0)

    def amplitudes(self, time: float) -> np.ndarray:
        """a(t) = e^(−γt) (a(0) cosh ξt + (a′(0) + γ a(0)) sinh(ξt)/ξ), with ξ = √(γ² − ω²).

        ξ is imaginary for an underdamped mode and real for an overdamped one. At critical damping sinh(ξt)/ξ is t.
        """
        xi = np.sqrt((self.decay - self.frequency) * (self.decay + self.frequency) + 0j)
        # In these terms nothing overflows under strong damping, and nothing cancels near the critical one.
        slow, gap = np.exp(-(self.frequency**2) * time / (self.decay + xi)), -2 * xi * time
        change = np.expm1(gap)
        sinh = time * np.divide(change, gap, out=np.ones_like(gap), where=np.abs(gap) > 1e-100)
        push = self.velocity + self.decay * self.displacement
        return (slow * (self.displacement * (1 + change / 2) + push * sinh)).real

    def __call__(self, points: ArrayLike, times: ArrayLike) -> np.ndarray:
        """u, in the shape (times, points), or (points,) for a single time. An interval also takes bare numbers."""
        dimension, points, times = len(self.wavenumbers), np.asarray(points, float), np.asarray(times, float)
        points = points.reshape(-1, 1) if dimension == 1 and points.ndim < 2 else np.atleast_2d(points)
        if points.ndim != 2 or points.shape[1] < dimension:
            raise InputError(f"each needs {dimension} coordinates, but their shape is {points.shape}", key="points")
        if not (np.isfinite(times) & (times >= 0)).all():
            raise InputError("must be finite and not negative", key="times")
        first, *others = (np.sin(np.outer(points[:, axis], each)) for axis, each in enumerate(self.wavenumbers))
        rows = []
        for time in times.flat:
            values = np.tensordot(first, self.amplitudes(time), 1)
            for sines in others:
                values = np.einsum("pk...,pk->p...", values, sines)
            rows.append(values)
        return np.reshape(rows, (*times.shape, len(points)))


def series_solution(
    displacement: Profile = 0.0,
    velocity: Profile = 0.0,
    *,
    size: Sequence[float] = (1.0,),
    speed: float = 1.0,
    viscous: float = 0.0,
    kelvin_voigt: float = 0.0,
    terms: int | None = None,
) -> Series:
    """The solution of u_tt + D u_t − c² Δu − G Δu_t = 0, with u = 0 on the sides of a box from the origin.

    u = Σ aₖ(t) Π sin(kᵢπxᵢ/Lᵢ), where aₖ″ + 2γaₖ′ + ω²aₖ = 0 with λ² = Σ (kᵢπ/Lᵢ)², ω = cλ and 2γ = D + Gλ².
    Section 4.1 of Janes and Singler (arXiv 2309.03375) has the interval, with D or G alone, and without the
    critically damped modes.

    Args:
        displacement: At t = 0: a number, an expression, or a function of one array for each coordinate.
        velocity: Likewise.
        size: The lengths Lᵢ of the one, two or three sides.
        speed: c.
        viscous: D.
        kelvin_voigt: G.
        terms: The number of sines in each direction: by default 400, 64 or 24.

    Returns:
        A series, to be called with points and a time.
    """
    if not 1 <= len(size) <= 3 or min(as_number(each, "size") for each in size) <= 0:
        raise InputError("must be one, two or three positive lengths", key="size")
    if as_number(speed, "speed") <= 0:
        raise InputError(f"must be positive, not {speed:g}", key="speed")
    for key, value in (("viscous", viscous), ("kelvin_voigt", kelvin_voigt)):
        if as_number(value, key) < 0:
            raise InputError(f"can't be negative, as {value:g} is", key=key)
    terms = _TERMS[len(size) - 1] if terms is None else terms
    most = int(_MOST_NODES ** (1 / max(len(size), 2))) // 2 - 16
    if not isinstance(terms, numbers.Integral) or not 1 <= terms <= most:
        raise InputError(f"must be a whole number from 1 to {most}, not {terms!r}", key="terms")
    wavenumbers = tuple(np.pi * np.arange(1, terms + 1) / length for length in size)
    squared = functools.reduce(np.add.outer, [each**2 for each in wavenumbers])
    with located(key="displacement"):
        start = _sine_coefficients(displacement, size, terms)
    with located(key="velocity"):
        rate = _sine_coefficients(velocity, size, terms)
    return Series(wavenumbers, (viscous + kelvin_voigt * squared) / 2, speed * np.sqrt(squared), start, rate)


def _sine_coefficients(profile: Profile, size: Sequence[float], terms: int) -> np.ndarray:
    """By a Gauss rule that resolves the product of the last sine with data that are as fine."""
    nodes, weights = roots_legendre(2 * terms + 32)
    nodes = (nodes + 1) / 2
    grid, names = np.meshgrid(*(length * nodes for length in size), indexing="ij"), "xyz"[: len(size)]
    if isinstance(profile, str):
        values = parse_expression(profile, list(names))(**dict(zip(names, grid, strict=True)))
    else:
        values = np.broadcast_to(profile(*grid) if callable(profile) else profile, grid[0].shape)
    if not np.isfinite(values).all():
        raise InputError("it is NaN or infinite somewhere")
    transform = weights[:, None] * np.sin(np.pi * np.outer(nodes, np.arange(1, terms + 1)))
    for _ in size:
        values = np.tensordot(values, transform, (0, 0))
    return values
