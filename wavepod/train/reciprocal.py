"""Training for sources that move: each receiver gets a source of its own, which the finished model hides."""

from dataclasses import replace

import numpy as np

from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.rom.contents import Reciprocal
from wavepod.rom.model import ReducedModel
from wavepod.runtime.parallel import largest
from wavepod.system.signal import Signal, fade_out
from wavepod.system.structure import count_steps
from wavepod.train.inverse_mass import inverse_mass_bound
from wavepod.train.questions import AT_RECEIVER

MAX_HEARD = 32  # receivers
# A signal stands in for another, if so many times its spectrum covers all but this part of the other's.
_WEAKER, _UNCOVERED = 3, 0.01
_KEY = "reduction.move_sources"


def check_movable(full: FullModel) -> None:
    count = len(full.structure.receivers)
    if full.structure.physics.vector:
        raise InputError("the sources of an elastic model can't move", key=_KEY)
    if not _strengths(full):
        raise InputError("it needs a [[source]] at a point, with a number or a parameter as its amplitude", key=_KEY)
    if not 0 < count <= MAX_HEARD:
        cause = f"it trains with a source at each receiver, so it needs from 1 to {MAX_HEARD} of them, not {count:,}"
        raise InputError(cause, key=_KEY)


def with_sources_at_receivers(full: FullModel) -> FullModel:
    """Their loads come first: one for each receiver, and so again for each further signal."""
    structure, signals = full.structure, _distinct_signals(full)
    added = {
        f"{AT_RECEIVER}{number} {name}": signal for number, signal in enumerate(signals) for name in structure.receivers
    }
    loads = (*((name, ()) for name in added), *structure.loads)
    return replace(
        full,
        structure=replace(structure, signals=structure.signals | added, loads=loads),
        loads=np.vstack([*[full.probes.toarray()] * len(signals), full.loads]),
    )


def as_reciprocal(model: ReducedModel, own: FullModel) -> ReducedModel:
    """From a model of `with_sources_at_receivers(own)`, that of `own`."""
    rich, whole, heard = model.rich, model.certificate, len(model.receivers)
    added = len(rich.loads) - len(own.loads)
    starts = 1 + len(own.structure.velocity) + np.arange(added)

    def narrowed(grams: np.ndarray) -> np.ndarray:
        return np.delete(np.delete(grams, starts, axis=-1), starts, axis=-2)

    if (inverse_mass := inverse_mass_bound(own)) is None:
        raise InputError("the mass matrix is too ill-conditioned to bound the traces of a source that moves", key=_KEY)
    scales = np.sqrt(inverse_mass)
    tops = [largest(own.comm, scales * term.absolute_times(scales[None])[0]) for term in own.stiffness]  # Gershgorin
    columns = {name: dual[:, :heard].copy() for name, dual in whole.duals.items()}
    return replace(
        model,
        structure=own.structure,
        rich=replace(rich, loads=rich.loads[added:], start=np.delete(rich.start, starts, axis=0)),
        certificate=replace(
            whole.with_duals(lambda dual: dual[:, added:].copy()),
            start_mass=narrowed(whole.start_mass),
            start_stiffness=narrowed(whole.start_stiffness),
            rounding=whole.rounding[added:],
        ),
        reciprocal=Reciprocal(_strengths(own), np.array(tops), whole.rounding[:heard], **columns),
    )


def _strengths(full: FullModel) -> dict[str, float]:
    """Of the sources that can move. An amplitude that is a parameter is no part of the load."""
    sources = full.problem.source if full.problem else ()
    return {
        str(name): 1.0 if isinstance(each.amplitude, str) else each.amplitude
        for (name, _), each in zip(full.structure.loads, sources, strict=False)
        if each.point is not None and isinstance(each.amplitude, str | float)
    }


def _distinct_signals(full: FullModel) -> list[Signal]:
    """A few of those of the sources that can move, whose spectra cover them all."""
    structure, spectra = full.structure, {}
    count = count_steps(structure.end, structure.step) + 1
    signals = [structure.signals[name].plain for name in _strengths(full)]
    for signal in signals:
        if (values := signal.at_steps(structure.step, count) * fade_out(count)).any():
            sizes = np.abs(np.fft.rfft(values / np.abs(values).max(), 2 * count))
            spectra[signal] = sizes / np.linalg.norm(sizes)
    chosen: list[Signal] = []
    for signal in sorted(spectra, key=lambda each: -int(spectra[each] ** 2 @ np.arange(count + 1))):
        covered = _WEAKER * np.max([0 * spectra[signal], *(spectra[each] for each in chosen)], axis=0)
        if np.linalg.norm(np.maximum(spectra[signal] - covered, 0)) > _UNCOVERED:
            chosen.append(signal)
    return chosen or signals[:1]
