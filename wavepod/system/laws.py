"""The weights of a model's terms as functions of a complex frequency, with no steps and no signals."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wavepod.system.factors import weight, weights
from wavepod.system.filters.admittance import miki_layer, unknowns_of
from wavepod.system.filters.band import Band
from wavepod.system.filters.bulk import Bulk
from wavepod.system.filters.passive import Filter
from wavepod.system.filters.porous import Porous
from wavepod.system.filters.quality import FittedQuality, Quality
from wavepod.system.filters.walls import Wall
from wavepod.system.structure import Structure

type _OfFrequencies = Callable[[np.ndarray], np.ndarray]

_TIGHTNESS = 3


@dataclass(frozen=True)
class Law:
    """What multiplies a term of C."""

    scale: float
    values: _OfFrequencies
    miss: _OfFrequencies = np.zeros_like  # how far `values` are from the data
    wall: Wall | None = None
    name: str = ""
    porous_stiffness: bool = False  # then its region has no other

    def __call__(self, s: np.ndarray) -> np.ndarray:
        return self.scale * self.values(s / (2j * np.pi))

    @property
    def phase_known_from(self) -> float:
        """Below this frequency, the wall's reactance is the fit's own choice."""
        if self.wall is None or not self.wall.frequencies:
            return 0.0
        return np.inf if self.wall.kind == "absorption" else self.wall.frequencies[0]


@dataclass(frozen=True)
class Laws:
    stiffness: np.ndarray
    damping: list[Law]
    warnings: list[str]
    left_open: list[str]  # by the data, in short phrases


def laws_up_to(structure: Structure, top: float, count: float) -> Laws:
    """Miki's model as it stands, and tight passive fits of tables and of Q, for about so many modes."""
    band = Band(top / max(32, 2 * count), 1.25 * top, (top / 8, top))
    # Coefficients leave much to the fit. With the signals' band it is like the other commands', and no matter of `top`.
    fitted_for = structure.excitation.band
    for_coefficients = (
        fitted_for if fitted_for.low <= 3 * band.low and fitted_for.high >= top else band._replace(high=2 * top)
    )
    values, materials = structure.values(), structure.materials.tightened(_TIGHTNESS)
    numbers = {name: 1.0 if isinstance(value, Wall) else value for name, value in (values | materials.walls).items()}
    qualities = materials.fit_moduli(values, band)
    for quality, fit in qualities.items():
        numbers |= {quality.relaxed: 0.0 if isinstance(quality, Porous) else fit.relaxed, quality.loss: 1.0}
    laws, tables, warnings = [], {}, [text for fit in qualities.values() for text in fit.warnings]
    for factor in structure.damping:
        scale = weight(factor, numbers)
        law = Law(scale, Filter(1.0))
        for _, name, wall in materials.walls_in([factor], values):
            if wall.kind == "porous":
                speed = materials.fluid_before(wall, factor, values)[1]
                law = Law(scale, partial(miki_layer, wall, speed=speed), wall=wall, name=name)
                continue
            own = for_coefficients if wall.kind == "absorption" else band
            _, tables[name] = materials.fit_walls([factor], values, own, warnings)[factor]
            law = Law(scale, tables[name].filter, tables[name].miss, wall, name)
        for quality, fit in qualities.items():
            if quality.loss in factor:
                law = _of_region(quality, fit, scale)
        laws.append(law)
    warnings = [text.replace("the signals' band", "the modes' band") for text in warnings if "their energy" not in text]
    return Laws(weights(structure.stiffness, numbers), laws, [*dict.fromkeys(warnings)], unknowns_of(tables))


def _of_region(lossy: Quality | Porous | Bulk, fit: FittedQuality, scale: float) -> Law:
    if isinstance(lossy, Porous):
        return Law(scale, lossy.as_filter, porous_stiffness=lossy.mass is None)
    if isinstance(lossy, Bulk):
        return Law(scale, fit.filter)
    return Law(scale, fit.filter, lambda f: lossy.miss(fit, f) * (2 * np.pi * f) ** (-1 if fit.mass is None else 1))
