"""The parameters that best explain measured traces, and how well the data determine them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import match_name
from wavepod.rom.model import Prediction, ReducedModel
from wavepod.rom.reading import as_model
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.runtime.parallel import one_thread
from wavepod.studies.measured import Measured, file_of, read_measured
from wavepod.studies.misfit import Misfit
from wavepod.system.structure import count_steps
from wavepod.system.traces import Traces

# A parameter is undetermined if its standard deviation is more than this part of its range.
_UNDETERMINED = 0.25
_EDGE = 1e-4
SHIFT = "the shift in time"  # among the names of parameters


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    prediction: Prediction  # at the best parameters
    measured: Traces  # in the model's time, and NaN where a value is missing
    misfit: float  # the relative 2-norm of the difference
    uncertainty: dict[str, float]  # one standard deviation of each fitted parameter, for independent noise
    undetermined: list[str]
    at_edge: list[str]
    warnings: list[str]
    shift: float | None = None  # by which the measurement is later than the model, if that was fitted
    shift_uncertainty: float | None = None

    @property
    def parameters(self) -> dict[str, float]:
        return self.prediction.scenario.parameters

    @property
    def summary(self) -> dict[str, Any]:
        of_shift = () if self.shift is None else ("shift", "shift_uncertainty")
        found = {name: getattr(self, name) for name in ("misfit", "uncertainty", "undetermined", "at_edge", *of_shift)}
        return self.prediction.summary | plain({"fit": found, "warnings": self.warnings})

    def save(self, folder: PathLike) -> None:
        """Write the best prediction's receivers.csv and bound.csv, and summary.json."""
        save_from_root(folder, self.prediction.model.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        self.prediction.write(folder)
        write_json(folder / "summary.json", self.summary)


def fit(
    model: ReducedModel | PathLike,
    measured: Measured,
    parameters: Mapping[str, Any] | None = None,
    *,
    signals: Mapping[str, Any] | Any = None,
    shift: bool = False,
) -> Fit:
    """Find the parameters, within their ranges, that explain measured traces best in least squares.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5.
        measured: A table, a WAV file or `Traces`, with its own sample times and any of the receivers. Or miniSEED, SAC
            or SEG-Y: a file, a list of them, or a folder.
        parameters: Values of those to hold fixed.
        signals: New signals by name: expressions in t, files, or pairs (times, values). An only signal needs no name.
        shift: Whether to fit one time too, by which the whole measurement is later than the model.

    Returns:
        A fit, with `parameters`, their `uncertainty`, the `misfit`, the names that are `undetermined` or `at_edge`, the
        best `prediction`, `warnings`, `summary` and `save(folder)`. Also the `shift` and its `shift_uncertainty`.
    """
    model, warnings = as_model(model), list[str]()
    structure = model.structure
    held = {match_name(name, model.parameters, "parameter") for name in parameters or {}}
    free = tuple(name for name in structure.ranges if name not in held)
    unknowns = (*free, SHIFT) if shift else free
    if not unknowns:
        raise InputError("there is nothing to fit: no parameter with a range is left free", key="parameters")
    free_gain, described = not structure.amplitudes.isdisjoint(free), model.describe(structure.scenario())
    traces = read_measured(measured, model.receivers, free_gain, warnings, shift, described)
    last, samples = float(traces.times[-1]), int(np.sum(~np.isnan(traces.values)))
    # The model may end as the measurement starts, or start as it ends.
    shifts = (float(traces.times[0]) - structure.end, last) if shift else None
    with located(file_of(measured)):
        if samples <= len(unknowns):
            raise InputError(f"{samples} samples can't determine {len(unknowns)} parameters")
        if (until := max(last - shifts[0] if shifts else last, 3 * structure.step)) > 100 * structure.end:
            raise InputError(f"its times reach {last:g}, and the model ends at {structure.end:g}: is the unit right?")
        count_steps(until, structure.step, "t")
    chosen = structure.with_signals(signals) or None
    misfit = Misfit(model, traces, free, structure.values(parameters), until, chosen, shifts)
    with one_thread():
        best, *others = misfit.search()

    variance = 2 * best.cost / (samples - len(unknowns))
    spreads = _spreads(best.jac)
    # Even a perfect measurement determines no more than the model's own accuracy allows.
    vague = spreads * max(variance, 1e-6 / samples) ** 0.5 > _UNDETERMINED
    for other in others:
        if 2 * (other.cost - best.cost) < 4 * variance:
            vague |= np.abs(other.x - best.x) > np.maximum(0.05, 6 * spreads * variance**0.5)
    values, lag = misfit.point(best.x), misfit.shift(best.x)
    above, below = (misfit.point(x) | {SHIFT: misfit.shift(x.clip(0, 1))} for x in (best.x + 1e-6, best.x - 1e-6))
    widths = np.minimum(best.x + 1e-6, 1) - np.maximum(best.x - 1e-6, 0)
    deviations = [above[name] - below[name] for name in unknowns] / widths * spreads * variance**0.5
    undetermined = [name for name, each in zip(unknowns, vague, strict=True) if each]
    at_edge = [name for name, unit in zip(free, best.x, strict=False) if min(unit, 1 - unit) < _EDGE]
    warnings += [f"the data do not determine {name}: other values explain them as well" for name in undetermined]
    warnings += [
        f"{name} ends on the edge of its range, at {values[name]:.6g}: the best value may lie outside"
        for name in at_edge
    ]
    if (last := last - lag) > structure.end + structure.step:
        warnings.append(
            f"the measurement runs to t = {last:g}, past the model's training, which ends at {structure.end:g}"
        )
    distance = float(np.sqrt(2 * best.cost))
    if distance > 0.5:
        warnings.append(f"the misfit is {distance:.0%}: the data are mostly noise, or the model does not describe them")
    prediction = model.predict(values, until=max(last, structure.end), signals=chosen)
    if distance < (prediction.bound.relative_energy or np.inf):
        warnings.append(
            "the misfit is within the reduced model's own error bound, which the uncertainty does not count"
        )
    uncertainty = dict(zip(unknowns, deviations.tolist(), strict=True))
    of_shift = (float(lag), uncertainty.pop(SHIFT)) if shift else (None, None)
    aligned, warnings = replace(traces, times=traces.times - lag), warnings + prediction.warnings
    return Fit(prediction, aligned, distance, uncertainty, undetermined, at_edge, warnings, *of_shift)


def _spreads(jacobian: np.ndarray) -> np.ndarray:
    """√diag (JᵀJ)⁻¹, which is huge and not an error where J is singular."""
    _, values, directions = np.linalg.svd(jacobian, full_matrices=False)
    return np.linalg.norm(directions / np.maximum(values, 1e-12)[:, None], axis=0)
