"""A reduced model under steady tones: what `response`, `place` and `map` all start from."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import match_name
from wavepod.rom.model import RangeWarning, ReducedModel
from wavepod.studies.response.band import Limits, trained_band
from wavepod.studies.response.estimate import SMOOTHED, Errors, best_operators, estimate_errors
from wavepod.studies.response.transfer import EXACT, FOR_LEVELS, HarmonicDrive, Transfer
from wavepod.system.scenario import Scenario
from wavepod.system.structure import Structure
from wavepod.system.verdict import Verdict


@dataclass(frozen=True)
class SteadyState:
    scenario: Scenario
    transfer: Transfer
    errors: Errors
    band: Limits
    warnings: list[str]

    def errors_for(self, verdict: Verdict) -> Errors:
        """In the band. They lack the mesh's, for a question that the training's estimate does not cover."""
        return replace(self.errors, mesh=None if verdict.departures else self.errors.mesh).within(self.band)


def steady_state(
    model: ReducedModel,
    parameters: Mapping[str, Any] | None,
    sources: Sequence[str],
    asked: Limits | None = None,
    key: str = "",
) -> SteadyState:
    """For the whole band, or for the part that is `asked` for, which is quicker. `key` names that in an error."""
    structure = model.structure
    scenario = structure.scenario(parameters)
    drive, trained = HarmonicDrive(structure, scenario, sources), trained_band(structure, sources)
    outside = [text.rpartition(": ")[0] for text in structure.outside_ranges(scenario.parameters)]  # it has no bound
    for text in outside:
        warnings.warn(text, RangeWarning, stacklevel=3)
    samples, top = trained.samples, trained.samples[-1].imag
    if asked and _within(asked, trained.strong):
        first, last = np.searchsorted(samples.imag, 2 * np.pi * np.array(asked))
        samples = samples[max(first - SMOOTHED // 2, 0) : last + SMOOTHED // 2 + 1]
    transfer = Transfer(best_operators(model), drive, samples, FOR_LEVELS if asked else EXACT)
    errors = estimate_errors(model, drive, transfer, samples, top)
    band = trained.trusted(errors.inaccurate)
    if asked and not _within(asked, band):
        low, high = asked
        raise InputError(
            f"{f'{low:g} Hz is' if low == high else f'{low:g} to {high:g} Hz reaches'} outside the band that the model "
            f"was trained for, {band[0]:.4g} to {band[1]:.4g} Hz. For a wider one, train with a signal that holds it",
            key=key,
        )
    doubts = [*outside, *scenario.warnings, *model.origin.placing_warnings]
    return SteadyState(scenario, transfer, errors, asked or band, doubts)


def _within(asked: Limits, band: Limits) -> bool:
    """Its ends may be typed as they are printed, with four digits."""
    return band[0] * (1 - 5e-4) <= asked[0] and asked[1] <= band[1] * (1 + 5e-4)


def chosen_sources(structure: Structure, given: str | Sequence[str] | None) -> tuple[str, ...]:
    if not structure.signals:
        cause = "a response needs a source or a driven boundary, and the model has none: train it with a [[source]]"
        raise InputError(cause, key="source")
    if not given and len(structure.signals) > 1:
        known = ", ".join(map(repr, structure.signals))
        raise InputError(f"the model has several, so name one with --source: {known}", key="source")
    typed = given if isinstance(given, list | tuple) else [given]
    with located(key="source"):
        names = [match_name(str(name), structure.signals, "source") for name in typed] if given else structure.signals
    if len(set(names)) < len(names):
        raise InputError("one is named twice. To make it louder, give it a gain", key="source")
    return tuple(names)
