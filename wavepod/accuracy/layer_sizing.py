"""The layer that a problem's open sides get at a level, and the thicker one that tells its echo."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from wavepod.accuracy.layer_design import MOST_NODES, Incident, rounded, thinnest_layer
from wavepod.accuracy.waves import Waves, expected_waves
from wavepod.errors import InputError
from wavepod.full.model import FullModel
from wavepod.runtime.parallel import on_root
from wavepod.system.level import Layer, Level

if TYPE_CHECKING:
    from wavepod.fem.echoes import OpenSides

LOUD_ECHO = (
    "the echo of the open sides falls too slowly as their layers grow. Waves that run along a side, or very faint "
    "traces, do that: move the sides further from the sources and receivers"
)
# What the model of the layer is to give, as a part of the allowed error. True echoes have spread, and are less.
# A plane wave's have not, and in 1D more cells cost nothing.
_USUAL_ERROR, _OF_ALLOWED, _FOR_PLANE_WAVES, _IN_1D = 0.01, 0.8, 0.2, 0.05
# A grade thicker, the echo and the least cosine that is provided for are these parts of what they were.
_ECHO_BY_GRADE, _COSINE_BY_GRADE, _GRADES_TO_CHECK = 0.5, 0.85, 2
_OBLIQUE = 0.6  # Waves with this cosine are always provided for.
_BINS = 3  # of `Waves`, taken as one. High frequencies need all, since equal cells reflect in narrow bands.
_RAYLEIGH = 0.9  # of vs
_THIN_SHEET = 0.3  # of the echo: what the source of a plane wave may be off by


def has_open_sides(full: FullModel) -> bool:
    return full.level is not None and full.level.layer is not None


def refuse_open_sides(full: FullModel) -> None:
    """For natural modes."""
    for number, entry in enumerate(full.problem.boundary if full.problem else (), 1):
        if entry.type == "open":
            cause = 'the layer beyond an open side has modes of its own, which would be listed too: use "absorbing"'
            raise InputError(cause, key=f"boundary[{number}].type")


def worth_thickening(level: Level, echoes: list[float]) -> bool:
    """The `echoes` are those of ever thicker layers on one mesh."""
    stalled = len(echoes) > 1 and echoes[-1] > 0.8 * echoes[-2]
    return not stalled and 3 * (_nodes(level) + level.degree) <= 2 * MOST_NODES  # with room for its check


def _nodes(level: Level) -> int:
    return len(level.layer.widths) * level.degree if level.layer else 0


@dataclass(frozen=True)
class Sizing:
    """For one question. `over_ranges` tells whether the layer is to serve all values of the speeds."""

    full: FullModel  # at any level
    allowed: float = _USUAL_ERROR
    over_ranges: bool = True
    grade: float = 0
    fewest_nodes: int = 0

    @property
    def checking(self) -> "Sizing":
        return replace(self, grade=self.grade + _GRADES_TO_CHECK, fewest_nodes=3 * self.fewest_nodes // 2)

    def against(self, echo: float, level: Level) -> "Sizing":
        """Thicker, after the layer of this level gave this echo."""
        grades = float(np.clip(math.log2(2 * echo / self.allowed), 0.5, 3))
        return replace(self, grade=self.grade + grades, fewest_nodes=_nodes(level) + 1)

    def layer(self, level: Level, thinnest: float, thickest: float) -> Layer:
        """For a mesh whose cells at the sides are so thick."""
        from wavepod.fem.echoes import survey_open_sides

        sides, dimension = survey_open_sides(self.full, self.over_ranges, self._typical), self.full.dimension
        error = min(self.allowed, 0.05) * _ECHO_BY_GRADE**self.grade

        def designed(speeds: tuple[float, float], echo: float, fewest_nodes: int) -> Layer:
            incident = self._incident(sides, speeds, level, thinnest, thickest)
            return on_root(self.full.comm, lambda: thinnest_layer(incident, echo, fewest_nodes))

        if sides.below is None:
            return designed(sides.speeds, (_OF_ALLOWED if dimension > 1 else _IN_1D) * error, self.fewest_nodes)
        echo = (_FOR_PLANE_WAVES if dimension > 1 else _IN_1D) * error
        loss = 0.0 if self.full.structure.physics.driven_by_rates else sides.loss_below
        bottom = designed(sides.below, echo, self.fewest_nodes)
        bottom = _with_thin_sheet(bottom, level, self._waves, sides.below[0], loss, echo)
        if sides.stays_plane or dimension == 1:
            return replace(bottom, beside=Layer(rounded([thickest]), (0.0,)))
        return replace(bottom, beside=designed(sides.speeds, _OF_ALLOWED * error, 0))

    def _incident(
        self, sides: "OpenSides", speeds: tuple[float, float], level: Level, thinnest: float, thickest: float
    ) -> Incident:
        waves, typical, (slow, fast) = self._waves, self._typical, speeds
        cosines, decays = np.ones(1), np.zeros(0)
        if self.full.dimension > 1 and not sides.stays_plane:
            slow *= _RAYLEIGH if self.full.structure.physics.vector else 1
            # A layer sends a wave back from about a wavelength in.
            heights = sides.heights + 4 * np.pi * slow / typical
            least = (heights / np.hypot(heights, sides.offsets)).min(initial=_OBLIQUE) * _COSINE_BY_GRADE**self.grade
            cosines = np.geomspace(1, max(round(least, 2), 0.01), 3 if least > 0.3 else 5)
            nearest = max(sides.heights.min(initial=sides.size), thickest)
            decays = 2 / nearest / 3.0 ** np.arange(6)
            decays = decays[decays > typical / slow]
        end, thinnest, thickest = rounded([self.full.structure.end, thinnest, thickest])
        return Incident(
            omegas=rounded(waves.omegas),
            shares=rounded(waves.shares * np.maximum(waves.omegas / typical, 1)),  # as a guided wave has them
            end=end,
            speeds=rounded(np.geomspace(slow, fast, 1 + min(3, math.ceil(math.log2(fast / slow) - 0.1)))),
            cosines=rounded(cosines),
            decays=rounded(decays),
            thinnest=thinnest,
            thickest=thickest,
            degree=level.degree,
            spectral=level.spectral,
        )

    @property
    def _typical(self) -> float:
        return float(self._waves.shares @ self._waves.omegas)

    @cached_property
    def _waves(self) -> Waves:
        """Low frequencies in fewer bins, and without those that hold next to nothing."""
        waves = expected_waves(self.full)
        bins = np.arange(len(waves.shares))
        bins = np.where(waves.omegas < max(waves.top(0.7), waves.top(0.01) / 3), bins // _BINS, bins)
        shares = np.bincount(bins, waves.shares)
        kept = shares > 1e-7
        return Waves(np.bincount(bins, waves.shares * waves.omegas)[kept] / shares[kept], shares[kept], waves.travel)


def _with_thin_sheet(layer: Layer, level: Level, waves: Waves, speed: float, loss: float, echo: float) -> Layer:
    """The first cell holds a plane wave's source, and lacks the medium's `loss`. It is split until neither matters."""
    degree, width, smooth = level.degree, layer.widths[0], waves.smoothed()
    constant, radians = math.factorial(degree) / math.factorial(2 * degree), smooth.omegas * width / speed
    parts = 0.8 ** np.arange(24)
    spread = [smooth.rms(constant * (each * radians) ** degree) > _THIN_SHEET * echo for each in parts]
    lossless = [smooth.rms(each * radians * loss / 2) > echo for each in parts]
    # An explicit step shrinks with the cell, and a higher degree mends the spread too.
    splits = max(min(sum(spread), 5 if level.spectral else 19), sum(lossless))
    if (part := parts.take(splits, mode="clip")) == 1:
        return layer
    part = min(part, 0.5)
    return Layer((part * width, (1 - part) * width, *layer.widths[1:]), (part**2 * layer.damping[0], *layer.damping))
