"""Exact elastic waves, from their Laplace transforms."""

import numpy as np
from scipy.special import kv

VP, VS, DENSITY = 1.8, 1.0, 2.5
_DECAY = 9  # over the period of the transform, which then wraps nothing around


def ricker(t, frequency=1.0):
    """As wavepod's."""
    square = (np.pi * (frequency * t - 1.5)) ** 2
    return (1 - 2 * square) * np.exp(-square)


def in_time(transfer, times, frequency=1.0):
    """A column for each output of `transfer(s)`, in response to a Ricker pulse."""
    step, count = times[1], 2 * len(times)
    t, sigma = step * np.arange(count), _DECAY / (step * count)
    spectrum, frequencies = np.fft.rfft(ricker(t, frequency) * np.exp(-sigma * t)), np.fft.rfftfreq(count, step)
    heard = frequencies < 4 * frequency
    responses = np.array([np.ravel(transfer(sigma + 2j * np.pi * each)) for each in frequencies[heard]])
    traces = np.fft.irfft(responses * spectrum[heard, None], count, axis=0) * np.exp(sigma * t)[:, None]
    return traces[: len(times)]


def with_q(speed, q, s, frequency=1.0):
    """Kjartansson's complex speed, with this phase speed at the frequency."""
    power = np.arctan(1 / q) / np.pi
    return speed * np.cos(np.pi * power / 2) * (s / (2 * np.pi * frequency)) ** power


def green(offset, s, vp, vs):
    """Of the full space: the displacement for a unit force along each axis."""
    distance, dimension = np.linalg.norm(offset), len(offset)
    along, same = np.outer(offset, offset) / distance**2, np.eye(dimension)

    def scalar(k):
        """The scalar wave, and its matrix of second derivatives."""
        if dimension == 2:
            value, slope = kv(0, k * distance) / (2 * np.pi), -k * kv(1, k * distance) / (2 * np.pi)
        else:
            value = np.exp(-k * distance) / (4 * np.pi * distance)
            slope = -(k + 1 / distance) * value
        return value, k**2 * value * along + slope / distance * (same - dimension * along)

    (shear, of_shear), (_, of_pressure) = scalar(s / vs), scalar(s / vp)
    return ((s / vs) ** 2 * shear * same - of_shear + of_pressure) / (DENSITY * s**2)


def full_space(problem, times, speeds=lambda s: (VP, VS)):
    """The traces of a problem's first source, a force or a moment."""
    source = problem["source"][0]

    def at(offset, s):
        if "direction" in source:
            return green(offset, s, *speeds(s)) @ source["direction"]
        shifts = 1e-4 * np.eye(len(offset))
        slopes = [(green(offset - each, s, *speeds(s)) - green(offset + each, s, *speeds(s))) / 2e-4 for each in shifts]
        return np.einsum("kij,jk->i", slopes, source["moment"])

    offsets = [np.subtract(each["point"], source["point"]) for each in problem["receiver"]]
    return in_time(lambda s: [at(each, s) for each in offsets], times)


def lamb(distances, times):
    """Lamb's problem in plane strain: a unit force lifts the surface, whose points at these distances move."""
    k = np.arange(0.0, 240, 0.04)
    weights = 0.04 / np.pi * np.exp(-((k / 120) ** 8)) * np.where(k > 0, 1, 0.5) / (DENSITY * VS**2)
    sines, cosines = np.sin(np.outer(distances, k)), np.cos(np.outer(distances, k))

    def transfer(s):
        p, shear, gamma = np.sqrt(k**2 + (s / VP) ** 2), np.sqrt(k**2 + (s / VS) ** 2), 2 * k**2 + (s / VS) ** 2
        scaled = weights / (gamma**2 - 4 * k**2 * p * shear)
        return np.transpose([sines @ (k * (2 * p * shear - gamma) * scaled), cosines @ ((s / VS) ** 2 * p * scaled)])

    return in_time(transfer, times)


def distance(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


FORCES = {2: {"direction": [0.6, -1.3]}, 3: {"direction": [0.6, -1.3, 0.8]}}
MOMENTS = {2: {"moment": [[1, 0.7], [0.7, -0.4]]}, 3: {"moment": [[1, 0.7, -0.3], [0.7, -0.4, 0.5], [-0.3, 0.5, 0.2]]}}


def in_a_box(dimension, source, **material):
    """Whose sides are too far for an echo to be heard. The accuracy is 1%."""
    side, end = (12.5, 5.6) if dimension == 2 else (7.6, 4.1)
    middle = side / 2 + np.array([0.03, -0.11, 0.07])[:dimension]
    ways = [[2.3, 1.4], [-0.9, 2.1]] if dimension == 2 else [[1.1, 0.6, -0.5], [-0.4, 0.9, 0.8]]
    return {
        "physics": {"field": "elastic", "units": "own"},
        "mesh": {"size": [side] * dimension},
        "material": [{"vp": VP, "vs": VS, "density": DENSITY, **material}],
        "source": [{"point": middle.tolist(), "signal": "ricker(t, 1)", **source}],
        "receiver": [{"name": name, "point": (middle + way).tolist()} for name, way in zip("AB", ways, strict=True)],
        "time": {"end": end},
        "accuracy": {"receivers": 0.01},
    }
