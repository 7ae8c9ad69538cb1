"""What a model was asked, in words, and how that differs from what it was trained for."""

from collections.abc import Iterator, Sequence

import numpy as np

from wavepod.names import shorten
from wavepod.system.filters.walls import Wall
from wavepod.system.scenario import Scenario
from wavepod.system.signal import Signal
from wavepod.system.structure import Structure
from wavepod.system.verdict import listed
from wavepod.tables.seismic.stations import stations_of

_NAMED_SIGNALS = 3
_SAME = 1e-6


def in_words(structure: Structure, scenarios: Sequence[Scenario]) -> str:
    """The scenarios differ in their parameters' values alone."""
    first, count = scenarios[0], len(stations_of(structure.receivers))
    causes = [_signal(name, each) for name, each in first.signals.items() if each.gain]
    if len(causes) > _NAMED_SIGNALS:
        causes = [f"the {len(causes)} signals"]
    if _has_initial_data(structure):
        causes.append("the initial data")
    heard = "1 receiver" if count == 1 else f"{count:,} receivers"
    values = listed([_values(name, scenarios) for name in first.parameters])
    return f"{listed(causes)}, at {heard}, up to t = {first.times[-1]:.6g}" + (f", with {values}" if values else "")


def departures(trained: Structure, scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Values within the ranges are none, nor is an earlier end, or one factor on all that drives the model."""
    first = scenarios[0]
    if changed := _changed_signals(trained, first):
        yield f"another signal for {listed([repr(name) for name in changed])}"
    if first.times[-1] > trained.end + 1.5 * trained.step:
        yield f"times past the training's end at {trained.end:g}"
    if any(trained.outside_ranges(each.parameters) for each in scenarios):
        yield "values outside the trained ranges"


def has_other_gains(structure: Structure) -> bool:
    """Than one factor on all that drives the model. Sources may then cancel, and leave their errors."""
    gains = {each.gain for each in structure.signals.values()} | ({1.0} if _has_initial_data(structure) else set())
    return len(gains) > 1 or 0 in gains


def _signal(name: str, signal: Signal) -> str:
    words = f"{name} = {shorten(signal.expression)}" if signal.expression else f"the samples given for {name}"
    played = [] if signal.gain == 1 else [f"gain {signal.gain:g}"]
    if signal.delay:
        played.append(f"delay {signal.delay:g}")
    return f"{words} ({', '.join(played)})" if played else words


def _has_initial_data(structure: Structure) -> bool:
    return structure.excitation.initial != 0


def _values(name: str, scenarios: Sequence[Scenario]) -> str:
    values = [each.parameters[name] for each in scenarios]
    if all(each == values[0] for each in values):
        return f"{name} = {values[0]:g}"
    if any(isinstance(each, Wall) for each in values):
        return f"several walls for {name}"
    return f"{name} from {min(values):g} to {max(values):g}"


def _changed_signals(trained: Structure, asked: Scenario) -> list[str]:
    if all(signal is trained.signals[name] for name, signal in asked.signals.items()):
        return []
    times = np.linspace(0, min(asked.times[-1], trained.end), 2 * len(asked.times))
    new, old = (
        np.array([signals[name](times) for name in trained.signals]) for signals in (asked.signals, trained.signals)
    )
    gain = 1.0 if _has_initial_data(trained) or not old.any() else np.vdot(new, old) / np.vdot(old, old)
    if gain and (np.abs(new - gain * old).max(axis=1) <= _SAME * np.abs(new).max(axis=1)).all():
        return []
    differs = np.abs(new - old).max(axis=1) > _SAME * np.abs(old).max(axis=1)
    return [name for name, each in zip(trained.signals, differs, strict=True) if each]
