"""Sound files, as numbers."""

import io
import os
import struct
import warnings
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from wavepod.errors import InputError
from wavepod.limits import MAX_TABLE_BYTES
from wavepod.runtime.inputs import first_bytes, record_input

_MARKS = (b"RIFF", b"RIFX", b"RF64")
COMPRESSED_SUFFIXES = (".mp3", ".flac", ".ogg", ".opus", ".m4a", ".aac", ".aif", ".aiff", ".wma")
_CUT_SHORT = "the WAV file is cut short: it ends before its header says"
_CONVERT = "convert it to plain WAV, as with `ffmpeg -i FILE -c:a pcm_f32le sound.wav`"


@dataclass(frozen=True, eq=False)
class Sound:
    rate: int
    values: np.ndarray  # (samples, channels)
    is_scaled: bool  # from whole numbers, so that full scale is 1


def is_wav(path: str | PathLike[str]) -> bool:
    """By its first bytes. Another kind of sound file is refused."""
    if (head := first_bytes(path, 12)) is None:
        return False
    if head.startswith(_MARKS) and head[8:] == b"WAVE":
        return True
    if os.fspath(path).lower().endswith((".wav", *COMPRESSED_SUFFIXES)):
        raise InputError(f"this is not a WAV file; if it is sound, {_CONVERT}", path)
    return False


def read_wav(path: str | PathLike[str]) -> Sound:
    import scipy.io.wavfile  # slow to load, and seldom needed

    record_input(path)
    if os.path.getsize(path) > MAX_TABLE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB", path)
    content = _with_true_sizes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", scipy.io.wavfile.WavFileWarning)  # of chunks that hold no sound
            warnings.filterwarnings("error", "Reached EOF prematurely")
            rate, samples = scipy.io.wavfile.read(io.BytesIO(content))
    except scipy.io.wavfile.WavFileWarning:
        raise InputError(_CUT_SHORT, path) from None
    except Exception as error:  # SciPy raises many kinds for a damaged header
        raise InputError(f"the WAV file is damaged or compressed ({error}); {_CONVERT}", path) from None
    if rate <= 0 or not samples.size:
        raise InputError("the WAV file holds no samples, or has no sample rate", path)
    with np.errstate(invalid="ignore"):  # a NaN is reported with its time
        values = samples.reshape(len(samples), -1).astype(np.float64)
    if samples.dtype.kind != "f":
        # SciPy puts 24 bits in the top of 32. Samples of 8 bits have no sign, and silence is 128.
        values /= 2.0 ** (8 * samples.dtype.itemsize - 1)
        values -= samples.dtype.kind == "u"
    return Sound(rate, values, samples.dtype.kind != "f")


def _with_true_sizes(path: str | PathLike[str]) -> bytearray:
    """The file up to the end of its samples. Many programs miscount the whole, which players ignore."""
    content = bytearray(Path(path).read_bytes())
    size_field, start, frame = struct.Struct(">I" if content.startswith(b"RIFX") else "<I"), 12, 1
    while not content.startswith(b"RF64") and start + 8 <= len(content):
        name, (size,), start = content[start : start + 4], size_field.unpack_from(content, start + 4), start + 8
        if name == b"fmt ":
            frame = int.from_bytes(content[start + 12 : start + 14], "big" if content[3:4] == b"X" else "little") or 1
        if name == b"data":
            rest = len(content) - start
            if size == 0 or size >= 0x7FFF0000:  # a program that writes to a pipe can't know the length
                size = rest - rest % frame
            if size > rest:
                raise InputError(_CUT_SHORT, path)
            del content[start + size :]
            size_field.pack_into(content, start - 4, size)
            size_field.pack_into(content, 4, len(content) - 8)
        start += size + size % 2
    return content
