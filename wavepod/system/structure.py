"""How a model depends on its parameters and signals: the part that the full and the reduced model share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MAX_STEPS, MIN_STEPS
from wavepod.names import match_name
from wavepod.system.clock import Clock, Timing, long_steps
from wavepod.system.factors import Factor, weight, weights
from wavepod.system.filters.admittance import FittedWall
from wavepod.system.filters.band import Excitation
from wavepod.system.filters.materials import Materials
from wavepod.system.filters.passive import Filter, SteppedFilter, stepped
from wavepod.system.filters.quality import LEAST_Q
from wavepod.system.filters.walls import Wall, as_wall
from wavepod.system.physics import PHYSICS, FieldName, Physics
from wavepod.system.scenario import Scenario
from wavepod.system.signal import Signal, as_signal
from wavepod.system.traces import QUANTITIES
from wavepod.tables.units import UnitSystem

# By name: a number, or for an admittance a wall.
type Values = Mapping[str, Any]

_OWN_STEP = Timing()
_SHORT_RUN = 300  # Long steps are taken even where they outnumber the model's own by this many.


@dataclass(frozen=True)
class Parameter:
    value: float | Wall
    low: float
    high: float


@dataclass(frozen=True)
class Structure:
    """A model without its matrices.

    Its start vectors are (ρu₀, v), then one for each factor in `velocity`, the loads, and M g for each lift.
    """

    step: float  # between the written rows
    end: float
    parameters: dict[str, Parameter]
    signals: dict[str, Signal]
    receivers: tuple[str, ...]
    damping: tuple[Factor, ...]
    stiffness: tuple[Factor, ...]
    velocity: tuple[Factor, ...]  # of the terms of (ρv₀, v) − Δt/2 (k(u₀, v) + c(v₀, v))
    # Each with its signal's name. One without is a term of C times the initial pressure: see `_drawn_off`.
    loads: tuple[tuple[str | None, Factor], ...]
    lifts: tuple[str, ...]  # the name of each one's signal
    materials: Materials = field(default_factory=Materials)
    # What walls and Q are fitted for. It stays as it is made when the step or the signals are replaced.
    fitted_for: Excitation | None = None
    field: FieldName = "displacement"
    timing: Timing = _OWN_STEP
    quantities: dict[str, str] | None = None  # by column, unless all are the field itself
    units: UnitSystem = None  # as the problem states them

    def __post_init__(self) -> None:
        if self.fitted_for is None:
            initial = None if self.velocity else 0.0
            object.__setattr__(
                self, "fitted_for", Excitation(plain_signals(self.signals), self.step, self.end, initial)
            )

    @property
    def physics(self) -> Physics:
        physics = PHYSICS[self.field]
        if self.units == "own":
            return replace(physics, unit="")
        return replace(physics, unit="m") if self.units == "SI" and not physics.unit else physics

    @property
    def orders(self) -> tuple[int, ...]:
        """The derivative in time that each column records, unless all are 0. One added later follows the first."""
        if not self.quantities:
            return ()
        first = next(iter(self.quantities.values()))
        return tuple(QUANTITIES.index(self.quantities.get(name, first)) for name in self.receivers)

    @property
    def excitation(self) -> Excitation:
        assert self.fitted_for is not None
        return self.fitted_for

    def asked(self, parameters: Values | None, until: float | None = None, signals: Any = None) -> "Structure":
        """A copy with these values, this end and these signals as its own."""
        values, chosen = self.values(parameters), self.with_signals(signals)
        changed = {name: replace(each, value=values[name]) for name, each in self.parameters.items()}
        end = self.end if until is None else until
        return replace(self, parameters=changed, end=end, signals=chosen, fitted_for=self._excitation(chosen, until))

    def with_stored_fits(self) -> "Structure":
        """Holding the fits of its walls and Q, for its own band and all its ranges. `materials.as_plain` has them."""
        values = self.values()
        if not self.materials.has_filters(values):
            return self
        ranges = {name: (each.low, each.high) for name, each in self.ranges.items()}
        materials = self.materials.with_stored_fits(self.damping, values, ranges, self.excitation.band)
        return replace(self, materials=materials)

    @property
    def ranges(self) -> dict[str, Parameter]:
        """The parameters that may vary."""
        return {name: each for name, each in self.parameters.items() if each.low < each.high}

    @property
    def outdated(self) -> str | None:
        """Why a stored model is wrong, if it is."""
        if self.physics.speed_in_inertia and self.materials.has_q_on_stiffness:
            return (
                "an earlier version of wavepod trained this model with Q acting on the density in place of the "
                "modulus, so its traces are wrong, and its echoes may have the wrong sign: train it anew"
            )
        return None

    @property
    def amplitudes(self) -> set[str]:
        """The parameters that scale sources and nothing else."""
        others = {name for factor in (*self.damping, *self.stiffness) for name in factor}
        return {name for _, factor in self.loads for name in factor} - others

    @property
    def own_step(self) -> float:
        """The scheme's step where it takes no long ones, which the start vectors are made for."""
        return self.step / self.timing.parts

    def clock(self, signals: dict[str, Signal], until: float | None = None) -> Clock:
        rows = count_steps(self.end if until is None else until, self.step) + 1
        own, truncation = Clock.of_rows(self.step, rows, self.timing.parts), self.timing.truncation
        if truncation is not None:
            # For each further derivative, since the band's top is about 3 times its typical frequency.
            truncation /= 3 ** (self.physics.driven_by_rates + max(self.orders, default=0))
            long = long_steps(list(signals.values()), self.step, rows, truncation)
            if long and long.count <= own.count + _SHORT_RUN:
                angle, longest = self.timing.angle, self.timing.longest
                return long_steps(list(signals.values()), self.step, rows, truncation, angle, longest) or long
        count_steps(own.step * (own.count - 1), own.step)
        return own

    def scenario(
        self,
        parameters: Values | None = None,
        until: float | None = None,
        signals: Mapping[str, Any] | Any = None,
        *,
        clock: Clock | None = None,
    ) -> Scenario:
        """On the trapezoidal scheme's steps, unless a `clock` gives others."""
        values, chosen = self.values(parameters), self.with_signals(signals)
        clock = clock or self.clock(chosen, until)
        loads, lifts = self._sampled(chosen, values, clock)
        fits = self._fits(values, self._excitation(chosen, until))
        damping = self._damping(fits, clock.step)
        for column, (name, factor) in enumerate(self.loads):
            if name is None:
                term = self.damping.index(factor)
                loads[:, column] = _drawn_off(damping.weights[term], damping.filters.get(term), clock.count)
        warnings = [text for name, each in chosen.items() for text in clock.signal_warnings(name, each)]
        return Scenario(
            parameters=values,
            clock=clock,
            damping=damping.weights,
            stiffness=weights(self.stiffness, fits.numbers),
            loads=loads,
            lifts=lifts,
            start=self._start(damping.at_start, loads, lifts, clock),
            warnings=tuple(dict.fromkeys([*warnings, *fits.warnings])),
            filters=damping.filters,
            walls=fits.walls,
            physics=self.physics,
            signals=chosen,
            passive=damping.passive,
            orders=self.orders,
        )

    def _sampled(self, signals: dict[str, Signal], values: Values, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
        """The loads' amplitudes and the driven boundaries' signals, a row for each state."""
        samples = {name: clock.sample(signal) for name, signal in signals.items()}
        loads = np.zeros((clock.count, len(self.loads)))
        for column, (name, factor) in enumerate(self.loads):
            if name is not None:
                loads[:, column] = samples[name] * weight(factor, values)
        lifts = np.array([samples[name] for name in self.lifts]).reshape(-1, clock.count).T
        if not max(np.abs(each).max(initial=0) for each in (loads, lifts)) < 1e100:
            raise InputError("times its amplitude it exceeds 1e100, and the solution would overflow", key="signal")
        return loads, lifts

    def _damping(self, fits: "_Fits", step: float) -> "_Damping":
        scales, at_start = weights(self.damping, fits.numbers), weights(self.velocity, fits.numbers)
        passive = {term: each.scaled(scales[term]) for term, each in fits.filters.items()}
        filters = {term: stepped(each, step).scaled(scales[term]) for term, each in fits.filters.items()}
        for term, each in filters.items():
            scales[term] = each.gain
            at_start[[factor == self.damping[term] for factor in self.velocity]] = each.gain
        return _Damping(scales, at_start, {term: each for term, each in filters.items() if each.seen.any()}, passive)

    def _start(self, of_velocity: np.ndarray, loads: np.ndarray, lifts: np.ndarray, clock: Clock) -> np.ndarray:
        """The start vectors' weights in M w¹ and in M ∂w¹."""
        # A mapped run starts before its signals do.
        pushes = 0 * loads[0] if self.physics.driven_by_rates or clock.mapped else clock.step / 2 * loads[0]
        displacement = [1.0, *np.zeros(len(self.velocity) + len(self.loads)), *-lifts[0]]
        velocity = [0.0, *of_velocity, *pushes, *((lifts[0] - lifts[1]) / clock.step)]
        return np.array([displacement, velocity])

    def stiffness_weights(self, values: Values) -> np.ndarray:
        """With Q, those of the relaxed modulus."""
        moduli = self.materials.fit_moduli(values, self.excitation.band) if self.materials.has_filters(values) else {}
        return weights(self.stiffness, {**values, **{each.relaxed: fit.relaxed for each, fit in moduli.items()}})

    def _excitation(self, signals: dict[str, Signal], until: float | None) -> Excitation:
        plain = plain_signals(signals)
        stand_ins = signals is self.signals and plain != self.excitation.signals
        return self.excitation if stand_ins else self.excitation.asked(plain, until)

    def _fits(self, values: Values, excitation: Excitation) -> "_Fits":
        if not self.materials.has_filters(values):
            return _Fits(values, {}, {}, [])
        band, warnings = excitation.band, list[str]()
        numbers = {name: 1.0 if isinstance(value, Wall) else value for name, value in values.items()}
        numbers |= dict.fromkeys(self.materials.walls, 1.0)
        walls = self.materials.fit_walls(self.damping, values, band, warnings)
        passive = {factor: fitted.filter for factor, (_, fitted) in walls.items()}
        for quality, fit in self.materials.fit_moduli(values, band).items():
            numbers |= {quality.relaxed: fit.relaxed, quality.loss: 1.0}
            passive |= {factor: fit.filter for factor in self.damping if quality.loss in factor}
            warnings += fit.warnings
        if self.outdated:
            warnings.append(self.outdated)
        filters = {term: passive[factor] for term, factor in enumerate(self.damping) if factor in passive}
        return _Fits(numbers, filters, dict(walls.values()), warnings)

    def values(self, given: Values | None = None) -> dict[str, Any]:
        """Every parameter's value: as given, or else its own."""
        values: dict[str, Any] = {name: each.value for name, each in self.parameters.items()}
        for typed, value in (given or {}).items():
            name = match_name(typed, values, "parameter")
            if isinstance(value, Mapping):
                with located(key=name):
                    value = as_wall(value)
            values[name] = value if isinstance(value, Wall) else as_number(value, name)
        for name, value in values.items():
            if isinstance(value, Wall):
                if name not in self.materials.admittances:
                    raise InputError("only a parameter that serves as an admittance alone can be a wall", key=name)
                continue
            if value < LEAST_Q and name in self.materials.quality_parameters:
                raise InputError(f"it is a quality factor, so it must be at least {LEAST_Q}, not {value:g}", key=name)
            if value <= 0 and any(name in factor for factor in self.stiffness):
                raise InputError(f"it scales the stiffness, so it must be positive, not {value:g}", key=name)
            if value < 0 and any(name in factor for factor in self.damping):
                raise InputError(f"it scales the damping, so it can't be negative, as {value:g} is", key=name)
        for bulk in self.materials.bulks:
            bulk.shear(values)  # which refuses a modulus that is not positive
        return values

    def with_signals(self, given: Mapping[str, Any] | Any) -> dict[str, Signal]:
        """Every signal: as given, or else its own. A model with one signal takes it without its name.

        A source keeps its gain and its delay.
        """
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
        own = self.signals
        return own | {name: new.played(own[name].gain, own[name].delay) for name, new in changed.items()}

    def outside_ranges(self, values: Values) -> list[str]:
        """A range of admittances stands for any wall."""
        causes = []
        for name, each in self.parameters.items():
            value = values[name]
            if each.low == each.high and (isinstance(value, Wall) or isinstance(each.value, Wall)):
                if value != each.value:
                    causes.append(f"{name} = {value:g} is outside its training, which had {each.value:g} alone")
            elif not isinstance(value, Wall) and not each.low <= value <= each.high:
                causes.append(f"{name} = {value:g} is outside its trained range [{each.low:g}, {each.high:g}]")
        return [f"{cause}: the bound still holds, but may be large" for cause in causes]


def plain_signals(signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """Without their gains and delays, which change no band."""
    return {name: each.plain for name, each in signals.items()}


class _Fits(NamedTuple):
    numbers: Values  # for every name in a factor, with 1 for a filter's
    filters: dict[int, Filter]  # by term of C
    walls: dict[str, FittedWall]
    warnings: list[str]


class _Damping(NamedTuple):
    """The fields of a `Scenario` that C gives."""

    weights: np.ndarray
    at_start: np.ndarray  # the weights of `Structure.velocity`
    filters: dict[int, SteppedFilter]
    passive: dict[int, Filter]


def _drawn_off(gain: float, stepped_filter: SteppedFilter | None, count: int) -> np.ndarray:
    """The volume velocity with which a term of C answers an initial pressure: minus its response to a step.

    Without it, the term would act as if that pressure had always stood on it, and leave a false constant behind.
    """
    if stepped_filter is None:
        return np.full(count, -gain)
    held = np.ones((count, 1))
    held[0] = 0.5  # the trapezoidal rule's value at a jump
    return -(gain + stepped_filter.memories(held)[:, 0])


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
