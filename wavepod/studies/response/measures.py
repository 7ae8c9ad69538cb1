"""The measures of ISO 3382 by octave, from pyfar's filters and pyrato, where the decay supports them."""

import importlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from wavepod.studies.response.band import Limits
from wavepod.studies.response.estimate import Errors
from wavepod.studies.response.impulse import Impulse, remaining

HEADINGS = {"EDT": "EDT (s)", "T20": "T20 (s)", "T30": "T30 (s)", "C50": "C50 (dB)", "C80": "C80 (dB)", "D50": "D50"}
MEASURES = tuple(HEADINGS)
_RANGES = {"EDT": (-0.1, -10.1), "T20": (-5, -25), "T30": (-5, -35)}  # dB
_LIMITS = {"C50": 50, "C80": 80, "D50": 50}  # ms
_NOMINAL = (16, 31.5, 63, 125, 250, 500, 1000, 2000, 4000, 8000, 16000)
# Of the Butterworth filters. The steep one rings for 0.6 s at 63 Hz, so it is run backwards in time.
_GENTLE, _STEEP = 3, 14
_CLEAN = 0.9  # the share of the late energy that lies in the octave, where the neighbours don't count
_HEADROOM = 15  # dB that the decay must go on below a range
_SLOWER = 2  # than the filter's own decay
_LEAST_BT = 16
_LATE_MARGIN = 10  # over the filter's own late energy
# The r² of a reverberation time's line. The beats of a few modes can take it to 0.75, even where all decay alike.
_STRAIGHT = 0.7
# A slow beat can tilt a line by 40% with an r² of 0.98. There is no noise here, so the curve further down shows that.
_WHOLE, _BENT = (-5, -60), 0.07
BENT = f"the decay is bent: its slope down to {_WHOLE[1]} dB gives a time that differs by more than {_BENT:.0%}"
_MOST_ERROR = 0.1
_CURVE_POINTS, _CURVE_FLOOR = 400, 1e-7


class Octave(NamedTuple):
    nominal: float
    centre: float

    @property
    def edges(self) -> Limits:
        return self.centre / 10**0.15, self.centre * 10**0.15


@dataclass(frozen=True)
class Measures:
    """Of one receiver in one octave. Times are in s and clarities in dB."""

    receiver: str
    band: float
    values: dict[str, float]  # those that the decay supports
    empty: dict[str, str]  # why each of the others is not
    bent: list[str]  # those that are given, though the whole curve has another slope
    times: np.ndarray  # since the direct sound
    levels: np.ndarray  # the decay curve in dB

    def as_plain(self) -> dict[str, Any]:
        values = {name: self.values.get(name) for name in MEASURES}
        return {"receiver": self.receiver, "band": self.band, **values, "empty": self.empty, "bent": self.bent}


def formatted(name: str, value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:#.3g}" if name in _RANGES else f"{value:.2f}" if name == "D50" else f"{value:.1f}"


def marked(name: str, value: float | None, bent: list[str]) -> str:
    return ("*" if name in bent else "") + formatted(name, value)


def octaves_within(band: Limits) -> list[Octave]:
    every = [Octave(nominal, 1000 * 10 ** (0.3 * number)) for number, nominal in enumerate(_NOMINAL, -6)]
    low, high = band[0] * (1 - 1e-9), band[1] * (1 + 1e-9)  # a band may end on an octave's edge
    return [each for each in every if low <= each.edges[0] and each.edges[1] <= high]


def missing_libraries() -> list[str]:
    """A warning, if they can't be loaded."""
    try:
        for name in ("pyfar", "pyrato", "pyrato.parameters"):
            importlib.import_module(name)
    except (ImportError, OSError) as error:  # pyfar loads libsndfile
        return [
            f"the measures of ISO 3382 are left out, since they need pyfar and pyrato ({error}). "
            'To get them, run pip install ".[acoustics]" in wavepod\'s folder'
        ]
    return []


def measure(impulse: Impulse, names: tuple[str, ...], octaves: list[Octave], errors: Errors) -> list[Measures]:
    """Receiver by receiver."""
    onsets, found = impulse.onsets(), {}
    bare = impulse.sampled(np.ones((len(impulse.spectrum), 1)), len(impulse.times))[:, 0]
    for octave in octaves:
        gentle, steep = (_OctaveFilter(octave, impulse.times, bare, order) for order in (_GENTLE, _STEEP))
        inside = errors.within(octave.edges)
        typical = np.sqrt(np.mean(np.maximum(inside.at_receivers, inside.reduction[:, None]) ** 2, axis=0))
        for index, (name, error) in enumerate(zip(names, typical, strict=True)):
            if not impulse.heard[index]:
                cause = "the receiver is silent"
            elif impulse.added_decay:
                cause = "the response does not die away"
            elif error > _MOST_ERROR:
                cause = f"the reduced model is more than {_MOST_ERROR:.0%} off there"
            else:
                found[name, octave] = _measured(name, gentle, steep, impulse.values[:, index], onsets[index])
                continue
            empty = dict.fromkeys(MEASURES, cause)
            found[name, octave] = Measures(name, octave.nominal, {}, empty, [], np.empty(0), np.empty(0))
    return [found[name, octave] for name in names for octave in octaves]


@dataclass(frozen=True)
class _Decay:
    """A filtered response, and the part of its energy that is still to come at each of its times."""

    times: np.ndarray  # since the direct sound
    filtered: np.ndarray
    left: np.ndarray

    @cached_property
    def levels(self) -> np.ndarray:
        return 10 * np.log10(self.left)

    def curve(self) -> tuple[np.ndarray, np.ndarray]:
        shown = np.flatnonzero((self.left > _CURVE_FLOOR) & (self.times >= 0))
        shown = shown[:: 1 + len(shown) // _CURVE_POINTS]
        return self.times[shown], self.levels[shown]

    def between(self, upper: float, lower: float) -> np.ndarray:
        levels = self.levels
        return np.flatnonzero((levels <= upper) & (levels >= lower))

    def straightness(self, name: str) -> float:
        fitted = self.between(*_RANGES[name])
        return float(np.corrcoef(self.times[fitted], self.levels[fitted])[0, 1] ** 2)

    def is_bent(self, name: str) -> bool:
        fitted = self.between(*_WHOLE)
        slope = np.polyfit(self.times[fitted], self.levels[fitted], 1)[0]
        return bool(abs(self.value(name) * slope / -60 - 1) > _BENT)

    def late(self, name: str) -> float:
        return float(np.interp(_LIMITS[name] / 1000, self.times, self.left))

    def value(self, name: str) -> float:
        import pyfar
        import pyrato

        if name in _RANGES:
            curve = pyfar.TimeData(self.left, self.times - self.times[0])
            with np.errstate(over="ignore"):  # of the line's intercept, which is not used
                return float(pyrato.parameters.reverberation_time_linear_regression(curve, name)[0])
        # What the filters spread to before the direct sound belongs to it.
        curve = pyfar.TimeData([1.0, self.late(name)], [0.0, _LIMITS[name] / 1000])
        ratio = pyrato.parameters.definition if name == "D50" else pyrato.parameters.clarity
        return float(ratio(curve, _LIMITS[name])[0])


class _OctaveFilter:
    """It knows its own decay, which is that of a `bare` impulse with the same fades."""

    def __init__(self, octave: Octave, times: np.ndarray, bare: np.ndarray, order: int) -> None:
        import pyfar

        self.octave, self._times, self._rate = octave, times, 1 / (times[1] - times[0])
        self._direction = -1 if order == _STEEP else 1
        only = (octave.centre / 1.01, octave.centre * 1.01)
        self._filter = pyfar.dsp.filter.fractional_octave_bands(None, 1, self._rate, only, order)
        self._delay = float(np.average(times, weights=self._filtered(bare) ** 2))
        self._own = self.decay(bare, 0.0)
        self._own_times = {name: self._own.value(name) for name in _RANGES}

    def _filtered(self, values: np.ndarray) -> np.ndarray:
        import pyfar

        signal = pyfar.Signal(values[:: self._direction] / (np.abs(values).max() or 1), self._rate)
        return self._filter.process(signal, reset=True).time.ravel()[:: self._direction]

    def decay(self, values: np.ndarray, onset: float) -> _Decay:
        """pyrato needs a curve that starts at 1 and stays above 0."""
        filtered = self._filtered(values)
        return _Decay(self._times - onset - self._delay, filtered, np.maximum(remaining(filtered), 1e-30))

    def objection(self, decay: _Decay, name: str) -> str:
        """Why the decay does not support a measure, or nothing."""
        ringing, cut_short = "the octave filter rings too long beside the decay", "the decay's range is too small"
        at_end = decay.left[-len(decay.left) // 8]
        if name in _LIMITS:
            late, own = decay.late(name), self._own.late(name)
            if name == "D50" and max(own, at_end) < 0.005:
                return ""
            return ringing if late < _LATE_MARGIN * own else cut_short if late < _LATE_MARGIN * at_end else ""
        upper, lower = _RANGES[name]
        if len(decay.between(upper, lower)) < 4 or decay.value(name) < _SLOWER * self._own_times[name]:
            return ringing
        # ISO 3382 asks for this much of the bandwidth times the reverberation time. The ringing lengthens EDT itself.
        if name == "EDT" and self._bandwidth_times_decay(decay) < _LEAST_BT:
            return ringing
        if 10 * np.log10(at_end) > lower - _HEADROOM:
            return cut_short
        if self.share(decay, name, margin=10**0.1) < 0.5:
            return "what decays is sound from outside the octave"
        if name != "EDT" and decay.straightness(name) < _STRAIGHT:
            return "the decay is far from a straight line"
        return ""

    def _bandwidth_times_decay(self, decay: _Decay) -> float:
        low, high = self.octave.edges
        return (high - low) * min(decay.value(name) for name in _RANGES if len(decay.between(*_RANGES[name])) >= 4)

    def share(self, decay: _Decay, name: str, margin: float = 1.0) -> float:
        """The octave's part of the energy from the middle of a measure's range on, with a margin to each side."""
        values = decay.filtered[int(np.median(decay.between(*_RANGES[name]))) :]
        power, frequencies = np.abs(fft.rfft(values)) ** 2, fft.rfftfreq(len(values), 1 / self._rate)
        low, high = self.octave.edges
        return float(power[(frequencies > low / margin) & (frequencies < high * margin)].sum() / power.sum())


def _measured(receiver: str, gentle: _OctaveFilter, steep: _OctaveFilter, values: np.ndarray, onset: float) -> Measures:
    """A slow mode next to the octave outlasts the octave's own, through the gentle filter's skirts.

    T20 and T30 then come from the steep filter. It smears the start, so the other measures never do.
    """
    decay = gentle.decay(values, onset)
    used = dict.fromkeys(MEASURES, (gentle, decay))
    if gentle.objection(decay, "T30") or gentle.share(decay, "T30") < _CLEAN:
        apart = steep.decay(values, onset)
        if not steep.objection(apart, "T30") and steep.share(apart, "T30") >= _CLEAN:
            used["T20"] = used["T30"] = steep, apart
    empty = {name: cause for name, (band, each) in used.items() if (cause := band.objection(each, name))}
    found = {name: each.value(name) for name, (_, each) in used.items() if name not in empty}
    bent: list[str] = [name for name in ("T20", "T30") if name in found and used[name][1].is_bent(name)]
    return Measures(receiver, gentle.octave.nominal, found, empty, bent, *used["T30"][1].curve())
