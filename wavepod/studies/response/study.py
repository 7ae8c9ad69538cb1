"""From a reduced model to its response."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import refuse_overflow
from wavepod.rom.reading import as_model
from wavepod.rom.verdict import judge
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import on_root, one_thread
from wavepod.studies.response.doubts import doubts
from wavepod.studies.response.impulse import MOST_RECEIVERS, resolve
from wavepod.studies.response.levels import read_other
from wavepod.studies.response.measures import measure, missing_libraries, octaves_within
from wavepod.studies.response.result import Response
from wavepod.studies.response.steady import chosen_sources, steady_state


def response(
    model: ReducedModel | PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    source: str | Sequence[str] | None = None,
    against: PathLike | None = None,
) -> Response:
    """Find the response from a source to each receiver, at the frequencies that the model was trained for.

    Under MPI every rank calls this.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5.
        parameters: Values by name, in place of the parameters' own. One outside its trained range gives a
            `RangeWarning`. An admittance may be a wall.
        source: The name of a source or a driven boundary, where there are several. With a list of names it is their
            sum, with their gains and delays. All else is silent.
        against: The folder of another response, to compare the levels with.

    Returns:
        A response, with `frequencies`, the complex `transfer` function there with a column for each of the `receivers`,
        its `band` and estimated `errors`, the `impulse` response as `Traces`, the `octaves` and their `measures`,
        the `levels` by third octave, `warnings`, `summary` and `save(folder)`.
    """
    model, start = as_model(model), time.perf_counter()
    structure, count = model.structure, len(model.receivers)
    if not 0 < count <= MOST_RECEIVERS:
        cause = f"a response needs from 1 to {MOST_RECEIVERS:,} receivers, and the model has {count:,}"
        raise InputError(cause if count else f"{cause}: add one with --receiver NAME=X,Y,Z", key="receiver")
    sources = chosen_sources(structure, source)
    other = None if against is None else on_root(model.vectors.comm, lambda: read_other(Path(against), structure))
    with one_thread(), np.errstate(all="ignore"):
        steady = steady_state(model, parameters, sources)
        scenario, band = steady.scenario, steady.band
        end = structure.end + max(scenario.signals[name].delay for name in sources)
        finest, impulse = resolve(steady.transfer.at_receivers, band, end, count, bool(scenario.damping.any()))
        refuse_overflow(finest.spectrum, scenario)
        octaves, missing = octaves_within(band), missing_libraries()
        verdict = judge(model, [(scenario, model.operators.traces(scenario))])
        measures = None if missing else measure(impulse, model.receivers, octaves, steady.errors)
    given = (finest.frequencies >= band[0]) & (finest.frequencies <= band[1])
    found = Response(
        model=model,
        scenario=scenario,
        sources=sources,
        band=band,
        frequencies=finest.frequencies[given],
        transfer=finest.spectrum[given],
        errors=steady.errors_for(verdict),
        octaves=[each.nominal for each in octaves],
        measures=measures,
        periodic=impulse,
        seconds=time.perf_counter() - start,
        warnings=[*steady.warnings, *missing, *verdict.coverage_warnings, *verdict.estimate.doubts],
        verdict=verdict,
        other=other,
    )
    return replace(found, warnings=[*found.warnings, *doubts(found)])
