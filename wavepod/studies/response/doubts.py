"""The warnings that go with a response."""

from collections.abc import Iterable, Iterator

import numpy as np

from wavepod.names import shorten
from wavepod.studies.response.band import Limits, trained_until
from wavepod.studies.response.files import PLAYABLE_RATE
from wavepod.studies.response.measures import BENT
from wavepod.studies.response.result import Response
from wavepod.system.estimate import WORRYING, percent
from wavepod.system.scenario import Scenario

_TRAINED_DECAY = 35  # dB, as far as T30 looks


def doubts(found: Response) -> list[str]:
    of_walls = beyond_tables(found.scenario, found.band)
    return [*of_walls, *_of_errors(found), *_of_decay(found), *_of_outputs(found), *_of_other(found)]


def _receivers(found: Response, chosen: Iterable[bool]) -> str:
    return shorten(", ".join(repr(name) for name, each in zip(found.receivers, chosen, strict=True) if each), 200)


def beyond_tables(scenario: Scenario, band: Limits) -> Iterator[str]:
    """A run warns only where a table misses much of the signal's energy. Here every frequency counts alike."""
    low, high = band
    for name, fitted in scenario.walls.items():
        known = fitted.wall.frequencies
        if fitted.wall.kind == "impedance" and known and (known[0] > low or known[-1] < high):
            yield (
                f"{name}: the table goes from {known[0]:g} to {known[-1]:g} Hz, and the response from {low:.4g} to "
                f"{high:.4g} Hz. Beyond the table it rests on a guess"
            )


def _of_errors(found: Response) -> Iterator[str]:
    errors, structure = found.errors, found.model.structure
    alone = ", or train with this source alone" if len(structure.signals) > 1 else ""
    retrain = f"lower reduction.tolerance, or raise time.end{alone}"
    causes = [
        ("the reduction puts the response", errors.reduction, retrain),
        ("the mesh puts the response", errors.mesh, "raise mesh.degree or mesh.refine"),
    ]
    # Only what the whole field's warning leaves unsaid.
    local = errors.at_receivers * (errors.reduction <= WORRYING)[:, None] * found.periodic.heard
    worse = _receivers(found, local.max(axis=0) > 2 * WORRYING)
    if worse:
        causes.append((f"the reduction puts the response at {worse}", local.max(axis=1), retrain))
    for cause, error, cure in causes:
        if error is not None and len(poor := errors.frequencies[error > WORRYING]):
            yield (
                f"between {poor[0]:.4g} and {poor[-1]:.4g} Hz, {cause} off by more than {WORRYING:.0%} in places, and "
                f"by an estimated {percent(error.max())} at worst: {cure}"
            )


def _of_decay(found: Response) -> Iterator[str]:
    impulse, end = found.periodic, trained_until(found.model)
    if impulse.added_decay:
        longest = 0.5 / (found.frequencies[1] - found.frequencies[0])
        cause = (
            f"it rings for more than {longest:.3g} s, the longest that is followed for this band and these receivers"
            if found.scenario.damping.any()
            else "nothing damps it"
        )
        yield (
            f"the response does not decay: {cause}. So any training is too short for it, the peaks' heights in "
            "response.csv mean nothing, and there are no measures. The impulse response is faded out by "
            f"exp(-{impulse.added_decay:.3g} t). Add damping or an absorbing boundary"
        )
        return
    audible = (impulse.decay[:, impulse.heard] > 10 ** (-_TRAINED_DECAY / 10)).any(axis=1)
    by_octave = [each.values.get("T30", 0) * _TRAINED_DECAY / 60 for each in found.measures or []]
    if (needed := max([impulse.times[audible].max(initial=0), *by_octave])) > end:
        setting = f"time.end = {max(1.15 * needed, found.model.structure.end):.2g}"
        whole = " and no reduction.train_until" if end < found.model.structure.end else ""
        yield (
            f"the training was too short for the decay: it ends at t = {end:.3g}, and the sound takes until "
            f"{needed:.3g} to fall by {_TRAINED_DECAY} dB. The rest is extrapolated, with an estimated error of "
            f"{percent(found.errors.reduction.max())} in the response. Train with {setting}{whole}"
        )


def _of_other(found: Response) -> Iterator[str]:
    if found.other is None:
        return
    if lacking := _receivers(found, (name not in found.other.receivers for name in found.receivers)):
        yield f"the response in {found.other.folder} has no {lacking}, so those differences are left empty"
    if found.levels.differences is not None and np.isnan(found.levels.differences).all():
        yield f"the response in {found.other.folder} has no third octave in common with this one"


def _of_outputs(found: Response) -> Iterator[str]:
    if silent := _receivers(found, np.logical_not(found.periodic.heard)):
        yield (
            f"the response stays zero at {silent}: a receiver may lie on a fixed boundary or where no wave arrives, "
            "or the source's amplitude may be zero"
        )
    if bent := [f"{each.receiver!r} at {each.band:g} Hz" for each in found.measures or [] if "T30" in each.bent]:
        yield f"T30 is a rough guide for {shorten(', '.join(bent), 200)}, where {BENT}"
    if not found.octaves:
        low, high = found.band
        yield f"there are no measures, since no octave of 16 Hz to 16 kHz lies within {low:.4g} to {high:.4g} Hz"
    if found.sound is None:
        yield "no WAV file is written, since none could hold a response of this length and band"
    elif found.sound.rate < PLAYABLE_RATE:
        yield f"the WAV files have only {found.sound.rate} samples a second, since they would be too large otherwise"
