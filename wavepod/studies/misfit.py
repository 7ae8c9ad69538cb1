"""The search for the parameters of least misfit.

A wave speed gives the misfit a local minimum for every cycle of phase. So a scan that is dense in the speeds picks
the starts, and some of those are first fitted to the early part of the record, where few cycles have passed.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from wavepod.rom.model import ReducedModel
from wavepod.rom.ranges import Point, from_unit, low_discrepancy
from wavepod.runtime.parallel import spread
from wavepod.studies.measured import Sampler
from wavepod.system.scenario import Scenario
from wavepod.system.traces import Traces

_WINDOWS = (0.1, 0.25, 0.5, 1.0)  # parts of the record, from its first arrival
_MOST_SCANNED, _SCANNED_PER_CYCLE = 3000, 8


@dataclass(frozen=True)
class Misfit:
    """The residuals, relative to the measurement's norm, as a function of each free parameter's place in its range."""

    model: ReducedModel
    measured: Traces
    free: tuple[str, ...]
    fixed: Point
    until: float
    signals: Any

    def point(self, units: np.ndarray) -> Point:
        ranges = self.model.parameters
        return self.fixed | {name: from_unit(ranges[name], unit) for name, unit in zip(self.free, units, strict=True)}

    @cached_property
    def present(self) -> np.ndarray:
        return ~np.isnan(self.measured.values)

    @cached_property
    def data(self) -> np.ndarray:
        """The samples that are there, in the order of time."""
        return self.measured.values[self.present] / self._norm

    def predicted(self, units: np.ndarray) -> np.ndarray:
        scenario = self.model.structure.scenario(self.point(units), self.until, self.signals)
        return self._sampler(self._traces(scenario))[self.present] / self._norm

    def search(self) -> list[OptimizeResult]:
        """The minima that were found, the best first."""
        comm, ends = self.model.vectors.comm, self._window_ends()
        scan = low_discrepancy(self._scan_size(), len(self.free))
        scores = np.array(spread(comm, lambda units: self._scores(units, ends), list(scan), "Scan"))
        starts = [
            (scan[index], ends[window:])
            for window in range(len(ends))
            for index in _best_apart(scan, scores[:, window], 4 if window == len(ends) - 1 else 2)
        ]
        return sorted(spread(comm, lambda start: self._descend(*start), starts, "Fit"), key=lambda each: each.cost)

    @cached_property
    def _norm(self) -> float:
        return float(np.linalg.norm(self.measured.values[self.present]))

    @cached_property
    def _columns(self) -> list[int]:
        return [self.model.receivers.index(name) for name in self.measured.names]

    def _traces(self, scenario: Scenario) -> np.ndarray:
        return self.model.operators.traces(scenario, self._columns)

    @cached_property
    def _sampler(self) -> Sampler:
        scenario = self.model.structure.scenario(None, self.until, self.signals)
        return Sampler.at(self.measured.times, scenario.clock.spacing, len(scenario.times))

    @cached_property
    def _speeds(self) -> list[str]:
        return [name for name in self.free if any(name in factor for factor in self.model.structure.stiffness)]

    def _window_ends(self) -> list[int]:
        count = len(self.data)
        arrival = int(np.searchsorted(np.cumsum(self.data**2), 0.02))
        ends = {arrival + math.ceil(part * (count - arrival)) for part in _WINDOWS} if self._speeds else {count}
        return sorted(end for end in ends if end == count or end > 4 * len(self.free))

    def _scan_size(self) -> int:
        scenario = self.model.structure.scenario(self.fixed, self.until, self.signals)
        traces = self._traces(scenario)
        radians = np.linalg.norm(np.diff(traces, axis=0)) / (np.linalg.norm(traces) or 1) * len(traces)
        size = 16.0 * len(self.free)
        for name in self._speeds:
            each = self.model.parameters[name]
            size *= max(2, _SCANNED_PER_CYCLE * radians / (2 * math.pi) * math.log(each.high / each.low) / 4)
        return int(min(size, _MOST_SCANNED))

    def _scores(self, units: np.ndarray, ends: list[int]) -> list[float]:
        predicted, scores = self.predicted(units), []
        scalable = not self.model.structure.amplitudes.isdisjoint(self.free)
        for end in ends:
            ours, data = predicted[:end], self.data[:end]
            # A free amplitude would otherwise make silence the best guess at a wrong speed.
            gain = ours @ data / (ours @ ours or 1) if scalable and self._speeds else 1
            scores.append(float(np.linalg.norm(gain * ours - data)))
        return scores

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
