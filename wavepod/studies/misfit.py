"""The search for the parameters of least misfit.

A wave speed gives the misfit a local minimum for every cycle of phase. So a scan that is dense in the speeds picks
the starts, and some of those are first fitted to the early part of the record, where few cycles have passed.
A shift in time has such minima too, so each point of the scan takes its best one, by cross-correlation.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.sparse import csr_array

from wavepod.rom.model import ReducedModel
from wavepod.rom.ranges import Point, from_unit, low_discrepancy
from wavepod.runtime.parallel import spread
from wavepod.studies.measured import sampler
from wavepod.system.clock import Clock
from wavepod.system.scenario import Scenario
from wavepod.system.spectra import quick_length
from wavepod.system.traces import Traces

_WINDOWS = (0.1, 0.25, 0.5, 1.0)  # parts of the record, from its first arrival
_MOST_SCANNED, _SCANNED_PER_CYCLE = 3000, 8


@dataclass(frozen=True)
class Misfit:
    """The residuals, relative to the measurement's norm, as a function of each free parameter's place in its range.

    With `shifts`, the measurement is later than the model by a time between these two, whose place comes last.
    """

    model: ReducedModel
    measured: Traces
    free: tuple[str, ...]
    fixed: Point
    until: float
    signals: Any
    shifts: tuple[float, float] | None = None

    def point(self, units: np.ndarray) -> Point:
        ranges = self.model.parameters
        return self.fixed | {name: from_unit(ranges[name], unit) for name, unit in zip(self.free, units, strict=False)}

    def shift(self, units: np.ndarray) -> float:
        return self.shifts[0] + units[-1] * (self.shifts[1] - self.shifts[0]) if self.shifts else 0.0

    @cached_property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.measured.values)

    @cached_property
    def data(self) -> np.ndarray:
        """The samples that are there, in the order of time."""
        return self.measured.values[self.present] / self._norm

    def predicted(self, units: np.ndarray) -> np.ndarray:
        return self._sampled(self._traces(units), units)

    def search(self) -> list[OptimizeResult]:
        """The minima that were found, the best first."""
        comm, ends = self.model.vectors.comm, self._window_ends()
        points = list(low_discrepancy(self._scan_size(), len(self.free))) if self.free else [np.zeros(0)]
        scanned = spread(comm, lambda units: self._scanned(units, ends), points, "Scan")
        scan, scores = (np.array(each) for each in zip(*scanned, strict=True))
        places = scan[:, : max(1, len(self.free))]
        starts = [
            (scan[index], ends[window:])
            for window in range(len(ends))
            for index in _best_apart(places, scores[:, window], 4 if window == len(ends) - 1 else 2)
        ]
        return sorted(spread(comm, lambda start: self._descend(*start), starts, "Fit"), key=lambda each: each.cost)

    @cached_property
    def _norm(self) -> float:
        return float(np.linalg.norm(self.measured.values[self.present]))

    @cached_property
    def _columns(self) -> list[int]:
        return [self.model.receivers.index(name) for name in self.measured.names]

    def _scenario(self, values: Point) -> Scenario:
        return self.model.structure.scenario(values, self.until, self.signals)

    def _traces(self, units: np.ndarray) -> np.ndarray:
        return self.model.operators.traces(self._scenario(self.point(units)), self._columns)

    def _sampled(self, traces: np.ndarray, units: np.ndarray) -> np.ndarray:
        return (self._sampler(self.shift(units)) if self.shifts else self._unshifted) @ traces.ravel() / self._norm

    def _sampler(self, shift: float) -> csr_array:
        (rows, columns), clock = np.nonzero(self.present), self._clock
        return sampler((self.measured.times[rows] - shift) / clock.spacing, columns, (clock.rows, len(self._columns)))

    @cached_property
    def _unshifted(self) -> csr_array:
        return self._sampler(0.0)

    @cached_property
    def _clock(self) -> Clock:
        return self._scenario(self.fixed).clock

    @cached_property
    def _scalable(self) -> bool:
        return not self.model.structure.amplitudes.isdisjoint(self.free)

    @cached_property
    def _binned(self) -> tuple[np.ndarray, np.ndarray]:
        """The spectra of the samples' sums and of their counts, on the model's rows from the first sample on."""
        rows, columns = np.nonzero(self.present)
        places = np.rint((self.measured.times[rows] - self.measured.times[0]) / self._clock.spacing).astype(int)
        sums, counts = np.zeros((2, quick_length(2 * self._clock.rows), len(self._columns)))
        np.add.at(sums, (places, columns), self.data)
        np.add.at(counts, (places, columns), 1)
        return np.fft.rfft(sums, axis=0), np.fft.rfft(counts, axis=0)

    def _best_shift(self, traces: np.ndarray) -> float:
        """Its place in `shifts`, to the nearest row."""
        assert self.shifts is not None
        (low, high), first, spacing = self.shifts, self.measured.times[0], self._clock.spacing
        size, ours = quick_length(2 * self._clock.rows), traces / self._norm
        lags = np.arange(math.ceil((low - first) / spacing), math.floor((high - first) / spacing) + 1)
        products, squares = (
            np.fft.irfft(np.sum(theirs * np.fft.rfft(each, size, axis=0).conj(), axis=1), size)[lags]
            for theirs, each in zip(self._binned, (ours, ours**2), strict=True)
        )
        if self._scalable:  # at the best gain that keeps the sign
            gained = np.maximum(products, 0) ** 2 / (squares.clip(0) + (1e-6 * squares.max() or 1))
        else:
            gained = 2 * products - squares
        return float(np.clip((first + spacing * lags[gained.argmax()] - low) / (high - low), 0, 1))

    @cached_property
    def _speeds(self) -> list[str]:
        return [name for name in self.free if any(name in factor for factor in self.model.structure.stiffness)]

    def _window_ends(self) -> list[int]:
        count = len(self.data)
        arrival = int(np.searchsorted(np.cumsum(self.data**2), 0.02))
        ends = {arrival + math.ceil(part * (count - arrival)) for part in _WINDOWS} if self._speeds else {count}
        return sorted(end for end in ends if end == count or end > 4 * len(self.free))

    def _scan_size(self) -> int:
        traces = self._traces(np.zeros(0))
        radians = np.linalg.norm(np.diff(traces, axis=0)) / (np.linalg.norm(traces) or 1) * len(traces)
        size = 16.0 * len(self.free)
        for name in self._speeds:
            each = self.model.parameters[name]
            size *= max(2, _SCANNED_PER_CYCLE * radians / (2 * math.pi) * math.log(each.high / each.low) / 4)
        return int(min(size, _MOST_SCANNED))

    def _scanned(self, units: np.ndarray, ends: list[int]) -> tuple[np.ndarray, list[float]]:
        """The point with its best shift, and its misfit in each window."""
        traces = self._traces(units)
        units = np.append(units, self._best_shift(traces)) if self.shifts else units
        predicted, scores = self._sampled(traces, units), []
        for end in ends:
            ours, data = predicted[:end], self.data[:end]
            # A free amplitude would otherwise make silence the best guess at a wrong speed.
            gain = ours @ data / (ours @ ours or 1) if self._scalable and self._speeds else 1
            scores.append(float(np.linalg.norm(gain * ours - data)))
        return units, scores

    def _descend(self, units: np.ndarray, ends: list[int]) -> OptimizeResult:
        # Shifted to [1, 2], since the difference steps are relative.
        shifted = units + 1
        for end in ends:

            def residuals(trial: np.ndarray, end: int = end) -> np.ndarray:
                return (self.predicted(trial - 1) - self.data)[:end]

            found = least_squares(residuals, shifted, bounds=(1, 2), diff_step=1e-6, gtol=1e-12, max_nfev=60)
            shifted = found.x
        found.x = shifted - 1
        return found


def _best_apart(points: np.ndarray, scores: np.ndarray, count: int) -> list[int]:
    """The best points, passing over those that are neighbours of a better one."""
    chosen: list[int] = []
    spacing = 1.5 * len(points) ** (-1 / points.shape[1])
    for index in np.argsort(scores, kind="stable"):
        if all(np.linalg.norm(points[index] - points[other]) > spacing for other in chosen):
            chosen.append(int(index))
            if len(chosen) == count:
                break
    return chosen
