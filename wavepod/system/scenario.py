"""How a model depends on its parameters and signals: the part that the full and the reduced model share."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.limits import MAX_STEPS, MIN_STEPS
from wavepod.names import match_name
from wavepod.system.signal import Signal, as_signal

# The parameters whose product multiplies a term: () for a constant one, ("c", "c") for a speed's.
type Factor = tuple[str, ...]


@dataclass(frozen=True)
class Parameter:
    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Scenario:
    """One question to a model, as the numbers that multiply its terms."""

    parameters: dict[str, float]
    step: float
    times: np.ndarray
    damping: np.ndarray  # a weight for each term of C
    stiffness: np.ndarray  # and of K
    loads: np.ndarray  # (times, loads)
    lifts: np.ndarray  # (times, lifts): the signals of the driven boundaries
    start: np.ndarray  # (2, start vectors): their weights in M w¹ and in M ∂w¹
    warnings: tuple[str, ...] = ()  # of what the steps leave out of the signals

    @property
    def summary(self) -> dict[str, Any]:
        return {"steps": len(self.times) - 1, "step": self.step, "parameters": self.parameters}

    def forcing(self) -> np.ndarray:
        """For each inner step, the weights of the loads and of M g, C g and K g for each lift g.

        With u = w + Σ s(t) g, the right side of the scheme for w is F̂ − Σ (M g ∂∂s + C g ∂s̄ + K g ŝ).
        """
        before, now, after = self.lifts[:-2], self.lifts[1:-1], self.lifts[2:]
        return np.hstack(
            [
                (self.loads[:-2] + 2 * self.loads[1:-1] + self.loads[2:]) / 4,
                -((after - now) - (now - before)) / self.step**2,
                -(after - before) / (2 * self.step),
                -(before + 2 * now + after) / 4,
            ]
        )


@dataclass(frozen=True)
class Structure:
    """A model without its matrices.

    Its start vectors are (ρu₀, v), then one for each factor in `velocity`, the loads, and M g for each lift.
    """

    step: float
    end: float
    parameters: dict[str, Parameter]
    signals: dict[str, Signal]
    receivers: tuple[str, ...]
    damping: tuple[Factor, ...]
    stiffness: tuple[Factor, ...]
    velocity: tuple[Factor, ...]  # of the terms of (ρv₀, v) − Δt/2 (k(u₀, v) + c(v₀, v))
    loads: tuple[tuple[str, Factor], ...]  # each with its signal's name
    lifts: tuple[str, ...]  # the name of each one's signal

    @property
    def ranges(self) -> dict[str, Parameter]:
        """The parameters that may vary."""
        return {name: each for name, each in self.parameters.items() if each.low < each.high}

    def scenario(
        self,
        parameters: Mapping[str, float] | None = None,
        until: float | None = None,
        signals: Mapping[str, Any] | Any = None,
    ) -> Scenario:
        values = self.values(parameters)
        times = self.step * np.arange(count_steps(self.end if until is None else until, self.step) + 1)
        chosen = self.with_signals(signals)
        samples = {name: signal.at_steps(self.step, len(times)) for name, signal in chosen.items()}
        loads = np.zeros((len(times), len(self.loads)))
        for column, (name, factor) in enumerate(self.loads):
            loads[:, column] = samples[name] * weight(factor, values)
        lifts = np.array([samples[name] for name in self.lifts]).reshape(-1, len(times)).T
        if not max(np.abs(each).max(initial=0) for each in (loads, lifts)) < 1e100:
            raise InputError("times its amplitude it exceeds 1e100, and the solution would overflow", key="signal")
        displacement = [1.0, *np.zeros(len(self.velocity) + len(self.loads)), *-lifts[0]]
        velocity = [
            0.0,
            *weights(self.velocity, values),
            *(self.step / 2 * loads[0]),
            *((lifts[0] - lifts[1]) / self.step),
        ]
        damping, stiffness = weights(self.damping, values), weights(self.stiffness, values)
        start = np.array([displacement, velocity])
        warnings = tuple(text for name, each in chosen.items() for text in each.warnings(name, self.step, len(times)))
        return Scenario(values, self.step, times, damping, stiffness, loads, lifts, start, warnings)

    def values(self, given: Mapping[str, float] | None = None) -> dict[str, float]:
        """Every parameter's value: as given, or else its own."""
        values = {name: each.value for name, each in self.parameters.items()}
        for typed, value in (given or {}).items():
            name = match_name(typed, values, "parameter")
            values[name] = as_number(value, name)
        for name, value in values.items():
            if value <= 0 and any(name in factor for factor in self.stiffness):
                raise InputError(f"it scales the stiffness, so it must be positive, not {value:g}", key=name)
            if value < 0 and any(name in factor for factor in self.damping):
                raise InputError(f"it scales the damping, so it can't be negative, as {value:g} is", key=name)
        return values

    def with_signals(self, given: Mapping[str, Any] | Any) -> dict[str, Signal]:
        """Every signal: as given, or else its own. A model with one signal takes it without its name."""
        if given is None:
            return self.signals
        if not self.signals:
            raise InputError("the model has no source or driven boundary to take one", key="signal")
        if not isinstance(given, Mapping):
            if len(self.signals) > 1:
                known = ", ".join(self.signals)
                raise InputError(f"the model has several, so name one as NAME=...: {known}", key="signal")
            given = {next(iter(self.signals)): given}
        changed = {match_name(name, self.signals, "signal"): as_signal(new) for name, new in given.items()}
        return self.signals | changed

    def outside_ranges(self, values: Mapping[str, float]) -> list[str]:
        return [
            f"{name} = {values[name]:g} is outside its trained range [{each.low:g}, {each.high:g}]: "
            "the bound still holds, but may be large"
            for name, each in self.parameters.items()
            if not each.low <= values[name] <= each.high
        ]


def weight(factor: Factor, values: Mapping[str, float]) -> float:
    return math.prod(values[name] for name in factor)


def weights(factors: tuple[Factor, ...], values: Mapping[str, float]) -> np.ndarray:
    return np.array([weight(factor, values) for factor in factors], dtype=float)


def merged[T](terms: Iterable[tuple[Factor, T]], add: Callable[[T, T], T]) -> dict[Factor, T]:
    """The terms, with those of the same factor added up."""
    sums: dict[Factor, T] = {}
    for given, term in terms:
        factor = tuple(sorted(given))
        sums[factor] = add(sums[factor], term) if factor in sums else term
    return sums


def as_number(value: Any, key: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.number) or not -1e100 < value < 1e100:
        raise InputError(f"must be a finite number below 1e100, not {value!r}", key=key)
    return float(value)


def count_steps(end: float, step: float, key: str = "until") -> int:
    """The steps that reach `end`. A quotient that is whole but for rounding gets no extra step."""
    steps = math.ceil(min(max(as_number(end, key) / step, 0), 1e300) * (1 - 1e-12))
    if not MIN_STEPS <= steps <= MAX_STEPS:
        cause = f"{end:g} is {end / step:.8g} steps of {step:g}, and the number of steps must be from "
        raise InputError(f"{cause}{MIN_STEPS} to the limit of {MAX_STEPS:,}", key=key)
    return steps
