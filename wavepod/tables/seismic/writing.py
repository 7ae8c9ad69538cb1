"""Traces as miniSEED, SAC or SEG-Y. They start on 1 January 1970, which stands for t = 0."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from wavepod.errors import InputError
from wavepod.names import file_names, match_name
from wavepod.tables.seismic.formats import FORMATS, SEGY_DIRECTIONS, require_obspy
from wavepod.tables.seismic.stations import station_codes, stations_of

_NETWORK = "XX"  # for data that are no registered network's
_BANDS = ((1000, "F"), (250, "C"), (80, "H"), (10, "B"), (1.5, "M"), (0, "L"))  # from these sample rates on
_MOST_IN_SEGY = 2**15 - 1  # samples, and microseconds between them
_MSEED_STEPS = 2e-6, 1e4  # its records are dated to the microsecond
_SAC_QUANTITIES = {"velocity": "ivel", "acceleration": "iacc"}
_SEGY_TEXT = ("SYNTHETIC TRACES FROM WAVEPOD, IN THE ORDER OF THE COLUMNS OF RECEIVERS.CSV", "IEEE FLOATS, FROM T = 0")


def check_format(name: str, step: float = 0, rows: int = 0, free_rows: bool = False, columns: int = 1) -> str:
    """The format of this name, if it can be written with rows so far apart. `free_rows` may be replaced by others."""
    kind = match_name(str(name), FORMATS, "format")
    require_obspy(kind)
    if not columns:
        raise InputError(f"there is none, so there is nothing to write as {FORMATS[kind]}", key="receiver")
    if step and kind == "mseed" and not _MSEED_STEPS[0] <= step <= _MSEED_STEPS[1]:
        limits = "from {:g} to {:g}".format(*_MSEED_STEPS)
        raise InputError(f"miniSEED holds steps {limits} seconds, and not {step:g}: use SAC", key="time.step")
    if step and kind == "segy":
        _segy_rows(step, rows, free_rows)
    return kind


def _segy_rows(step: float, rows: int, free: bool) -> tuple[int, int]:
    """The microseconds between them, and their number."""
    whole = min(math.floor(step * 1e6 * (1 + 1e-9)), _MOST_IN_SEGY)
    if not whole or not (free or math.isclose(whole, step * 1e6, rel_tol=1e-9)):
        cause = f"SEG-Y holds only steps of 1 to {_MOST_IN_SEGY:,} whole microseconds, and this one is {step * 1e6:.8g}"
        raise InputError(f"{cause}: choose one such as {max(whole, 1) / 1e6:g}, or another format", key="time.step")
    if (count := 1 + math.floor((rows - 1) * step * 1e6 / whole * (1 + 1e-9))) > _MOST_IN_SEGY:
        cause = f"SEG-Y holds at most {_MOST_IN_SEGY:,} samples in a trace, and these have {count:,}"
        raise InputError(f"{cause}: choose a longer step, an earlier end, or another format", key="time.end")
    return whole, count


def with_stations(summary: dict[str, Any], columns: Sequence[str], format: str | None) -> dict[str, Any]:
    """summary.json, with the stations' codes where they are written."""
    return summary | {"stations": station_codes(stations_of(columns))} if format else summary


class _Column(NamedTuple):
    place: int
    station: str
    letter: str  # of its component. A scalar has "S".
    direction: str  # as a seismologist names it, with Z up; or none
    point: tuple[float, ...] | None  # east, north and up


@dataclass(frozen=True)
class Seismograms:
    columns: Sequence[str]
    values: np.ndarray  # (rows, columns)
    summary: Mapping[str, Any]  # which has the step, the points and the quantities
    free_rows: bool  # whether they were chosen for an accuracy, so that closer ones serve as well

    @property
    def step(self) -> float:
        return self.summary["step"]

    def write(self, kind: str, folder: Path, source: str | None = None) -> None:
        """receivers.mseed, receivers.segy or COLUMN.sac. For one `source`, receivers-SOURCE and COLUMN@SOURCE."""
        kind = check_format(kind, self.step, len(self.values), self.free_rows, len(self.columns))
        peaks = np.abs(self.values).max(axis=0)
        if kind != "mseed" and (peaks.max() > 1e37 or 0 < peaks.max() < 1e-30):
            cause = f"the traces reach {peaks.max():.3g}, which the single precision of {FORMATS[kind]} can't hold"
            raise InputError(f"{cause}: rescale the sources, or use mseed", key="format")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            if kind == "sac":
                self._sac(folder, f"@{source}" if source else "")
            else:
                write = self._mseed if kind == "mseed" else self._segy
                write(folder / (f"receivers-{source}.{kind}" if source else f"receivers.{kind}"))

    def _columns(self) -> Iterator[_Column]:
        stations, points = stations_of(self.columns), self.summary.get("receivers", {})
        for (name, own), code in zip(stations.items(), station_codes(stations).values(), strict=True):
            directions = {1: [""], 2: "XZ", 3: "XYZ"}[len(own)]
            for (component, index), direction in zip(own.items(), directions, strict=True):
                point = points.get(name) or points.get(self.columns[index])
                yield _Column(index, code, component.upper() or "S", direction, point and _east_north_up(point))

    def _channel(self, column: _Column) -> str:
        """The X in the middle marks a synthetic one."""
        return next(band for least, band in _BANDS if 1 / self.step >= least) + "X" + column.letter

    @property
    def _source(self) -> tuple[float, ...] | None:
        points = list(self.summary.get("sources", {}).values())
        return _east_north_up(points[0]) if len(points) == 1 else None

    def _mseed(self, path: Path) -> None:
        import obspy

        stream = obspy.Stream()
        for each in self._columns():
            header = {"network": _NETWORK, "station": each.station, "channel": self._channel(each), "delta": self.step}
            stream.append(obspy.Trace(self.values[:, each.place].copy(), header))
        with path.open("wb") as file:
            stream.write(file, format="MSEED", encoding="FLOAT64")

    def _sac(self, folder: Path, ending: str) -> None:
        from obspy.io.sac import SACTrace

        names, source, quantities = file_names(self.columns), self._source, self.summary.get("quantities", {})
        for each in self._columns():
            header: dict[str, Any] = {"knetwk": _NETWORK, "kstnm": each.station, "kcmpnm": self._channel(each)}
            if each.direction:
                header |= {"cmpaz": 90 * (each.direction == "X"), "cmpinc": 90 * (each.direction != "Z")}
            if each.point:  # SAC's own coordinates are degrees.
                header |= dict(zip(("user0", "user1", "user2"), each.point, strict=True))
            if each.point and source:
                header |= dict(zip(("user3", "user4", "user5"), source, strict=True))
                header["dist"] = math.dist(each.point[:2], source[:2]) / 1000
            if self.summary.get("field") != "pressure":
                header["idep"] = _SAC_QUANTITIES.get(quantities.get(self.columns[each.place]), "idisp")
            sac = SACTrace(delta=self.step, b=0, o=0, data=self.values[:, each.place].astype(np.float32), **header)
            with (folder / f"{names[each.place]}{ending}.sac").open("wb") as file:
                sac.write(file)

    def _segy(self, path: Path) -> None:
        from obspy.io.segy.segy import SEGYBinaryFileHeader, SEGYFile, SEGYTrace

        microseconds, count = _segy_rows(self.step, len(self.values), self.free_rows)
        values, file, columns, source = self.values, SEGYFile(), list(self._columns()), self._source
        if not math.isclose(microseconds, self.step * 1e6, rel_tol=1e-9):
            from scipy.interpolate import CubicSpline

            values = CubicSpline(self.step * np.arange(len(values)), values)(microseconds / 1e6 * np.arange(count))
        lines = [*_SEGY_TEXT, *[""] * 36, "SEG Y REV1", "END TEXTUAL HEADER"]
        file.textual_file_header = "".join(f"C{n:2} {line:76}" for n, line in enumerate(lines, 1)).encode()
        file.textual_header_encoding, file.binary_file_header = "EBCDIC", SEGYBinaryFileHeader()
        file.binary_file_header.number_of_data_traces_per_ensemble = min(len(columns), _MOST_IN_SEGY)
        file.binary_file_header.fixed_length_trace_flag = 1
        largest = max(abs(value) for point in (source, *(each.point for each in columns)) for value in point or (0,))
        # Coordinates are whole numbers of 32 bits, which a power of ten divides.
        divisor = next((each for each in (10_000, 1000, 100, 10, 1) if largest * each < 2**30), None)
        for each in columns:
            file.traces.append(trace := SEGYTrace())
            trace.data, header = values[:, each.place].astype(np.float32), trace.header
            header.trace_sequence_number_within_line = header.trace_sequence_number_within_segy_file = each.place + 1
            header.original_field_record_number = 1
            header.trace_number_within_the_original_field_record = each.place + 1
            header.trace_identification_code = SEGY_DIRECTIONS.get(each.direction, 1)
            header.sample_interval_in_ms_for_this_trace = microseconds
            if divisor and each.point:
                _set_coordinates(header, each.point, source, divisor)
        with path.open("wb") as target:
            file.write(target, data_encoding=5, endian=">")


def _east_north_up(point: Sequence[float]) -> tuple[float, ...]:
    """A mesh in 2D is a vertical section."""
    return (point[0], 0.0, point[1]) if len(point) == 2 else (*point, 0.0, 0.0)[:3]


def _set_coordinates(header: Any, point: Sequence[float], source: Sequence[float] | None, divisor: int) -> None:
    header.scalar_to_be_applied_to_all_coordinates = -divisor if divisor > 1 else 1
    header.scalar_to_be_applied_to_all_elevations_and_depths = header.scalar_to_be_applied_to_all_coordinates
    header.coordinate_units = 1
    x, y, z = (round(value * divisor) for value in point)
    header.group_coordinate_x, header.group_coordinate_y, header.receiver_group_elevation = x, y, z
    if source:
        x, y, z = (round(value * divisor) for value in source)
        header.source_coordinate_x, header.source_coordinate_y, header.surface_elevation_at_source = x, y, z
        offset = math.copysign(math.dist(point[:2], source[:2]), point[0] - source[0])
        header.distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group = round(offset)
