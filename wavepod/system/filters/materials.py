"""The names in a model's factors that stand for filters, and their fits for one question."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from wavepod.errors import InputError, located
from wavepod.system.filters.admittance import FittedWall, Medium, fit_wall, mix_walls, rungs_around
from wavepod.system.filters.band import Band
from wavepod.system.filters.bulk import Bulk
from wavepod.system.filters.quality import FittedQuality, Quality
from wavepod.system.filters.stored import Conditions, Lossy, StoredFits, as_lossy, quality_key
from wavepod.system.filters.wall_doubts import wall_doubts
from wavepod.system.filters.walls import Wall, read_wall


@dataclass(frozen=True)
class Materials:
    walls: dict[str, Wall] = field(default_factory=dict)  # of boundaries, by their keys in the problem
    admittances: tuple[str, ...] = ()  # the parameters that may be walls
    media: dict[tuple[str, ...], Medium] = field(default_factory=dict)  # by a wall's factor, where it is uniform
    qualities: tuple[Lossy, ...] = ()  # with the two parts of each porous volume
    stored: StoredFits = field(default_factory=StoredFits)  # these take the place of fitting
    tightness: int = 0  # each step makes the fits about four times closer, at the price of more branches
    nudges: dict[str, float] = field(default_factory=dict)  # added to fits, by name, to learn how the traces respond
    bulks: tuple[Bulk, ...] = ()

    def as_plain(self) -> dict[str, Any]:
        return {
            "walls": self.walls,
            "admittances": self.admittances,
            "media": [{"factor": factor, **vars(medium)} for factor, medium in self.media.items()],
            "qualities": [vars(each) for each in self.qualities],
            "fits": self.stored.as_plain(),
            "tightness": self.tightness,
            "bulks": [asdict(each) for each in self.bulks],
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Materials":
        return cls(
            {
                name: read_wall(kind, data, Path())
                for name, each in plain["walls"].items()
                for kind, data in each.items()
            },
            tuple(plain["admittances"]),
            {tuple(each["factor"]): Medium(each["density"], each["speed"]) for each in plain["media"]},
            tuple(as_lossy(each) for each in plain["qualities"]),
            StoredFits.from_plain(plain["fits"]) if "fits" in plain else StoredFits(),
            plain.get("tightness", 0),
            bulks=tuple(Bulk.from_plain(each) for each in plain.get("bulks", ())),
        )

    def with_stored_fits(
        self,
        factors: Iterable[tuple[str, ...]],
        values: Mapping[str, Any],
        ranges: Mapping[str, tuple[float, float]],
        band: Band,
    ) -> "Materials":
        """Holding the fits for this band, which `as_plain` then exports and `from_plain` takes back.

        They serve all values within the `ranges`: a wall behind a ranged speed has a fit at each rung of the speeds'
        ladder, and a ranged Q keeps its branches. Another band, or another wall for a parameter, is fitted anew.
        """
        walls = {wall: dict(fits) for wall, fits in self.stored.walls.items()}
        for factor, _, wall in self.walls_in(factors, values):
            density, speed = self.fluid_before(wall, factor, values)
            speeds = [speed]
            if name := self.speed_before(wall, factor):
                speeds = rungs_around(speed, speed) + rungs_around(*ranges.get(name, (speed, speed)))
            for each in speeds:
                passive = self._fit_wall(wall, band, density, each).filter
                walls.setdefault(wall, {})[Conditions.of(band, density, each)] = passive
        fits = self.fit_qualities(values, band)
        qualities = {quality_key(each, band): fit._replace(warnings=()) for each, fit in fits.items()}
        return replace(self, stored=StoredFits(walls, qualities | self.stored.qualities))

    def fitted_like(self, other: "Materials") -> "Materials":
        """With the other's fits. A full model needs a stored model's, if that one's bound is to refer to it."""
        return replace(self, stored=other.stored, tightness=other.tightness)

    def tightened(self, tightness: int) -> "Materials":
        return self if tightness == self.tightness else replace(self, stored=StoredFits(), tightness=tightness)

    @property
    def quality_parameters(self) -> set[str]:
        return {each.q for each in self.qualities if isinstance(each.q, str)}

    @property
    def has_q_on_stiffness(self) -> bool:
        return any(isinstance(each, Quality) and each.mass is None for each in self.qualities)

    def has_filters(self, values: Mapping[str, Any]) -> bool:
        walls = self.walls or any(isinstance(values[name], Wall) for name in self.admittances)
        return bool(walls or self.qualities or self.bulks)

    def fit_moduli(self, values: Mapping[str, Any], band: Band) -> dict[Lossy | Bulk, FittedQuality]:
        """All that have a name in the factors of K and C."""
        fits = self.fit_qualities(values, band)
        return dict([*fits.items(), *((each, each.fit(values, fits)) for each in self.bulks)])

    def lossless(self, values: Mapping[str, Any]) -> dict[str, float]:
        """Their weights in K, at the speeds as they are given."""
        return {each.relaxed: 1.0 for each in self.qualities} | {
            each.relaxed: 1 - each.shear(values) for each in self.bulks
        }

    def fit_qualities(self, values: Mapping[str, Any], band: Band) -> dict[Lossy, FittedQuality]:
        return {each: self.fit_quality(each, _value(each.q, values), band) for each in self.qualities}

    def fit_quality(self, quality: Lossy, q: float, band: Band) -> FittedQuality:
        fitted = quality.fit(q, band, self.stored.quality(quality, band), self.tightness)
        return fitted.nudged(self.nudges[quality.loss]) if quality.loss in self.nudges else fitted

    def fit_walls(
        self, factors: Iterable[tuple[str, ...]], values: Mapping[str, Any], band: Band, warnings: list[str]
    ) -> dict[tuple[str, ...], tuple[str, FittedWall]]:
        """For each factor that has a wall in it, the wall's name and its fit."""
        found = {}
        for factor, name, wall in self.walls_in(factors, values):
            with located(key=name):
                density, speed = self.fluid_before(wall, factor, values)
                warnings += [f"{name}: {text}" for text in wall_doubts(wall, band, speed)]
                speeds = rungs_around(speed, speed) if self.speed_before(wall, factor) else [speed]
                fits = [self._fit_wall(wall, band, density, each) for each in speeds]
            fitted = mix_walls(fits[0], fits[1], speed) if len(fits) > 1 else fits[0]
            if name in self.nudges:
                fitted = replace(fitted, filter=replace(fitted.filter, direct=fitted.filter.direct + self.nudges[name]))
            found[factor] = name, fitted
            warnings += [f"{name}: {text}" for text in fitted.warnings]
            if wall.kind == "impedance" and wall.needs_fluid and self.media[factor].density is None:
                warnings.append(
                    f"{name}: an impedance is compared with ρc, and the material gives no density, so it is 1. "
                    "That of air is 1.2"
                )
        return found

    def speed_before(self, wall: Wall, factor: tuple[str, ...]) -> str | None:
        """The parameter that is the speed in front of this wall, if its fit depends on one."""
        medium = self.media.get(factor)
        return medium.speed if medium and isinstance(medium.speed, str) and wall.needs_fluid else None

    def walls_in(
        self, factors: Iterable[tuple[str, ...]], values: Mapping[str, Any]
    ) -> Iterator[tuple[tuple[str, ...], str, Wall]]:
        for factor in factors:
            for name in factor:
                if isinstance(wall := self.walls.get(name) or values.get(name), Wall):
                    yield factor, name, wall

    def _fit_wall(self, wall: Wall, band: Band, density: float, speed: float) -> FittedWall:
        return fit_wall(wall, band, density, speed, self.stored.wall(wall, band, density, speed), self.tightness)

    def fluid_before(self, wall: Wall, factor: tuple[str, ...], values: Mapping[str, Any]) -> tuple[float, float]:
        if not wall.needs_fluid:
            return 1.0, 1.0
        if (medium := self.media.get(factor)) is None:
            raise InputError(
                f"{wall.kind} needs one density and one speed along the wall, and the model has several there. "
                "Give each fluid's part of the wall an entry and a parameter of its own"
            )
        return medium.density or 1.0, _value(medium.speed, values)


def _value(given: float | str, values: Mapping[str, Any]) -> float:
    return values[given] if isinstance(given, str) else given
