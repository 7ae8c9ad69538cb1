"""How far to trust a transfer function, frequency by frequency."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import convolve1d

from wavepod.rom.model import ReducedModel
from wavepod.rom.operators import Operators
from wavepod.studies.response.band import Limits
from wavepod.studies.response.transfer import HarmonicDrive, Transfer
from wavepod.system.estimate import WORRYING, percent
from wavepod.system.signal import as_signal, fade_out
from wavepod.system.structure import plain_signals

_ACCURATE = 0.01
SMOOTHED = 65  # samples


@dataclass(frozen=True)
class Errors:
    """Estimated relative errors, each over a thirtieth of the band around its frequency."""

    frequencies: np.ndarray
    reduction: np.ndarray  # of the whole field
    at_receivers: np.ndarray  # (frequencies, receivers): the reduction's too, which is larger at a quiet one
    mesh: np.ndarray | None  # at the training's receivers; None where the model has no estimate

    @property
    def largest(self) -> dict[str, Any]:
        return {"reduction": float(self.reduction.max()), "mesh": None if self.mesh is None else float(self.mesh.max())}

    @property
    def inaccurate(self) -> np.ndarray:
        """The frequencies that a weak signal has not trained well enough, or that the mesh is too coarse for."""
        return self.frequencies[(self.reduction > _ACCURATE) | (self.mesh is not None and self.mesh > WORRYING)]

    def within(self, limits: Limits) -> "Errors":
        """With at least one frequency."""
        first, last = np.searchsorted(self.frequencies, limits)
        kept = slice(first, max(last, first + 1))
        mesh = None if self.mesh is None else self.mesh[kept]
        return Errors(self.frequencies[kept], self.reduction[kept], self.at_receivers[kept], mesh)


def best_operators(model: ReducedModel) -> Operators:
    """The rich model's, unless its file is too old to place a receiver in them."""
    return model.operators if model.further_modes is None else model.rich


def estimate_errors(model: ReducedModel, drive: HarmonicDrive, best: Transfer, s: np.ndarray, top: float) -> Errors:
    """The reduction's is the distance from the rich model to a poorer one, or its residual if that is larger.

    A source that was moved is accurate at the receivers alone, so then only those count. `top` is the highest ω of
    the trained band.
    """
    moved = not model.origin.moved.keys().isdisjoint(drive.sources)
    rich, poorer = model.rich, poorer_operators(model, has_residual=not moved)
    given = best.coordinates(s)
    of_rich, of_poorer = (
        given if each.modes == best.modes else Transfer(each, drive, s, best.residual).coordinates(s)
        for each in (rich, poorer)
    )
    gap = of_rich - np.pad(of_poorer, ((0, 0), (0, rich.modes - poorer.modes)))
    rates = drive.rates(s)
    heard = given @ rich.probes[:, : given.shape[1]].T * rates
    misses, levels = np.abs(gap @ rich.probes.T * rates) ** 2, np.abs(heard) ** 2
    if moved:
        reduction = _ratio(misses.sum(axis=1), levels.sum(axis=1))
    else:
        sizes = _squares(of_rich, rich.mass)
        energies = _squares(of_rich, rich.stiffness_at(drive.scenario)) + np.abs(s) ** 2 * sizes
        residual = _ratio(_residual_squares(model, drive, of_rich, s), energies)
        reduction = np.maximum(_ratio(_squares(gap, rich.mass), sizes), residual)
    return Errors(s.imag / (2 * np.pi), reduction, _ratio(misses, levels), _mesh_error(model, heard, s.imag, top))


def poorer_operators(model: ReducedModel, *, has_residual: bool) -> Operators:
    """To compare the best with."""
    rich = model.rich
    if model.modes < rich.modes:
        return rich.leading((model.modes + rich.modes) // 2) if best_operators(model) is rich else model.operators
    # The modes may span the whole solution, so the residual alone judges them, where it can.
    if (has_residual and model.certificate.stiffness_dual is not None) or rich.modes == model.origin.unknowns:
        return rich
    return rich.leading(rich.modes - rich.modes // 4)


def _squares(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.abs(sum(np.einsum("ij,ij->i", part @ matrix, part) for part in (rows.real.copy(), rows.imag.copy())))


def _ratio(squares: np.ndarray, of: np.ndarray) -> np.ndarray:
    above, below = (convolve1d(each, np.ones(SMOOTHED), axis=0, mode="constant") for each in (squares, of))
    return np.sqrt(np.divide(above, below, out=np.zeros_like(above), where=below > 0))


def _residual_squares(model: ReducedModel, drive: HarmonicDrive, rich: np.ndarray, s: np.ndarray) -> np.ndarray:
    """In the dual of the energy norm, where it is about the least that the error can be.

    It tells of what both models lack. The norm in M⁻¹, a hundred times too large, would not do in its place.
    """
    if (dual := model.certificate.stiffness_dual) is None:
        return np.zeros(len(s))
    given = np.hstack([drive.loads(s), -(s**2)[:, None] * drive.lifts(s)])
    weights = np.hstack([drive.damping(s), np.tile(drive.scenario.stiffness, (len(s), 1))])
    squares = np.empty(len(s))
    for rows in np.array_split(np.arange(len(s)), 16):
        combined = np.hstack([given[rows], *(-each[:, None] * rich[rows] for each in weights[rows].T)])
        squares[rows] = np.sum((combined.real.copy() @ dual.T) ** 2 + (combined.imag.copy() @ dual.T) ** 2, axis=1)
    return squares


def _mesh_error(model: ReducedModel, transfer: np.ndarray, omegas: np.ndarray, top: float) -> np.ndarray | None:
    """Elements of degree p shift a frequency by a ω²ᵖ⁺¹. The model's own estimate for its traces gives the a."""
    accuracy = model.origin.accuracy
    if accuracy.mesh is None or accuracy.degree is None:
        return None
    # That estimate is for the training's receivers. Where all have been moved, the moved ones stand in.
    trained = [index for index, name in enumerate(model.receivers) if name not in model.origin.placed] or slice(None)
    power = 2 * accuracy.degree + 1
    if not (sensitivity := _sensitivity(model, trained, power, top)):
        return None
    shifts = accuracy.mesh / sensitivity * (omegas / top) ** power
    changes = shifts[:, None] * np.gradient(transfer[:, trained], omegas, axis=0)
    return _ratio(*(np.sum(np.abs(each) ** 2, axis=1) for each in (changes, transfer[:, trained])))


def _sensitivity(model: ReducedModel, columns: list[int] | slice, power: int, top: float) -> float:
    """The relative change of the training's traces, to first order, if each ω shifts by (ω/top)^power."""
    structure = replace(model.structure, signals=plain_signals(model.structure.signals))
    operators, scenario = model.operators, structure.scenario()
    times, clock = scenario.times[:, None], scenario.clock
    at = np.linspace(0, scenario.times[-1], (clock.rows - 1) * structure.timing.parts + 1)
    weighted = {name: as_signal((at, at * each.at_steps(at[1], len(at)))) for name, each in structure.signals.items()}
    timed = replace(structure, signals=weighted).scenario()  # as stand-ins, which keep the walls' fits
    traces = operators.traces(scenario, columns)
    aged = times * traces - operators.traces(timed, columns)  # each wave, times how long it has travelled
    omegas = 2 * np.pi * fft.rfftfreq(2 * len(times), clock.spacing)
    gains = np.minimum(omegas / top, 1) ** power * (omegas < top)
    changes = fft.irfft(gains[:, None] * fft.rfft(aged * fade_out(len(times))[:, None], 2 * len(times), 0), axis=0)
    return float(np.linalg.norm(changes) / (np.linalg.norm(traces) or 1))


def error_words(reduction: float, mesh: float | None) -> str:
    of_mesh = "an unknown amount" if mesh is None else percent(mesh)
    return (
        f"Off by an estimated {percent(reduction)} from the reduction and {of_mesh} from the mesh, where each is worst"
    )
