"""What drives a mapped explicit run, and what is added to its result.

The run starts from rest before t = 0, so initial data become loads. With u = u₀ + w, the equation for w has the
further loads −K u₀ from t = 0 on, and the impulse M v₀ at t = 0. The map treats those as it does any signal.
"""

import math
from typing import NamedTuple

import numpy as np

from wavepod.full.model import FullModel
from wavepod.system.clock import MappedClock, explicit_steps
from wavepod.system.factors import weight
from wavepod.system.scenario import Scenario
from wavepod.system.signal import Signal
from wavepod.system.spectra import fade

_SWITCHED_ON = Signal.from_expression("1")
_START_STEPS = 112  # over which the map spreads a kink at t = 0


class Term(NamedTuple):
    """A vector, times a function of time."""

    in_time: np.ndarray
    vector: np.ndarray


class Drive(NamedTuple):
    loads: list[Term]  # at the stepper's states
    held: list[Term]  # the values of w on driven boundaries, at those states too
    first_held: list[float]  # their signals at t = 0, which are in u₀
    start: np.ndarray | None  # u₀, on the fixed nodes too, unless it is zero
    # To w on the free nodes, they add all the rest of u. Each has the written rows, and a column for each derivative.
    added: list[Term]


def drive_of(model: FullModel, scenario: Scenario) -> Drive:
    clock, structure, by_rates = scenario.clock, model.structure, scenario.physics.driven_by_rates
    assert isinstance(clock, MappedClock)
    loads, held, added = [], [], []
    orders = range(1 + max(scenario.orders, default=0))
    kicks: list[np.ndarray] = []  # the parts of M u′ just after t = 0
    pushes: list[np.ndarray] = []  # and of M u″
    for vector, (name, factor) in zip(model.loads, structure.loads, strict=True):
        if name is None:
            loads.append(Term(_drawn_off(scenario, clock, structure.damping.index(factor)), vector))
            continue
        signal, amplitude = scenario.signals[name], weight(factor, scenario.parameters)
        loads.append(Term(amplitude * clock.sample(signal, rate=by_rates), vector))
        if first := amplitude * _first_value(signal, clock):
            (kicks if by_rates else pushes).append(first * vector)
    starts, first_held = [], [_first_value(scenario.signals[name], clock) for name in structure.lifts]
    for profile, name, first in zip(model.profiles, structure.lifts, first_held, strict=True):
        signal = scenario.signals[name]
        held.append(Term(clock.sample(signal) - first * clock.sample(_SWITCHED_ON), profile))
        rates = (clock.restored(held[-1].in_time[:, None], order) for order in orders[1:])
        added.append(Term(np.column_stack([signal.at_steps(clock.spacing, clock.rows), *rates]), profile))
        if first:
            starts.append(first * profile)
    if model.has_initial_data:
        starts.append(model.per_mass(model.initial[0]))
        added.append(Term(np.tile(np.equal(orders, 0), (clock.rows, 1)), starts[-1]))
        if () in structure.velocity:
            row = 1 + structure.velocity.index(())
            kicks.append(model.initial[row] + structure.own_step / 2 * model.initial_forces[row])
            loads.append(Term(clock.sample(_SWITCHED_ON, rate=True), kicks[-1]))
    start = np.sum(starts, axis=0) if starts else None
    if start is not None:
        pushes.append(-model.stiffness_at(scenario).times(start[None])[0])
        loads.append(Term(clock.sample(_SWITCHED_ON), pushes[-1]))
    for power, parts in ((1, kicks), (2, pushes)):
        if parts:
            missing = np.column_stack([_rounded_off(clock, power, order) for order in orders])
            added.append(Term(missing, model.per_mass(np.sum(parts, axis=0))))
    return Drive(loads, held, first_held, start, added)


def starts_abruptly(model: FullModel) -> list[Signal]:
    """The signals that initial data amount to."""
    return [_SWITCHED_ON] if model.has_initial_data else []


def _first_value(signal: Signal, clock: MappedClock) -> float:
    """Zero where it is negligible, as the start of a pulse is."""
    first = float(signal.at_steps(clock.reading, 2)[0])
    return first if abs(first) > 1e-7 * np.abs(clock.sample(signal)).max() else 0.0


def _drawn_off(scenario: Scenario, clock: MappedClock, term: int) -> np.ndarray:
    """A term of C meets an initial pressure as a jump from zero, and answers it with its filter's response to that."""
    impulse = clock.sample(_SWITCHED_ON, rate=True)
    memory = scenario.filters[term].memories(impulse[:, None])[:, 0] if term in scenario.filters else 0
    return -(scenario.damping[term] * impulse + memory)


def _rounded_off(clock: MappedClock, power: int, order: int) -> np.ndarray:
    """What the map takes from tᵖ/p! near t = 0, where that starts with a kink. It is the motion of a free mass."""
    rows = min(clock.rows, 1 + math.ceil(_START_STEPS * clock.step / clock.spacing))
    short = explicit_steps([_SWITCHED_ON], clock.spacing, rows, clock.step)
    forces = short.sample(_SWITCHED_ON, rate=power == 1)
    moved = np.concatenate([[0], clock.step**2 * forces[:-1].cumsum().cumsum()])
    exact = math.perm(power, order) / math.factorial(power) * short.times ** max(power - order, 0)
    missing = exact - short.restored(moved[:, None], order)[:, 0]
    missing[0] = exact[0]  # w's first row is set to zero
    return np.pad(missing * fade(short.times / clock.step, _START_STEPS / 2, _START_STEPS), (0, clock.rows - rows))
