"""The channels in miniSEED, SAC and SEG-Y files: each whole, and all on one axis of time."""

import io
import os
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from wavepod.errors import InputError, located
from wavepod.limits import MAX_TABLE_BYTES
from wavepod.names import plural, shorten
from wavepod.runtime.inputs import record_input
from wavepod.tables.seismic.formats import FORMATS, SEGY_DIRECTIONS, format_of, require_obspy

_SECOND = 10**9  # Dates are whole nanoseconds from 1970, since a float would round them to a quarter of a microsecond.
_SHORTEST_RECORD = 128  # bytes, in miniSEED
_AZIMUTHS = {"N": 0, "E": 90}
_SAC_QUANTITIES = {"idisp": "displacement", "ivel": "velocity", "iacc": "acceleration"}


@dataclass(frozen=True, eq=False)
class Channel:
    file: Path
    codes: tuple[str, ...]  # network, station, location and channel. SEG-Y has none.
    start: int
    step: float
    values: np.ndarray
    direction: str  # a capital, such as "Z", "N" or "1"; or none
    zero: int | None = None  # the date of t = 0, where the file gives one
    number: int = 0  # of a SEG-Y trace, from 1
    east: float | None = None  # its x
    quantity: str | None = None
    counts: bool = False  # whether the values lack their calibration

    @property
    def name(self) -> str:
        return ".".join(self.codes) if self.codes else f"trace {self.number}"

    @property
    def times(self) -> np.ndarray:
        return (self.start - (self.zero or 0)) / _SECOND + self.step * np.arange(len(self.values))


def read_channels(paths: Sequence[Path]) -> list[Channel]:
    """Their records are not yet joined."""
    found: list[Channel] = []
    for path in paths:
        with located(path):
            found += _read(path)
    return found


def joined(records: Sequence[Channel]) -> list[Channel]:
    """One for each name. A gap is refused, and so is an overlap whose samples differ."""
    pieces = defaultdict(list)
    for each in records:
        pieces[each.name].append(each)
    return [_joined(sorted(own, key=lambda each: each.start)) for own in pieces.values()]


def on_one_axis(channels: Sequence[Channel]) -> tuple[list[Channel], str | None]:
    """Each with its `zero`. Where the first sample has to serve as that, also its date."""
    given, first = [each.zero for each in channels if each.zero is not None], min(each.start for each in channels)
    if not given and abs(first) < _SECOND * max(each.step * len(each.values) for each in channels):
        given = [0]  # synthetic records count from 1970
    if given and max(given) - min(given) <= 0.01 * _SECOND:
        return [replace(each, zero=given[0] if each.zero is None else each.zero) for each in channels], None
    return [replace(each, zero=first) for each in channels], _date(first)


def _joined(pieces: list[Channel]) -> Channel:
    first, parts, count = pieces[0], [pieces[0].values], len(pieces[0].values)
    for each in pieces[1:]:
        place, name = (each.start - first.start) / _SECOND / first.step, shorten(each.name)
        if abs(each.step / first.step - 1) * len(each.values) > 0.5:
            raise InputError(f"the sample rate of {name} changes at {_date(each.start)}", each.file)
        if (missing := round(place) - count) > 0:
            cause = f"{name} has a gap of {plural(missing, 'sample')} before {_date(each.start)}"
            raise InputError(f"{cause}: cut out a stretch that has none, or fill it", each.file)
        if missing < 0:
            parts = [np.concatenate(parts)]
            known = parts[0][missing:][: len(each.values)]
            if not np.array_equal(known, each.values[: len(known)], equal_nan=True):
                raise InputError(f"{name} is there twice from {_date(each.start)} on, with other values", each.file)
        parts.append(each.values[-missing:])
        count += len(parts[-1])
    return replace(first, values=np.concatenate(parts))


def _date(nanoseconds: int) -> str:
    try:
        date = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=nanoseconds // 1000)
    except OverflowError:
        return "an impossible date"
    return f"{date:%Y-%m-%d %H:%M:%S.%f}".rstrip("0").rstrip(".")


def _read(path: Path) -> list[Channel]:
    if not (kind := format_of(path)):
        raise InputError("this is no miniSEED, SAC or SEG-Y file" if path.exists() else "there is no such file")
    require_obspy(kind)
    record_input(path)
    if os.path.getsize(path) > MAX_TABLE_BYTES:
        raise InputError(f"the file is larger than the limit of {MAX_TABLE_BYTES // 2**20} MiB")
    # Given a name, ObsPy would expand its wildcards, unpack archives, and fetch what looks like an address.
    content, reader = io.BytesIO(path.read_bytes()), {"mseed": _mseed, "sac": _sac, "segy": _segy}[kind]
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found = [each for each in reader(content, path) if len(each.values)]
    except InputError:
        raise
    except Exception as error:  # ObsPy raises many kinds
        cause = shorten(" ".join(str(error).split()), 200)
        raise InputError(f"this {FORMATS[kind]} file is damaged or cut short ({cause})") from None
    if not found:
        raise InputError("it holds no samples")
    if bad := [each for each in found if not 1e-12 < each.step < 1e12]:
        raise InputError(f"{shorten(bad[0].name)} has no sample rate")
    return found


def _mseed(content: io.BytesIO, path: Path) -> Iterator[Channel]:
    import obspy
    from obspy.io.mseed import InternalMSEEDWarning

    if content.getvalue().startswith(b"MS\3"):
        raise InputError("this is miniSEED 3, and ObsPy reads version 2: convert it")
    warnings.simplefilter("error", InternalMSEEDWarning)  # of records that were skipped
    warnings.filterwarnings("ignore", ".*(fractional second|Number of blockettes)")  # which lose nothing
    # ObsPy loses libmseed's complaint of a record whose codes are not text, and prints a traceback.
    unraised: list[object] = []
    hook, sys.unraisablehook = sys.unraisablehook, unraised.append
    try:
        stream = obspy.read(content, format="MSEED")
    finally:
        sys.unraisablehook = hook
    if unraised:
        raise ValueError("a record can't be read")
    if len(content.getvalue()) % _SHORTEST_RECORD:
        raise ValueError("it ends within a record")
    for trace in stream:
        stats, kind = trace.stats, trace.data.dtype.kind
        if kind in "if" and stats.sampling_rate:  # the others are logs
            codes = stats.network, stats.station, stats.location, stats.channel
            values, direction = trace.data.astype(float), stats.channel[-1:].upper()
            yield Channel(path, codes, stats.starttime.ns, stats.delta, values, direction, counts=kind == "i")


def _sac(content: io.BytesIO, path: Path) -> Iterator[Channel]:
    from obspy.io.sac import SACTrace

    sac = SACTrace.read(content, checksize=True)
    if sac.leven is False or sac.iftype not in (None, "itime"):
        raise InputError("this SAC file holds no evenly sampled trace")
    codes = tuple((each or "").strip() for each in (sac.knetwk, sac.kstnm, sac.khole, sac.kcmpnm))
    direction, reference = codes[3][-1:].upper(), sac.reftime.ns if sac.nzyear else 0
    turn = sac.cmpaz - _AZIMUTHS[direction] if direction in _AZIMUTHS and sac.cmpaz is not None else 0
    if 1 < turn % 360 < 359 or (direction == "Z" and (sac.cmpinc or 0) > 170):
        direction = "?"  # its header says that it points elsewhere

    def seconds(value: float) -> float:
        return float(str(np.float32(value)))  # 0.01, and not 0.0099999998

    yield Channel(
        path,
        (codes[0], codes[1] or path.stem, *codes[2:]),
        reference + round(seconds(sac.b or 0) * _SECOND),
        seconds(sac.delta or 0),
        sac.data.astype(float),
        direction,
        zero=None if sac.o is None else reference + round(seconds(sac.o) * _SECOND),
        quantity=_SAC_QUANTITIES.get(sac.idep),
        counts=sac.scale not in (None, 0, 1),
    )


def _segy(content: io.BytesIO, path: Path) -> Iterator[Channel]:
    from obspy.io.segy.segy import SEGYFile

    file, directions = SEGYFile(content), {code: letter for letter, code in SEGY_DIRECTIONS.items()}
    shots = Counter(each.header.original_field_record_number for each in file.traces)
    if 1 < len(shots) < len(file.traces):
        raise InputError(f"it holds {len(shots):,} shots: save the one that is meant alone")
    for number, trace in enumerate(file.traces, 1):
        header = trace.header
        step = header.sample_interval_in_ms_for_this_trace or file.binary_file_header.sample_interval_in_microseconds
        delay = _scaled(header.delay_recording_time, header.scalar_to_be_applied_to_times)
        dead = header.trace_identification_code == 2
        yield Channel(
            path,
            (),
            round(delay * _SECOND / 1000),
            step / 1e6,
            np.full(len(trace.data), np.nan) if dead else trace.data.astype(float),
            directions.get(header.trace_identification_code, ""),
            zero=0,
            number=number,
            east=_scaled(header.group_coordinate_x, header.scalar_to_be_applied_to_all_coordinates),
            counts=trace.data.dtype.kind == "i",
        )


def _scaled(value: int, scalar: int) -> float:
    return value / -scalar if scalar < 0 else value * (scalar or 1)
