"""The traces, model or fields in whichever result a user hands over.

Results are told by their attributes, since importing the full model's classes would load PETSc.
"""

from collections.abc import Sequence
from typing import Any

from wavepod.errors import InputError
from wavepod.names import match_name
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.system.fields import FieldSeries
from wavepod.system.traces import Traces

_FRAMES = 1001  # to choose the nearest from


def traces_of(result: Any) -> dict[str, Traces]:
    """The reference comes first, and the model's answer last."""
    if hasattr(result, "reduced"):
        return ({"full": result.full.traces} if result.full else {}) | {"reduced": result.reduced.traces}
    if hasattr(result, "measured"):
        return {"measured": result.measured, "fitted": result.prediction.traces}
    traces = getattr(result, "traces", result)
    if not isinstance(traces, Traces):
        raise InputError(f"needs Traces, or the result of solve, predict, run, check or fit, not a {_kind(result)}")
    return {"predicted": traces}


def chosen_receivers(traces: Traces, wanted: str | Sequence[str] | None) -> list[str]:
    names = traces.names if wanted is None else [wanted] if isinstance(wanted, str) else wanted
    if not names:
        raise InputError("there is no receiver: add a [[receiver]] to the problem", key="receivers")
    return [match_name(name, traces.names, "receiver") for name in names]


def model_of(result: Any) -> ReducedModel:
    model = getattr(getattr(result, "prediction", result), "model", result)
    if not isinstance(model, ReducedModel):
        raise InputError(f"needs a reduced model, or a result that has one, not a {_kind(result)}")
    return model


def fields_of(result: Any) -> FieldSeries:
    source = getattr(result, "reduced", getattr(result, "prediction", result))
    series = source.fields(_FRAMES) if isinstance(source, Prediction) else getattr(source, "fields", source)
    if not isinstance(series, FieldSeries):
        raise InputError(f"needs fields, or the result of solve, predict, run, check or fit, not a {_kind(result)}")
    return series


def _kind(result: Any) -> str:
    return type(result).__name__
