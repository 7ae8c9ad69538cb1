"""The frequencies at which a reduced model can answer, and how far to trust it there."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft

from wavepod.errors import InputError
from wavepod.rom.model import ReducedModel
from wavepod.studies.response.transfer import Drive, Transfer
from wavepod.system.estimate import WORRYING, percent
from wavepod.system.scenario import Structure, count_steps

# Of the peak of the training signal's spectrum: what is always given, and what is if the model is accurate there.
_STRONG, _WEAK = 0.1, 0.01
_ACCURATE = 0.01
_WIDEST_NOTCH = 2 ** (1 / 3)
_SAMPLES, _SMOOTHED = 2048, 65
FADE = 0.15  # of the band's top: the width over which an impulse response's spectrum fades out beyond each end

type Limits = tuple[float, float]


@dataclass(frozen=True)
class Errors:
    """Estimated relative errors, each over a thirtieth of the band around its frequency."""

    frequencies: np.ndarray
    reduction: np.ndarray  # of the whole field
    mesh: np.ndarray | None  # at the receivers; None where the model has no estimate

    @property
    def largest(self) -> dict[str, Any]:
        return {"reduction": float(self.reduction.max()), "mesh": None if self.mesh is None else float(self.mesh.max())}

    def within(self, limits: Limits) -> "Errors":
        """With at least one frequency."""
        first, last = np.searchsorted(self.frequencies, limits)
        kept = slice(first, max(last, first + 1))
        return Errors(self.frequencies[kept], self.reduction[kept], None if self.mesh is None else self.mesh[kept])


@dataclass(frozen=True)
class TrainedBand:
    strong: Limits
    weak: Limits

    @property
    def samples(self) -> np.ndarray:
        """Values of s over the band and its fades. They lie off the axis, so that no resonance slips between two."""
        fade = FADE * self.weak[1]
        frequencies, spacing = np.linspace(max(self.weak[0] - fade, 0), self.weak[1] + fade, _SAMPLES, retstep=True)
        return 2 * np.pi * (spacing / 2 + 1j * frequencies)

    def trusted(self, errors: Errors) -> Limits:
        """The strong part, and as much of the weak part as adjoins it and is accurate."""
        poor = errors.reduction > _ACCURATE
        if errors.mesh is not None:
            poor |= errors.mesh > WORRYING
        bad, (low, high) = errors.frequencies[poor], self.strong
        return float(bad[bad < low].max(initial=self.weak[0])), float(bad[bad > high].min(initial=self.weak[1]))


def trained_band(structure: Structure, source: str) -> TrainedBand:
    count = count_steps(structure.end, structure.step) + 1
    values = structure.signals[source].at_steps(structure.step, count) * _fade_out(count)
    size = fft.next_fast_len(max(2**16, 4 * count), real=True)
    frequencies, spectrum = fft.rfftfreq(size, structure.step), np.abs(fft.rfft(values, size))
    # The run holds a quarter of the slowest period, and the fastest has four steps.
    held = (frequencies >= min(0.25 / structure.end, 0.1 / structure.step)) & (frequencies <= 0.25 / structure.step)
    frequencies, peak, spectrum = frequencies[held], spectrum.max(), spectrum[held]
    if not spectrum.max() > _STRONG * peak:
        cause = "was silent in the training" if not peak else "has fewer than four steps to its period"
        raise InputError(f"the signal {source!r} {cause}, so the model knows no response to it", key="source")
    strongest = frequencies[np.argmax(spectrum)]
    return TrainedBand(*(_around(strongest, frequencies[spectrum >= part * peak]) for part in (_STRONG, _WEAK)))


def _fade_out(count: int) -> np.ndarray:
    """The run's stop is no part of what it records."""
    return np.sin(np.pi / 2 * np.minimum(1, np.linspace(8, 0, count))) ** 2


def _around(centre: float, frequencies: np.ndarray) -> Limits:
    """The ends of the run of frequencies that holds the centre. A narrow notch does not end it."""
    breaks = 1 + np.flatnonzero(frequencies[1:] > _WIDEST_NOTCH * frequencies[:-1])
    run = next(each for each in np.split(frequencies, breaks) if each[-1] >= centre)
    return float(run[0]), float(run[-1])


def estimate_errors(model: ReducedModel, drive: Drive, transfer: Transfer, s: np.ndarray) -> Errors:
    """The reduction's is the distance to the richer model, or that model's residual if it is larger."""
    own = transfer.coordinates(s)
    rich = Transfer(model.rich, drive, s).coordinates(s) if model.rich.modes > model.modes else own
    gap = rich - np.pad(own, ((0, 0), (0, rich.shape[1] - own.shape[1])))
    sizes = _squares(rich, model.rich.mass)
    energies = _squares(rich, model.rich.stiffness_at(drive.scenario)) + np.abs(s) ** 2 * sizes
    residual = _ratio(_residual_squares(model, drive, rich, s), energies)
    reduction = np.maximum(_ratio(_squares(gap, model.rich.mass), sizes), residual)
    return Errors(s.imag / (2 * np.pi), reduction, _mesh_error(model, own @ model.operators.probes.T, s.imag))


def _squares(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.abs(sum(np.einsum("ij,ij->i", part @ matrix, part) for part in (rows.real.copy(), rows.imag.copy())))


def _ratio(squares: np.ndarray, of: np.ndarray) -> np.ndarray:
    above, below = (np.convolve(each, np.ones(_SMOOTHED), "same") for each in (squares, of))
    return np.sqrt(np.divide(above, below, out=np.zeros_like(above), where=below > 0))


def _residual_squares(model: ReducedModel, drive: Drive, rich: np.ndarray, s: np.ndarray) -> np.ndarray:
    """In the dual of the energy norm, where it is about the least that the error can be.

    It tells of what both models lack. The norm in M⁻¹, a hundred times too large, would not do in its place.
    """
    if (dual := model.certificate.stiffness_dual) is None:
        return np.zeros(len(s))
    given = np.hstack([drive.loads(s), -np.outer(s**2, drive.lifts)])
    weights = np.hstack([drive.damping(s), np.tile(drive.scenario.stiffness, (len(s), 1))])
    squares = np.empty(len(s))
    for rows in np.array_split(np.arange(len(s)), 16):
        combined = np.hstack([given[rows], *(-each[:, None] * rich[rows] for each in weights[rows].T)])
        squares[rows] = np.sum((combined.real.copy() @ dual.T) ** 2 + (combined.imag.copy() @ dual.T) ** 2, axis=1)
    return squares


def _mesh_error(model: ReducedModel, transfer: np.ndarray, omegas: np.ndarray) -> np.ndarray | None:
    """Elements of degree p shift a frequency by a ω²ᵖ⁺¹. The model's own estimate for its traces gives the a."""
    accuracy = model.origin.accuracy
    if accuracy.mesh is None or accuracy.degree is None:
        return None
    power, top = 2 * accuracy.degree + 1, omegas[-1]
    if not (sensitivity := _sensitivity(model, power, top)):
        return None
    shifts = accuracy.mesh / sensitivity * (omegas / top) ** power
    changes = shifts[:, None] * np.gradient(transfer, omegas, axis=0)
    return _ratio(*(np.sum(np.abs(each) ** 2, axis=1) for each in (changes, transfer)))


def _sensitivity(model: ReducedModel, power: int, top: float) -> float:
    """The relative change of the training's traces, to first order, if each ω shifts by (ω/top)^power."""
    scenario = model.structure.scenario()
    times = scenario.times[:, None]
    timed = replace(scenario, loads=times * scenario.loads, lifts=times * scenario.lifts, start=0 * scenario.start)
    traces = model.operators.traces(scenario)
    aged = times * traces - model.operators.traces(timed)  # each wave, times how long it has travelled
    omegas = 2 * np.pi * fft.rfftfreq(2 * len(times), scenario.step)
    gains = np.minimum(omegas / top, 1) ** power * (omegas < top)
    changes = fft.irfft(gains[:, None] * fft.rfft(aged * _fade_out(len(times))[:, None], 2 * len(times), 0), axis=0)
    return float(np.linalg.norm(changes) / (np.linalg.norm(traces) or 1))


def error_words(reduction: float, mesh: float | None) -> str:
    of_mesh = "an unknown amount" if mesh is None else percent(mesh)
    return (
        f"Off by an estimated {percent(reduction)} from the reduction and {of_mesh} from the mesh, where each is worst"
    )
