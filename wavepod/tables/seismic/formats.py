"""Which of the three formats a file has. That needs no ObsPy."""

import importlib
import re
import warnings
from os import PathLike
from pathlib import Path

from wavepod.errors import SetupError
from wavepod.runtime.inputs import first_bytes

FORMATS = {"mseed": "miniSEED", "sac": "SAC", "segy": "SEG-Y"}
SEISMIC_SUFFIXES = {
    **dict.fromkeys((".mseed", ".miniseed", ".msd", ".ms", ".seed"), "mseed"),
    **dict.fromkeys((".segy", ".sgy"), "segy"),
    ".sac": "sac",
}
# SEG-Y's codes for what a trace is: in line with the survey, across it, or vertical.
SEGY_DIRECTIONS = {"X": 14, "Y": 13, "Z": 12}


def format_of(path: str | PathLike[str]) -> str | None:
    """By its first bytes, since archives name their files by station and day; or else by its suffix."""
    if (head := first_bytes(path, 632)) is None:
        return None
    if re.match(rb"[\d \0]{6}[DRQM][ \0][ -~\0]{12}..[\0\1]?.[\0\1]?[\0-\x17]", head, re.DOTALL) and b"\0" in head:
        return "mseed"
    if re.fullmatch(rb"[\6\7]\0\0\0|\0\0\0[\6\7]", head[304:308]) and b"-12345" in head[440:]:
        return "sac"
    if re.match(rb"000001V [ \d]{7}[ \d.]{4}", head):  # a full SEED volume
        return "mseed"
    if head[:400:80] == b"\xc3" * 5:  # lines that start with C, in EBCDIC
        return "segy"
    return SEISMIC_SUFFIXES.get(Path(path).suffix.lower())


def require_obspy(kind: str) -> None:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of what it uses that is deprecated
            importlib.import_module(f"obspy.io.{kind}.core")
    except (ImportError, OSError) as error:
        raise SetupError(
            f"{FORMATS[kind]} files need ObsPy, which does not load ({error}). "
            'Run `pip install obspy`, or `pip install ".[seismic]"` in wavepod\'s folder'
        ) from None
