"""The exact traces of a point source in a duct or a box of layers across x. Nothing here comes from wavepod.

The ends in x may be any wall, and the other sides are free or fixed. A transfer function is a sum over the modes across
the layers, each solved along x by transfer matrices. A uniform box without walls also has one by mirror images, which
converges near the source too.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import erfc, kv

# The transform's period in runs, and the decay in a run that keeps the periods apart: e⁻¹⁰ of one reaches the next.
PERIOD, DECAY = 4, 2.5
FAR = 12  # a mode that decays by this exponent on its way to the receiver is left out


@dataclass(frozen=True)
class Layer:
    start: float
    speed: float
    density: float
    viscous: float = 0.0
    kelvin_voigt: float = 0.0
    q: float | None = None
    q_frequency: float = 1.0

    def modulus(self, s):
        """Kjartansson's, over ρc²."""
        gamma = math.atan(1 / self.q) / math.pi if self.q else 0
        return math.cos(math.pi * gamma / 2) ** 2 * (s / (2 * math.pi * self.q_frequency)) ** (2 * gamma)

    def coefficients(self, field, s):
        """a and b of −∇·(a ∇u) + b u = δ."""
        modulus = self.modulus(s)
        if field == "displacement":
            return self.density * (self.speed**2 * modulus + self.kelvin_voigt * s), self.density * s * (
                s + self.viscous
            )
        bulk = self.density * self.speed**2
        return 1 / self.density + self.kelvin_voigt * s / bulk, s * (s / modulus + self.viscous) / bulk


@dataclass(frozen=True)
class Resonator:
    resistance: float
    mass: float
    frequency: float

    def impedance(self, s):
        return self.resistance + self.mass * (s + (2 * math.pi * self.frequency) ** 2 / s)

    def admittance(self, s, layer):
        return layer.density * layer.speed / self.impedance(s)


@dataclass(frozen=True)
class Porous:
    resistivity: float
    thickness: float

    def admittance(self, s, layer):
        """Miki's layer on a rigid wall."""
        x = 1000 * s / (2j * math.pi * self.resistivity)
        depth = s / layer.speed * (1 + (7.81 - 11.41j) * x**-0.618) * self.thickness
        return np.tanh(depth) / (1 + (5.50 - 8.43j) * x**-0.632)


@dataclass(frozen=True)
class Box:
    field: str
    size: tuple[float, ...]
    layers: tuple[Layer, ...]
    sides: tuple[tuple, ...]  # a pair for each axis: "free", "fixed", and along x an admittance or a wall too
    source: tuple[float, ...]
    receivers: tuple[tuple[float, ...], ...]

    @property
    def has_images(self):
        return len(self.layers) == 1 and all(isinstance(side, str) for side in self.sides[0])

    def traces(self, signal, top, times, method=None):
        """At evenly spaced times from 0, for a signal that has nothing of note above the frequency `top`."""
        method = method or (by_images if self.has_images and len(self.size) > 1 else by_modes)
        end, parts = times[-1], math.ceil(8 * top * times[1])
        step, count = times[1] / parts, PERIOD * (len(times) - 1) * parts
        t, frequencies = step * np.arange(count), np.fft.rfftfreq(count, step)
        frequencies = frequencies[frequencies < 2 * top]
        s = DECAY / end + 2j * np.pi * frequencies
        drive = np.fft.rfft(signal(t) * np.exp(-DECAY * t / end))[: len(s)] * erfc(7 * (frequencies / top - 1.5)) / 2
        if self.field == "pressure":
            drive *= s
        transfers = np.column_stack([method(self, s, point, end) for point in self.receivers])
        values = np.fft.irfft(drive[:, None] * transfers, count, axis=0) * np.exp(DECAY * t / end)[:, None]
        return values[: parts * len(times) : parts]


def by_images(box, s, point, end):
    a, b = box.layers[0].coefficients(box.field, s)
    decay = np.sqrt(b / a)
    reach = 1.05 * end * np.max(np.abs(s / decay))  # of the fastest wave
    axes = []
    for length, place, (low, high) in zip(box.size, box.source, box.sides, strict=True):
        first, last, most = (-1 if low == "fixed" else 1), (-1 if high == "fixed" else 1), int(reach / length / 2) + 1
        shifts = [(2 * length * n, (first * last) ** abs(n)) for n in range(-most, most + 1)]
        axes.append([(x + side * place, sign * own) for x, sign in shifts for side, own in ((1, 1), (-1, first))])
    images = np.array(list(itertools.product(*axes)))
    ranges, signs = np.linalg.norm(images[:, :, 0] - point, axis=1), images[:, :, 1].prod(axis=1)
    total = np.zeros(len(s), complex)
    for r, sign in zip(ranges[ranges < reach], signs[ranges < reach], strict=True):
        if len(point) == 2:
            total += sign * kv(0, decay * r) / (2 * np.pi)
        else:
            total += sign * np.exp(-decay * r) / (4 * np.pi * r if len(point) == 3 else 2 * decay)
    return total / a


def by_modes(box, s, point, _):
    """Beyond 1D, the receiver must lie some way along x from the source."""
    slowest, total = 0.8 * min(layer.speed for layer in box.layers), []
    for some in np.array_split(s, 1 + len(s) // 32):
        squares, products = np.zeros(1), np.ones(1)
        for axis in range(1, len(box.size)):
            most = math.hypot(abs(some[-1]) / slowest, FAR / abs(point[0] - box.source[0]))
            length, (low, high) = box.size[axis], box.sides[axis]
            k = np.pi / length * (np.arange(int(most * length / np.pi) + 1) + (low != high) / 2)
            shape = np.sin if low == "fixed" else np.cos
            product = np.where(k > 0, 2, 1) / length * shape(k * point[axis]) * shape(k * box.source[axis])
            squares, products = np.add.outer(squares, k**2).ravel(), np.outer(products, product).ravel()
            squares, products = squares[squares <= most**2], products[squares <= most**2]
        total.append(_along(box, some[:, None], squares, point[0]) @ products)
    return np.concatenate(total)


def _along(box, s, squares, x):
    """The Green's function along x. From each end, the flux over the value is carried to the source."""
    source, starts = box.source[0], [layer.start for layer in box.layers]
    loads, carried = 0, 1
    for end, side, own in zip((0, box.size[0]), box.sides[0], (box.layers[0], box.layers[-1]), strict=True):
        stops = {end, source, *(each for each in [*starts, x] if (each - end) * (each - source) < 0)}
        load = _wall(box.field, side, own, s)
        for outer, inner in itertools.pairwise(sorted(stops, key=lambda each: abs(each - end))):
            a, b = box.layers[np.searchsorted(starts, (outer + inner) / 2) - 1].coefficients(box.field, s)
            decay = np.sqrt(squares + b / a)
            fall, ratio = np.exp(-decay * abs(outer - inner)), load / (a * decay)
            cosh, sinh = 1 + fall**2, 1 - fall**2
            if (x - source) * (end - source) > 0 and abs(outer - source) <= abs(x - source):
                carried = carried * 2 * fall / (cosh + ratio * sinh)
            load = a * decay * (sinh + ratio * cosh) / (cosh + ratio * sinh)
        loads = loads + load
    return carried / loads


def _wall(field, side, layer, s):
    if isinstance(side, str):
        admittance = 1e20 if side == "fixed" else 0.0
    else:
        admittance = side if isinstance(side, float) else side.admittance(s, layer)
    return s * admittance * (layer.density * layer.speed) ** (1 if field == "displacement" else -1)
