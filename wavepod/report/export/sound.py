"""Receiver traces as sound."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io.wavfile
import scipy.signal

from wavepod.errors import InputError
from wavepod.report.results import chosen_receivers, traces_of
from wavepod.runtime.files import PathLike, save_from_root
from wavepod.runtime.parallel import Alone, launcher_rank

_PEAK = 0.9 * 32767
_MOST_SAMPLES = 50_000_000


def write_wav(
    traces: Any, path: PathLike, receivers: str | Sequence[str] | None = None, *, rate: int = 44100, speed: float = 1
) -> None:
    """Write a 16-bit WAV file with a channel for each receiver, scaled together so that the loudest is at 90%.

    Args:
        traces: `Traces`, or a result that has some. Of a run, a check or a fit, the reduced model's are taken.
        path: The file. Under MPI only rank 0 writes it.
        receivers: A name or several; by default all.
        rate: Samples a second.
        speed: How many of the problem's units of time play in a second: 1000 makes an earthquake audible.
    """
    path, (*_, source) = Path(path), traces_of(traces).values()
    values = np.column_stack([source[name] for name in chosen_receivers(source, receivers)])
    if not isinstance(rate, int | np.integer) or not 1000 <= rate <= 384_000:
        raise InputError(f"must be a whole number from 1000 to 384000, not {rate!r}", key="rate")
    if not 0 < speed < np.inf:
        raise InputError(f"must be positive, not {speed!r}", key="speed")
    steps = np.diff(source.times)
    if not (len(steps) and steps[0] > 0 and np.allclose(steps, steps[0], 1e-3, 0) and np.isfinite(values).all()):
        raise InputError("sound needs evenly spaced times, and a value at each", key="traces")
    seconds = len(values) * steps.mean() / speed
    if not 2 <= seconds * rate <= _MOST_SAMPLES / values.shape[1]:
        raise InputError(f"the sound would last {seconds:.3g} s: choose another", key="speed")
    # The mirror image makes the trace periodic without a jump, which would ring. Resampling drops what would alias.
    count = round(seconds * rate)
    sound = scipy.signal.resample(np.vstack([values, values[::-1]]), 2 * count)[:count]
    samples = np.rint(sound / (np.abs(sound).max() or 1) * _PEAK).astype(np.int16)
    if not launcher_rank():
        save_from_root(path.parent, Alone(), lambda folder: scipy.io.wavfile.write(folder / path.name, rate, samples))
