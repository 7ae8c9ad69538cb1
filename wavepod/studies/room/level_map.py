"""The level at one frequency, at every point of a slice."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import refuse_overflow
from wavepod.rom.reading import as_model
from wavepod.rom.verdict import judge
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import one_thread
from wavepod.studies.response.estimate import Errors
from wavepod.studies.response.levels import level_of
from wavepod.studies.response.steady import chosen_sources, steady_state
from wavepod.studies.response.transfer import on_axis
from wavepod.studies.room.lattice import sampled
from wavepod.studies.room.result import OnLattice, shared_doubts
from wavepod.system.estimate import WORRYING, percent
from wavepod.system.structure import as_number


@dataclass(frozen=True, eq=False, repr=False)
class LevelMap(OnLattice):
    frequency: float
    sources: tuple[str, ...]
    at_receivers: dict[str, float]  # the level at each
    errors: Errors

    file, column = "map.csv", "level"

    @property
    def levels(self) -> np.ndarray:
        return self.values

    @property
    def entries(self) -> dict[str, Any]:
        own = {"frequency": self.frequency, "sources": self.sources, "slice": self.lattice.cut}
        levels = {"lowest": self.values.min(), "highest": self.values.max(), "receivers": self.at_receivers}
        return {"map": own | {"points": len(self.values), **levels, "error": self.errors.largest}}


def level_map(
    model: ReducedModel | PathLike,
    frequency: float,
    parameters: Mapping[str, Any] | None = None,
    *,
    slice: Mapping[str, float] | None = None,
    source: str | Sequence[str] | None = None,
) -> LevelMap:
    """Find the level of a steady tone at a thousand points or more. Under MPI every rank calls this.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5. Its sources must stand where they were trained.
        frequency: Of the tone, within the band that the model was trained for.
        parameters: Values by name, in place of the parameters' own. An admittance may be a wall.
        slice: For a 3D mesh, the plane, such as {"z": 1.2}. By default, one through most receivers.
        source: The name of the one that plays, or a list of them, as for `response`.

    Returns:
        A map, with the `points` and their `levels` in dB, the levels `at_receivers`, `warnings`, `summary` and
        `save(folder)`.
    """
    model, start = as_model(model), time.perf_counter()
    frequency = as_number(frequency, "frequency")
    sources, field = chosen_sources(model.structure, source), model.structure.field
    if not model.origin.moved.keys().isdisjoint(sources):
        raise InputError(
            "a map moves the receiver to every point, and a model is not accurate with the source moved too. Put the "
            "source there in the problem file, and train again",
            key="source",
        )
    grid = model.vectors.grid()
    with one_thread(), np.errstate(all="ignore"):
        lattice, rows = sampled(model, grid, slice)
        steady = steady_state(model, parameters, sources, (frequency, frequency), "frequency")
        s, scenario = on_axis(np.array([frequency])), steady.scenario
        transfer = rows @ steady.transfer.coordinates(s)[0]
        refuse_overflow(transfer, scenario)
        heard = dict(zip(model.receivers, level_of(steady.transfer.at_receivers(s)[0], field).tolist(), strict=True))
        verdict = judge(model, [(scenario, model.operators.traces(scenario))])
    if not transfer.any():
        raise InputError("nothing is heard: a gain or an amplitude may be zero, or the slice on a fixed boundary")
    errors, warnings = steady.errors_for(verdict), list(shared_doubts(steady, verdict))
    # The mesh's is known at the receivers alone, and is far larger beside a source.
    errors = replace(errors, mesh=None)
    if (worst := errors.reduction.max()) > WORRYING:
        warnings.append(f"the reduction puts the map off by an estimated {percent(worst)}: lower reduction.tolerance")
    shared = model, scenario, grid, lattice, level_of(transfer, field), np.arange(len(rows)), verdict
    return LevelMap(*shared, time.perf_counter() - start, warnings, frequency, sources, heard, errors)
