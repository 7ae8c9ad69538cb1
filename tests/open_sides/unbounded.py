"""Exact and independent solutions in media without end. Spectra are for exp(iωt), as NumPy's transforms have it."""

import numpy as np
from scipy.special import hankel2


def ricker(t, frequency=1.0):
    a = (np.pi * (frequency * t - 1.5)) ** 2
    return (1 - 2 * a) * np.exp(-a)


def filtered(times, transfer, signal=ricker):
    """The signal through a function of the angular frequency. It is damped for the transform, so nothing wraps."""
    t = times[1] * np.arange(4 * len(times))
    decay = 10 / t[-1]
    omegas = 2 * np.pi * np.fft.rfftfreq(len(t), times[1]) - 1j * decay
    spectrum = np.fft.rfft(signal(t) * np.exp(-decay * t)) * transfer(omegas)
    return (np.fft.irfft(spectrum, len(t)) * np.exp(decay * t))[: len(times)]


def green(dimension, wavenumber, distance):
    if dimension == 2:
        return -0.25j * hankel2(0, wavenumber * distance)
    return np.exp(-1j * wavenumber * distance) / (4 * np.pi * distance if dimension == 3 else 2j * wavenumber)


def from_points(times, sources, receivers, speed=1.0, signal=ricker):
    """(times, receivers), for forces in a medium of density 1. Mirror images are among the `sources`."""

    def trace(receiver):
        distances = np.linalg.norm(np.subtract(sources, receiver), axis=1)
        return filtered(times, lambda w: sum(green(len(receiver), w / speed, r) for r in distances), signal)

    return np.column_stack([trace(each) for each in receivers]) / speed**2


def haskell(omegas, layers):
    """The surface's motion over the wave that enters the lowest layer. Each is (thickness, speed, density, Q)."""
    motion, stress = np.ones_like(omegas), np.zeros_like(omegas)
    for thickness, speed, density, q in layers:
        power = np.arctan(1 / q) / np.pi  # Kjartansson's constant Q
        speed = speed * np.cos(np.pi * power / 2) * (1j * omegas / (2 * np.pi)) ** power
        phase, stiffness = omegas * thickness / speed, omegas * density * speed
        cos, sin = np.cos(phase), np.sin(phase)
        motion, stress = motion * cos + stress * sin / stiffness, stress * cos - motion * sin * stiffness
    return 2 / (motion + stress / (1j * stiffness))


def behind_a_barrier(wavenumber, sides, height, source, receivers, length):
    """The pressure at the receivers with a rigid barrier on hard ground, and without it.

    By boundary elements of about this `length`, on the barrier's faces and their mirror images in the ground.
    """
    corners = np.array([[sides[0], 0], [sides[0], height], [sides[1], height], [sides[1], 0]])
    counts = np.ceil(np.linalg.norm(np.diff(corners, axis=0), axis=1) / length).astype(int)
    # Shorter elements towards the corners, where the field is singular.
    shares = [(1 - np.cos(np.pi * np.arange(count) / count)) / 2 for count in counts]
    ends = np.vstack(
        [*(a + np.outer(t, b - a) for a, b, t in zip(corners, corners[1:], shares, strict=False)), corners[-1]]
    )
    middles, edges = (ends[1:] + ends[:-1]) / 2, np.diff(ends, axis=0)
    normals = edges[:, ::-1] * [-1, 1]  # into the air, and as long as the elements
    nodes, weights = np.polynomial.legendre.leggauss(4)

    def free(points):
        return sum(green(2, wavenumber, np.linalg.norm(points - np.multiply(source, [1, s]), axis=1)) for s in (1, -1))

    def double_layer(points):
        total = 0
        for image in (points, points * [1, -1]):
            first, last = (each @ [1, 1j] - (image @ [1, 1j])[:, None] for each in (ends[:-1], ends[1:]))
            angles = np.angle(first / last)  # Laplace's kernel is integrated exactly, and the smooth rest by Gauss.
            total += np.where(np.abs(angles) < np.pi - 1e-9, angles, 0) / -(2 * np.pi)
            for node, weight in zip(nodes, weights / 2, strict=True):
                way = middles + node / 2 * edges - image[:, None]
                r = np.linalg.norm(way, axis=2)
                slope = 0.25j * wavenumber * hankel2(1, wavenumber * r) + 1 / (2 * np.pi * r)
                total = total + weight * slope * np.einsum("pex,ex->pe", way, normals) / r
        return total

    on_barrier = np.linalg.solve(np.eye(len(middles)) / 2 - double_layer(middles), free(middles))
    receivers = np.array(receivers, dtype=float)
    return free(receivers) + double_layer(receivers) @ on_barrier, free(receivers)
