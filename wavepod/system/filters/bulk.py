"""A solid's bulk modulus, where it is no plain number: where vs and vp follow different parameters, or have Q.

Over ρ vp² it is m_p − L m_s, with Q's moduli m, and the part L of ρ vp² that is shear. The difference is taken in the
weight, and not between matrices, so that every term of K and C stays semidefinite, as the certificate needs.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.system.filters.passive import Filter
from wavepod.system.filters.quality import FittedQuality, Quality, kjartansson
from wavepod.system.filters.stored import Lossy

MOST_RATIO = 3 / 4  # of (vs/vp)². There a solid's bulk modulus is 0, in plane strain too.
_FLOOR = 1e-3  # of the modulus without loss: it keeps K's weight positive


def shear_part(dimension: int) -> float:
    """L over (vs/vp)². In plane strain the modulus of a change of area is λ + μ."""
    return 2 - 2 / dimension


@dataclass(frozen=True)
class Bulk:
    key: str  # of the vs that it comes from
    dimension: int
    ratio: float  # (vs/vp)², but for these parameters:
    of_vs: tuple[str, ...]
    of_vp: tuple[str, ...]
    qp: Quality | None = None
    qs: Quality | None = None

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "Bulk":
        qp, qs = (plain[name] and Quality(**plain[name]) for name in ("qp", "qs"))
        return cls(
            plain["key"], plain["dimension"], plain["ratio"], tuple(plain["of_vs"]), tuple(plain["of_vp"]), qp, qs
        )

    @property
    def relaxed(self) -> str:
        """Its name in the factors of K. No parameter's name holds a '='."""
        qp, qs = (each and (each.q, each.frequency) for each in (self.qp, self.qs))
        return f"bulk(ratio={self.ratio}, vs={self.of_vs}, vp={self.of_vp}, qp={qp}, qs={qs})"

    @property
    def loss(self) -> str:
        """Its name in the factors of C, where it has a term only with `qp`."""
        return f"loss of {self.relaxed}"

    @property
    def parameters(self) -> set[str]:
        qualities = (each.q for each in (self.qp, self.qs) if each)
        return {*self.of_vs, *self.of_vp, *(each for each in qualities if isinstance(each, str))}

    def shear(self, values: Mapping[str, Any]) -> float:
        """L."""
        scale = math.prod(values[name] for name in self.of_vs) / math.prod(values[name] for name in self.of_vp)
        if not (ratio := self.ratio * scale * scale) < MOST_RATIO:
            names = (*self.of_vs, *self.of_vp)
            given = " and ".join(f"{name} = {values[name]:g}" for name in names)
            raise InputError(f"with {given}, {self.key} {too_high(ratio)}", key=names[0])
        return shear_part(self.dimension) * ratio

    def fit(self, values: Mapping[str, Any], fits: Mapping[Lossy, FittedQuality]) -> FittedQuality:
        """From the fits of its Qs, which have the same branches."""
        shear, (of_p, of_s) = self.shear(values), self._own(fits)
        if of_p and not self.would_gain(values, fits):
            relaxed, passive = _less(of_p, of_s, shear)
            kept = Filter(max(passive.direct, 0), passive.branches, tuple(max(each, 0) for each in passive.weights))
            return FittedQuality(of_p.q, max(relaxed, _FLOOR * (1 - shear)), kept)
        in_shear = shear * _at_its_frequency(of_s)
        lossless = _with_unit_speed(in_shear)
        if not (of_p and of_s):
            return FittedQuality(math.inf, lossless, Filter(0.0))
        warning = (
            f"Qp = {of_p.q:g} is too high for Qs = {of_s.q:g} where {self.key} is "
            f"{(shear / shear_part(self.dimension)) ** 0.5:.3g} of vp: the bulk modulus would have to give energy. It "
            f"has no loss there, so Qp is {(lossless + in_shear.real) / in_shear.imag:.3g}"
        )
        return FittedQuality(math.inf, lossless, of_p.filter.scaled(0), warnings=(warning,))

    def would_gain(self, values: Mapping[str, Any], fits: Mapping[Lossy, FittedQuality]) -> bool:
        """Whether shear alone takes more from a P wave than Qp allows."""
        of_p, of_s = map(_at_its_frequency, self._own(fits))
        return of_p.imag < self.shear(values) * of_s.imag

    def miss(
        self, values: Mapping[str, Any], fits: Mapping[Lossy, FittedQuality], frequencies: np.ndarray
    ) -> np.ndarray:
        """What keeping it passive adds to the miss of Qp's fit. Near the limit of Qp, a few weights are negative."""
        if not self.qp or self.would_gain(values, fits):
            return np.zeros(len(frequencies))
        wanted = FittedQuality(0, *_less(fits[self.qp], self._own(fits)[1], self.shear(values)))
        return np.abs(self.fit(values, fits).modulus(frequencies) - wanted.modulus(frequencies))

    def _own(self, fits: Mapping[Lossy, FittedQuality]) -> list[FittedQuality | None]:
        return [fits[each] if each else None for each in (self.qp, self.qs)]


def too_high(ratio: float) -> str:
    return f"is {ratio**0.5:.4g} of vp, and must be under {MOST_RATIO**0.5:.3g} of it for a positive bulk modulus"


def _less(of_p: FittedQuality, of_s: FittedQuality | None, shear: float) -> tuple[float, Filter]:
    """m_p − L m_s, as its relaxed part and its filter."""
    if of_s is None:
        return of_p.relaxed - shear, of_p.filter
    first, second = of_p.filter, of_s.filter
    weights = tuple(own - shear * other for own, other in zip(first.weights, second.weights, strict=True))
    return of_p.relaxed - shear * of_s.relaxed, Filter(first.direct - shear * second.direct, first.branches, weights)


def _at_its_frequency(fitted: FittedQuality | None) -> complex:
    """The exact modulus."""
    return complex(kjartansson(fitted.q, 1, np.ones(1))[0]) if fitted else 1


def _with_unit_speed(in_shear: complex) -> float:
    """The real modulus that, added to this one, gives a P wave the phase speed 1."""
    lossless = 1 - in_shear.real
    for _ in range(8):  # Newton's method
        lossless += 2 * (((lossless + in_shear) ** -0.5).real - 1) / ((lossless + in_shear) ** -1.5).real
    return lossless
