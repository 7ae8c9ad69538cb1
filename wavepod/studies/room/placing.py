"""Where a source gives the flattest response at the receivers.

By reciprocity, one solution for each receiver and frequency serves every place of the source.
"""

import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter

from wavepod.cells.points import show_point
from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import Operators, refuse_overflow
from wavepod.rom.reading import as_model
from wavepod.rom.sources import movable, strength_of
from wavepod.rom.verdict import judge
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import one_thread
from wavepod.studies.response.band import Limits
from wavepod.studies.response.estimate import poorer_operators
from wavepod.studies.response.levels import level_of
from wavepod.studies.response.steady import SteadyState, chosen_sources, steady_state
from wavepod.studies.response.transfer import FOR_LEVELS, HarmonicDrive, Transfer, on_axis
from wavepod.studies.room.lattice import Lattice, sampled
from wavepod.studies.room.result import OnLattice, shared_doubts
from wavepod.system.structure import as_number

_FREQUENCIES = 401
_MOST_BEST = 5
_DISTINCT = 5  # tiles: a place is listed if none in a square of this side is better
_WORRYING = 0.25  # dB
_FOR_ESTIMATE = 1e-3  # the poorer model's residual, which adds far less than that to the estimate


@dataclass(frozen=True, eq=False, repr=False)
class Places(OnLattice):
    source: str
    frequencies: np.ndarray
    best: np.ndarray  # a few of the lattice's points, each the best of its neighbourhood
    now: float  # the spread with the source where it stands
    curves: dict[str, np.ndarray]  # by receiver: its levels with the source where it stands, and at the best place
    error: float  # the reduction's in a spread, at the most

    file, column = "places.csv", "spread"

    @property
    def spreads(self) -> np.ndarray:
        return self.values[self.order]

    @property
    def band(self) -> Limits:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    @property
    def entries(self) -> dict[str, Any]:
        best = [{"point": self.lattice.points[each], "spread": self.values[each]} for each in self.best]
        own = {"source": self.source, "band": self.band, "frequencies": len(self.frequencies)}
        found = {"points": len(self.values), "best": best, "now": self.now, "worst": self.values.max()}
        return {"place": own | {"slice": self.lattice.cut, **found, "error": self.error}}


def place(
    model: ReducedModel | PathLike,
    band: Sequence[float],
    parameters: Mapping[str, Any] | None = None,
    *,
    slice: Mapping[str, float] | None = None,
    source: str | None = None,
) -> Places:
    """Try a source at a thousand points or more, and rank them by how flat the response is at the receivers.

    Under MPI every rank calls this.

    Args:
        model: A `ReducedModel` that was trained with `move_sources`, or the path of its rom.h5.
        band: The lowest and the highest frequency, within those that the model was trained for.
        parameters: Values by name, in place of the parameters' own. An admittance may be a wall.
        slice: For a 3D mesh, the plane, such as {"z": 0.3}. By default, that at the source's height.
        source: The name of the one that moves, where there are several. The others play on, with their gains and
            delays.

    Returns:
        The `points`, best first, and their `spreads`: the standard deviation of the level over the band, in dB, as a
        mean over the receivers. Also `warnings`, `summary` and `save(folder)`.
    """
    model, start, limits = as_model(model), time.perf_counter(), _checked_band(band)
    movable(model)
    (name,) = chosen_sources(model.structure, source and str(source))
    strength, grid, signals = strength_of(model, name), model.vectors.grid(), model.structure.signals
    if not signals[name].gain:
        raise InputError(f"{name!r} has the gain 0, so it does not matter where it stands", key="source")
    if slice is None and grid and grid.dimension == 3:
        slice = {"z": float(grid.sources[name][2])}
    with one_thread(), np.errstate(all="ignore"):
        lattice, rows = sampled(model, grid, slice)
        playing = [each for each, signal in signals.items() if signal.gain]
        steady = steady_state(model, parameters, playing, limits, "band")
        frequencies = np.linspace(*limits, _FREQUENCIES)
        hearing = _Hearing(model, steady, name, on_axis(frequencies))
        loads = np.vstack([strength * rows, hearing.own_load])
        spreads, rough = (hearing.spreads(loads, each) for each in hearing.models)
        refuse_overflow(spreads, steady.scenario)
        # Rounded, so that places that tie by symmetry come in the same order on any machine.
        spreads = spreads.round(9)
        order = np.argsort(spreads[:-1], kind="stable")
        curves = dict(zip(hearing.receivers, hearing.levels(loads[[-1, order[0]]], model.rich), strict=True))
        moved = model.with_sources({name: lattice.points[order[0]]})
        verdict = judge(moved, [(steady.scenario, moved.operators.traces(steady.scenario))])
    error, warnings = float(np.abs(spreads - rough).max()), list(shared_doubts(steady, verdict))
    warnings += [f"at the best place, {text}" for text in moved.origin.moved[name].warnings]
    if silent := [each for each in model.receivers if each not in hearing.receivers]:
        warnings.append(f"nothing is heard at {', '.join(map(repr, silent))}, so the spread is that of the others")
    if error > _WORRYING:
        warnings.append(f"the reduction may put a spread off by {error:.2g} dB: lower reduction.tolerance")
    shared = model, steady.scenario, grid, lattice, spreads[:-1], order, verdict, time.perf_counter() - start, warnings
    return Places(*shared, name, frequencies, _distinct(lattice, spreads[:-1], order), spreads[-1], curves, error)


def source_flag(name: str, point: Sequence[float]) -> str:
    """What puts the source there, in a shell."""
    return f"--source-at {shlex.quote(name + '=' + show_point(np.asarray(point))[1:-1].replace(' ', ''))}"


class _Hearing:
    """The receivers' levels, for any load of the source that moves."""

    def __init__(self, model: ReducedModel, steady: SteadyState, name: str, s: np.ndarray) -> None:
        column = [each for each, _ in model.structure.loads].index(name)
        alone = replace(model.structure, loads=(model.structure.loads[column],))
        self._drive, self._s, self._field = HarmonicDrive(alone, steady.scenario, [name]), s, alone.field
        self.own_load, self.models = model.rich.loads[column], (model.rich, poorer_operators(model, has_residual=False))
        self._now, self._known = steady.transfer.at_receivers(s), dict[tuple[int, int], np.ndarray]()
        self._heard = np.flatnonzero(model.rich.probes[:, model.rich.lifts :].any(axis=1)).tolist()
        self.receivers = [model.receivers[each] for each in self._heard]
        if not self.receivers:
            raise InputError("every receiver lies on a fixed boundary, and hears nothing", key="receiver")

    def spreads(self, loads: np.ndarray, operators: Operators) -> np.ndarray:
        return np.mean([each.std(axis=1) for each in self.levels(loads, operators)], axis=0)

    def levels(self, loads: np.ndarray, operators: Operators) -> Iterator[np.ndarray]:
        """For each receiver, (loads, frequencies). The `operators` serve the source that moves."""
        for receiver in self._heard:
            others = self._now[:, receiver] - self._from(receiver, self.models[0]) @ self.own_load
            field, own = self._from(receiver, operators), loads[:, : len(operators.mass)]
            yield level_of(others + own @ field.real.T + 1j * (own @ field.imag.T), self._field)

    def _from(self, receiver: int, operators: Operators) -> np.ndarray:
        """(frequencies, vectors): the solution with the source at that receiver."""
        if (key := (receiver, operators.modes)) not in self._known:
            swapped = replace(operators, loads=operators.probes[[receiver]])
            rates = np.broadcast_to(self._drive.rates(self._s), self._now.shape)[:, [receiver]]
            residual = FOR_LEVELS if operators is self.models[0] else _FOR_ESTIMATE
            self._known[key] = Transfer(swapped, self._drive, self._s, residual).coordinates(self._s) * rates
        return self._known[key]


def _checked_band(band: Any) -> Limits:
    if not isinstance(band, list | tuple | np.ndarray) or len(band) != 2:
        raise InputError("give the lowest and the highest frequency, as (30, 100)", key="band")
    low, high = (as_number(each, "band") for each in band)
    if low >= high:
        raise InputError(f"its lowest frequency, {low:g}, must be below its highest, {high:g}", key="band")
    return low, high


def _distinct(lattice: Lattice, spreads: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The best of the places that no neighbour beats."""
    ranks = np.argsort(order)
    around = minimum_filter(np.nan_to_num(lattice.image(ranks), nan=len(spreads)), _DISTINCT, mode="nearest")
    return order[(around[lattice.inside] == ranks)[order]][:_MOST_BEST]
