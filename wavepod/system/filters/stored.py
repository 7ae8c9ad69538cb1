"""Fits that a model keeps, so that a later version's fitting can't change its traces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wavepod.system.filters.band import Band
from wavepod.system.filters.passive import Branch, Filter
from wavepod.system.filters.porous import Porous
from wavepod.system.filters.quality import FittedQuality, Quality
from wavepod.system.filters.walls import Wall, as_wall

type Lossy = Quality | Porous  # a filter on a region's part of K or of M


class Conditions(NamedTuple):
    """All that a wall's fit depends on, beside the wall."""

    low: float
    high: float
    density: float
    speed: float

    @classmethod
    def of(cls, band: Band, density: float, speed: float) -> "Conditions":
        return cls(*map(_rounded, (band.low, band.high, density, speed)))


@dataclass(frozen=True)
class StoredFits:
    walls: dict[Wall, dict[Conditions, Filter]] = field(default_factory=dict)
    qualities: dict[tuple[Lossy, float, float], FittedQuality] = field(default_factory=dict)  # with the band's ends

    def wall(self, wall: Wall, band: Band, density: float, speed: float) -> Filter | None:
        return self.walls.get(wall, {}).get(Conditions.of(band, density, speed)) if self.walls else None

    def quality(self, quality: Lossy, band: Band) -> FittedQuality | None:
        return self.qualities.get(quality_key(quality, band))

    def as_plain(self) -> dict[str, Any]:
        walls = [
            {"wall": wall.as_plain(), "fits": [key._asdict() | _plain(each) for key, each in fits.items()]}
            for wall, fits in self.walls.items()
        ]
        qualities = [
            {"quality": vars(quality), "band": band, "q": fit.q, "relaxed": fit.relaxed, **_plain(fit.filter)}
            for (quality, *band), fit in self.qualities.items()
        ]
        return {"walls": walls, "qualities": qualities}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "StoredFits":
        walls = {}
        for each in plain["walls"]:
            if not isinstance(wall := as_wall(each["wall"]), Wall):
                raise ValueError("a stored fit is of no wall")
            walls[wall] = {Conditions(*(fit[key] for key in Conditions._fields)): _filter(fit) for fit in each["fits"]}
        qualities = {}
        for each in plain["qualities"]:
            quality, (low, high) = as_lossy(each["quality"]), each["band"]
            qualities[quality, low, high] = FittedQuality(each["q"], each["relaxed"], _filter(each), quality.mass)
        return cls(walls, qualities)


def as_lossy(plain: Mapping[str, Any]) -> Lossy:
    return Porous(**plain) if "resistivity" in plain else Quality(**plain)


def quality_key(quality: Lossy, band: Band) -> tuple[Lossy, float, float]:
    return quality, _rounded(band.low), _rounded(band.high)


def _rounded(number: float) -> float:
    """Bands and speeds are powers of 2, whose last digit may differ on another machine."""
    return float(f"{number:.12g}")


def _plain(passive: Filter) -> dict[str, Any]:
    pairs = zip(passive.branches, passive.weights, strict=True)
    return {"direct": passive.direct, "branches": [[*branch, weight] for branch, weight in pairs]}


def _filter(plain: Mapping[str, Any]) -> Filter:
    rows = plain["branches"]
    numbers = [plain["direct"], *(number for row in rows for number in row[1:])]
    # The bound holds only for a passive filter.
    if not all(0 <= each < 1e100 for each in numbers) or any(row[0] not in ("low", "band", "high") for row in rows):
        raise ValueError("a stored filter is not passive")
    return Filter(plain["direct"], tuple(Branch(*row[:3]) for row in rows), tuple(row[3] for row in rows))
