"""The parameters that best explain measured traces, and how well the data determine them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import match_name
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.rom.reading import as_model
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.runtime.parallel import one_thread
from wavepod.studies.measured import read_measured
from wavepod.studies.misfit import Misfit
from wavepod.system.scenario import count_steps
from wavepod.system.traces import Traces

# A parameter is undetermined if its standard deviation is more than this part of its range.
_UNDETERMINED = 0.25
_EDGE = 1e-4


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    prediction: Prediction  # at the best parameters
    measured: Traces  # NaN where a value is missing
    misfit: float  # the relative 2-norm of the difference
    uncertainty: dict[str, float]  # one standard deviation of each fitted parameter, for independent noise
    undetermined: list[str]
    at_edge: list[str]
    warnings: list[str]

    @property
    def parameters(self) -> dict[str, float]:
        return self.prediction.scenario.parameters

    @property
    def summary(self) -> dict[str, Any]:
        found = {name: getattr(self, name) for name in ("misfit", "uncertainty", "undetermined", "at_edge")}
        return self.prediction.summary | plain({"fit": found, "warnings": self.warnings})

    def save(self, folder: PathLike) -> None:
        """Write the best prediction's receivers.csv and bound.csv, and summary.json."""
        save_from_root(folder, self.prediction.model.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        self.prediction.write(folder)
        write_json(folder / "summary.json", self.summary)


def fit(
    model: ReducedModel | PathLike,
    measured: Traces | PathLike,
    parameters: Mapping[str, Any] | None = None,
    *,
    signals: Mapping[str, Any] | Any = None,
) -> Fit:
    """Find the parameters, within their ranges, that explain measured traces best in least squares.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5.
        measured: A table, a WAV file or `Traces`, with its own sample times and any of the receivers.
        parameters: Values of those to hold fixed.
        signals: New signals by name: expressions in t, files, or pairs (times, values). An only signal needs no name.

    Returns:
        A fit, with `parameters`, their `uncertainty`, the `misfit`, the names that are `undetermined` or `at_edge`, the
        best `prediction`, `warnings`, `summary` and `save(folder)`.
    """
    model, warnings = as_model(model), list[str]()
    structure = model.structure
    held = {match_name(name, model.parameters, "parameter") for name in parameters or {}}
    free = tuple(name for name in structure.ranges if name not in held)
    if not free:
        raise InputError("there is nothing to fit: no parameter with a range is left free", key="parameters")
    free_gain = not structure.amplitudes.isdisjoint(free)
    traces = read_measured(measured, model.receivers, free_gain, warnings)
    last, samples = float(traces.times[-1]), int(np.sum(~np.isnan(traces.values)))
    with located(None if isinstance(measured, Traces) else measured):
        if samples <= len(free):
            raise InputError(f"{samples} samples can't determine {len(free)} parameters")
        if last > 100 * structure.end:
            raise InputError(f"its times reach {last:g}, and the model ends at {structure.end:g}: is the unit right?")
        until = max(last, 3 * structure.step)
        count_steps(until, structure.step, "t")
    if last > structure.end + structure.step:
        warnings.append(
            f"the measurement runs to t = {last:g}, past the model's training, which ends at {structure.end:g}"
        )
    chosen = structure.with_signals(signals) or None
    misfit = Misfit(model, traces, free, structure.values(parameters), until, chosen)
    with one_thread():
        best, *others = misfit.search()

    variance = 2 * best.cost / (samples - len(free))
    spreads = _spreads(best.jac)
    # Even a perfect measurement determines no more than the model's own accuracy allows.
    vague = spreads * max(variance, 1e-6 / samples) ** 0.5 > _UNDETERMINED
    for other in others:
        if 2 * (other.cost - best.cost) < 4 * variance:
            vague |= np.abs(other.x - best.x) > np.maximum(0.05, 6 * spreads * variance**0.5)
    values = misfit.point(best.x)
    above, below = (misfit.point(best.x + shift) for shift in (1e-6, -1e-6))
    widths = np.minimum(best.x + 1e-6, 1) - np.maximum(best.x - 1e-6, 0)
    deviations = [above[name] - below[name] for name in free] / widths * spreads * variance**0.5
    undetermined = [name for name, each in zip(free, vague, strict=True) if each]
    at_edge = [name for name, unit in zip(free, best.x, strict=True) if min(unit, 1 - unit) < _EDGE]
    warnings += [f"the data do not determine {name}: other values explain them as well" for name in undetermined]
    warnings += [
        f"{name} ends on the edge of its range, at {values[name]:.6g}: the best value may lie outside"
        for name in at_edge
    ]
    distance = float(np.sqrt(2 * best.cost))
    if distance > 0.5:
        warnings.append(f"the misfit is {distance:.0%}: the data are mostly noise, or the model does not describe them")
    prediction = model.predict(values, until=max(until, structure.end), signals=chosen)
    if distance < (prediction.bound.relative_energy or np.inf):
        warnings.append(
            "the misfit is within the reduced model's own error bound, which the uncertainty does not count"
        )
    uncertainty = dict(zip(free, deviations.tolist(), strict=True))
    return Fit(prediction, traces, distance, uncertainty, undetermined, at_edge, warnings + prediction.warnings)


def _spreads(jacobian: np.ndarray) -> np.ndarray:
    """√diag (JᵀJ)⁻¹, which is huge and not an error where J is singular."""
    _, values, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.linalg.norm(directions / np.maximum(values, 1e-12)[:, None], axis=0)
