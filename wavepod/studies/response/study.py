"""From one source to each receiver: the transfer function, the impulse response and the measures of ISO 3382."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError, located
from wavepod.names import match_name, shorten
from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import refuse_overflow
from wavepod.rom.reading import as_model
from wavepod.runtime.files import PathLike, plain, save_from_root, write_json
from wavepod.runtime.parallel import one_thread
from wavepod.studies.response.band import Errors, Limits, estimate_errors, trained_band
from wavepod.studies.response.files import USUAL_RATE, Sound, as_sound, wav_names, write_measures
from wavepod.studies.response.impulse import MOST_RECEIVERS, Impulse, resolve
from wavepod.studies.response.measures import Measures, measure, octaves_within
from wavepod.studies.response.transfer import Drive, Transfer
from wavepod.system.estimate import WORRYING, percent
from wavepod.system.scenario import Scenario, Structure
from wavepod.system.traces import Traces
from wavepod.tables.table import write_table

_TRAINED_DECAY = 35  # dB, as far as T30 looks


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    model: ReducedModel
    scenario: Scenario
    source: str
    frequencies: np.ndarray
    transfer: np.ndarray  # (frequencies, receivers)
    errors: Errors
    octaves: list[float]
    measures: list[Measures] | None  # None without pyfar and pyrato
    periodic: Impulse
    seconds: float
    warnings: list[str]

    @property
    def receivers(self) -> tuple[str, ...]:
        return self.model.receivers

    @property
    def band(self) -> Limits:
        return float(self.frequencies[0]), float(self.frequencies[-1])

    @property
    def impulse(self) -> Traces:
        times, (start, stop) = self.periodic.times, self.periodic.span
        kept = (times >= start) & (times <= stop)
        return Traces(times[kept], self.receivers, self.periodic.values[kept])

    @cached_property
    def sound(self) -> Sound | None:
        return as_sound(self.periodic)

    @property
    def summary(self) -> dict[str, Any]:
        sound = self.sound
        wav = sound and {
            "files": wav_names(self.receivers),
            "rate": sound.rate,
            "scale": sound.scale,
            "start": -sound.lead_in / sound.rate,
            "band": self.periodic.flat,
            "added_decay": self.periodic.added_decay,
        }
        own = {
            "source": self.source,
            "band": self.band,
            "frequencies": len(self.frequencies),
            "octaves": self.octaves,
            "error": self.errors.largest,
            "wav": wav,
            "measures": self.measures,
        }
        extra = {"response": own, "seconds": {"total": self.seconds}, "warnings": self.warnings}
        return plain(self.model.describe(self.scenario) | extra)

    def save(self, folder: PathLike) -> None:
        """Write response.csv, a WAV file for each receiver, measures.csv and summary.json."""
        save_from_root(folder, self.model.vectors.comm, self._write)

    def _write(self, folder: Path) -> None:
        header = ["f", *(f"{name}_{part}" for name in self.receivers for part in ("real", "imag"))]
        write_table(folder / "response.csv", header, np.column_stack([self.frequencies, self.transfer.view(float)]))
        if self.sound:
            for index, name in enumerate(wav_names(self.receivers).values()):
                (folder / name).write_bytes(self.sound.wav(index))
        if self.measures is not None:
            write_measures(folder / "measures.csv", self.measures)
        write_json(folder / "summary.json", self.summary)


def response(
    model: ReducedModel | PathLike, parameters: Mapping[str, Any] | None = None, *, source: str | None = None
) -> Response:
    """Find the response from one source to each receiver, at the frequencies that the model was trained for.

    Args:
        model: A `ReducedModel`, or the path of its rom.h5.
        parameters: Values by name, in place of the parameters' own. An admittance may be a wall.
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
    with one_thread(), np.errstate(all="ignore"):
        transfer = Transfer(model.operators, drive, trained.samples)
        errors = estimate_errors(model, drive, transfer, trained.samples)
        band, damped = trained.trusted(errors), bool(scenario.damping.any())
        finest, impulse = resolve(transfer.at_receivers, band, structure.end, count, damped)
    refuse_overflow(finest.spectrum, scenario)
    given = (finest.frequencies >= band[0]) & (finest.frequencies <= band[1])
    octaves, warnings = octaves_within(band), [*structure.outside_ranges(scenario.parameters), *scenario.warnings]
    measures: list[Measures] | None
    try:
        measures = measure(impulse, model.receivers, octaves, errors)
    except ImportError as error:
        measures = None
        warnings.append(
            f"the measures of ISO 3382 are left out, since they need pyfar and pyrato ({error}). "
            'To get them, run pip install ".[acoustics]" in wavepod\'s folder'
        )
    found = Response(
        model=model,
        scenario=scenario,
        source=source,
        frequencies=finest.frequencies[given],
        transfer=finest.spectrum[given],
        errors=errors.within(band),
        octaves=[each.nominal for each in octaves],
        measures=measures,
        periodic=impulse,
        seconds=time.perf_counter() - start,
        warnings=warnings,
    )
    return replace(found, warnings=[*warnings, *_of_errors(found), *_of_decay(found), *_of_outputs(found)])


def _chosen_source(structure: Structure, name: str | None) -> str:
    if not structure.signals:
        cause = "a response needs a source or a driven boundary, and the model has none: train it with a [[source]]"
        raise InputError(cause, key="source")
    if name is None and len(structure.signals) > 1:
        known = ", ".join(map(repr, structure.signals))
        raise InputError(f"the model has several, so name one with --source: {known}", key="source")
    with located(key="source"):
        return next(iter(structure.signals)) if name is None else match_name(name, structure.signals, "source")


def _of_errors(found: Response) -> Iterator[str]:
    errors, structure = found.errors, found.model.structure
    alone = ", or train with this source alone" * (len(structure.signals) > 1)
    causes = (
        ("the reduction", errors.reduction, f"lower reduction.tolerance, or raise time.end{alone}"),
        ("the mesh", errors.mesh, "raise mesh.degree or mesh.refine"),
    )
    for name, error, cure in causes:
        if error is not None and len(poor := errors.frequencies[error > WORRYING]):
            yield (
                f"between {poor[0]:.4g} and {poor[-1]:.4g} Hz, {name} puts the response off by more than "
                f"{WORRYING:.0%}, and by an estimated {percent(error.max())} at worst: {cure}"
            )


def _of_decay(found: Response) -> Iterator[str]:
    impulse, end = found.periodic, found.model.structure.end
    if impulse.added_decay:
        spacing = found.frequencies[1] - found.frequencies[0]
        cause = f"it rings for more than {0.5 / spacing:.3g} s" if found.scenario.damping.any() else "nothing damps it"
        yield (
            f"the response does not decay, since {cause}. So any training is too short for it, the peaks' heights in "
            "response.csv mean nothing, and there are no measures. The impulse response is faded out by "
            f"exp(-{impulse.added_decay:.3g} t). Add damping or an absorbing boundary"
        )
        return
    audible = (impulse.decay[:, impulse.heard] > 10 ** (-_TRAINED_DECAY / 10)).any(axis=1)
    by_octave = [each.values.get("T30", 0) * _TRAINED_DECAY / 60 for each in found.measures or []]
    if (needed := max([impulse.times[audible].max(initial=0), *by_octave])) > end:
        yield (
            f"the training was too short for the decay: it ends at t = {end:.3g}, and the sound takes until "
            f"{needed:.3g} to fall by {_TRAINED_DECAY} dB. The rest is extrapolated, with an estimated error of "
            f"{percent(found.errors.reduction.max())} in the response. Train with time.end = {1.15 * needed:.2g}"
        )


def _of_outputs(found: Response) -> Iterator[str]:
    if silent := [repr(name) for name, heard in zip(found.receivers, found.periodic.heard, strict=True) if not heard]:
        yield (
            f"the response stays zero at {shorten(', '.join(silent), 200)}: a receiver may lie on a fixed boundary or "
            "where no wave arrives, or the source's amplitude may be zero"
        )
    if not found.octaves:
        low, high = found.band
        yield f"there are no measures, since no octave of 16 Hz to 16 kHz lies within {low:.4g} to {high:.4g} Hz"
    if found.sound is None:
        yield "no WAV file is written, since none could hold a response of this length and band"
    elif found.sound.rate < USUAL_RATE:
        yield f"the WAV files have only {found.sound.rate} samples a second, since they would be too large otherwise"
