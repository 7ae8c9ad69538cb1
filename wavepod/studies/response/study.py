"""From a reduced model to its response."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import match_name
from wavepod.rom.model import RangeWarning, ReducedModel
from wavepod.rom.operators import refuse_overflow
from wavepod.rom.reading import as_model
from wavepod.rom.verdict import judge
from wavepod.runtime.files import PathLike
from wavepod.runtime.parallel import one_thread
from wavepod.studies.response.band import trained_band
from wavepod.studies.response.doubts import doubts
from wavepod.studies.response.estimate import best_operators, estimate_errors
from wavepod.studies.response.impulse import MOST_RECEIVERS, resolve
from wavepod.studies.response.measures import measure, missing_libraries, octaves_within
from wavepod.studies.response.result import Response
from wavepod.studies.response.transfer import Drive, Transfer
from wavepod.system.scenario import Structure


def response(
    model: ReducedModel | PathLike, parameters: Mapping[str, Any] | None = None, *, source: str | None = None
) -> Response:
    """Find the response from one source to each receiver, at the frequencies that the model was trained for.

    Under MPI every rank calls this.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5.
        parameters: Values by name, in place of the parameters' own. One outside its trained range gives a
            `RangeWarning`. An admittance may be a wall.
        source: The name of a source or a driven boundary, where there are several. All else is silent.

    Returns:
        A response, with `frequencies`, the complex `transfer` function there with a column for each of the `receivers`,
        its `band` and estimated `errors`, the `impulse` response as `Traces`, the `octaves` and their `measures`,
        `warnings`, `summary` and `save(folder)`.
    """
    model, start = as_model(model), time.perf_counter()
    structure, count = model.structure, len(model.receivers)
    if not 0 < count <= MOST_RECEIVERS:
        cause = f"a response needs from 1 to {MOST_RECEIVERS:,} receivers, and the model has {count:,}"
        raise InputError(cause + ": add one with --receiver NAME=X,Y,Z" * (not count), key="receiver")
    source, scenario = _chosen_source(structure, source), structure.scenario(parameters)
    drive, trained = Drive(structure, scenario, source), trained_band(structure, source)
    outside = [text.rpartition(": ")[0] for text in structure.outside_ranges(scenario.parameters)]  # it has no bound
    for text in outside:
        warnings.warn(text, RangeWarning, stacklevel=2)
    with one_thread(), np.errstate(all="ignore"):
        transfer = Transfer(best_operators(model), drive, trained.samples)
        errors = estimate_errors(model, drive, transfer, trained.samples)
        band, damped = trained.trusted(errors.inaccurate), bool(scenario.damping.any())
        finest, impulse = resolve(transfer.at_receivers, band, structure.end, count, damped)
        refuse_overflow(finest.spectrum, scenario)
        octaves, missing = octaves_within(band), missing_libraries()
        verdict = judge(model, [(scenario, model.operators.traces(scenario))])
        measures = None if missing else measure(impulse, model.receivers, octaves, errors)
    given = (finest.frequencies >= band[0]) & (finest.frequencies <= band[1])
    found = Response(
        model=model,
        scenario=scenario,
        source=source,
        band=band,
        frequencies=finest.frequencies[given],
        transfer=finest.spectrum[given],
        errors=replace(errors, mesh=None if verdict.departures else errors.mesh).within(band),
        octaves=[each.nominal for each in octaves],
        measures=measures,
        periodic=impulse,
        seconds=time.perf_counter() - start,
        warnings=[*outside, *scenario.warnings, *missing, *verdict.coverage_warnings, *verdict.estimate.doubts],
        verdict=verdict,
    )
    return replace(found, warnings=[*found.warnings, *doubts(found)])


def _chosen_source(structure: Structure, name: str | None) -> str:
    if not structure.signals:
        cause = "a response needs a source or a driven boundary, and the model has none: train it with a [[source]]"
        raise InputError(cause, key="source")
    if name is None and len(structure.signals) > 1:
        known = ", ".join(map(repr, structure.signals))
        raise InputError(f"the model has several, so name one with --source: {known}", key="source")
    with located(key="source"):
        return next(iter(structure.signals)) if name is None else match_name(name, structure.signals, "source")
