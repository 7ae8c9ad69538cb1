"""What a model is trained for: values of the parameters, with all that drives the waves or with one driver alone."""

from dataclasses import dataclass, replace

import numpy as np

from wavepod.full.model import FullModel
from wavepod.rom.ranges import Point
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Structure

# A driver is a signal's name, or this.
INITIAL_DATA = ""
# The names of the sources that stand at the receivers start with this, as no user's can. They never play with
# the problem's own. As a driver, it is all of them together.
AT_RECEIVER = "\0"


@dataclass(frozen=True)
class Question:
    point: Point
    driver: str | None = None  # None for all together

    def scenario(self, structure: Structure, until: float | None = None) -> Scenario:
        scenario = structure.scenario(self.point, until)
        if self.driver is None and not receiver_drivers(structure):
            return scenario
        initial, loads, lifts = _driven_by(structure, self.driver)
        start = scenario.start * np.concatenate([initial, loads, lifts])
        return replace(scenario, loads=scenario.loads * loads, lifts=scenario.lifts * lifts, start=start)


def drivers_of(full: FullModel) -> list[str]:
    """The problem's own."""
    signals = [name for name in full.structure.signals if not name.startswith(AT_RECEIVER)]
    return [*signals, *([INITIAL_DATA] if full.has_initial_data else [])]


def receiver_drivers(structure: Structure) -> list[str]:
    return [name for name in structure.signals if name.startswith(AT_RECEIVER)]


def driven_alone(full: FullModel, driver: str | None) -> FullModel:
    """The model in which all other drivers are zero."""
    if driver is None and not receiver_drivers(full.structure):
        return full
    initial, loads, lifts = (each[:, None] for each in _driven_by(full.structure, driver))
    return replace(
        full.with_lifts(full.lifts * lifts),
        initial=full.initial * initial,
        initial_forces=full.initial_forces * initial,
        loads=full.loads * loads,
        profiles=full.profiles * lifts,
    )


def distinct(questions: list[Question]) -> list[Question]:
    return [each for index, each in enumerate(questions) if each not in questions[:index]]


def _driven_by(structure: Structure, driver: str | None) -> list[np.ndarray]:
    """1 for each vector of the initial data, each load and each lift that belongs to the driver, and else 0."""
    initial = [INITIAL_DATA] * (1 + len(structure.velocity))
    loads = [INITIAL_DATA if name is None else name for name, _ in structure.loads]
    heard = receiver_drivers(structure)
    if driver == AT_RECEIVER:  # Their gains differ, so that no symmetry cancels a mode.
        gains = {name: (-1) ** number * (1 - number * 0.618 % 1 / 2) for number, name in enumerate(heard)}
    else:
        gains = dict.fromkeys({INITIAL_DATA, *structure.signals} - {*heard} if driver is None else [driver], 1)
    return [
        np.array([gains.get(name, 0) for name in names], dtype=float) for names in (initial, loads, structure.lifts)
    ]
