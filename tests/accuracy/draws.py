"""Seeded problems with exact solutions, and whether what wavepod says of its answers to them is true."""

import re
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace

import numpy as np
from accuracy.layered_box import Box, Layer, Porous, Resonator

import wavepod

SLACK = 1.25  # a claim is false where the true error exceeds the asked one by this factor
NAMES_A_CAUSE = re.compile(r"accuracy|estimate|not covered|does not cover|passive fit|point source", re.IGNORECASE)


@dataclass(frozen=True)
class Pulse:
    kind: str
    at: Callable[[np.ndarray], np.ndarray]
    text: str | None  # its expression, or None for a table
    length: float
    top: float

    def written(self, folder, name):
        if self.text:
            return self.text
        times = np.linspace(0, self.length, 4001)
        np.savetxt(
            folder / name, np.column_stack([times, self.at(times)]), delimiter=",", header="t,value", comments=""
        )
        return {"file": str(folder / name)}


@dataclass(frozen=True)
class Draw:
    seed: int
    command: str
    elements: str | None
    cells: tuple[int, ...] | None
    box: Box  # as it is asked about
    pulse: Pulse
    end: float
    asked: float
    near: bool  # whether a receiver is next to the source
    # For `predict`: the viscous damping's range, and then what differs from the training beside its value.
    damping: tuple[float, float] | None = None
    trained_pulse: Pulse | None = None
    trained_end: float | None = None

    @property
    def ordinary(self):
        """Whether it deserves an answer without a warning."""
        return not (self.trained_pulse or self.trained_end)

    def __str__(self):
        box = self.box
        walls = [type(side).__name__.lower().replace("float", "admittance") for side in box.sides[0]]
        traits = [each for each in walls if each != "str"]
        for word, has in {
            f"{len(box.layers)} layers": len(box.layers) > 1,
            "Q": any(layer.q for layer in box.layers),
            "near": self.near,
            "new signal": self.trained_pulse,
            "longer": self.trained_end,
        }.items():
            if has:
                traits.append(word)
        what = f"{self.command} {len(box.size)}D {box.field}, {self.elements or 'any elements'}, {self.pulse.kind}"
        return f"{self.seed}: {', '.join([what, *traits])}, to {self.asked:.1%}"

    def problem(self, folder):
        box, materials = self.box, []
        for layer in box.layers:
            given = {key: value for key, value in asdict(layer).items() if key != "start" and value}
            if not layer.q:
                del given["q_frequency"]
            stop = next((each.start for each in box.layers if each.start > layer.start), 2 * box.size[0])
            materials.append(given | ({"where": f"{layer.start!r} < x < {stop!r}"} if len(box.layers) > 1 else {}))
        mesh = {"size": box.size, "cells": self.cells, "elements": self.elements}
        tables = {
            "physics": {"field": box.field},
            "mesh": {key: value for key, value in mesh.items() if value},
            "material": materials,
            "boundary": [
                {"region": f"{axis}{end}", **_boundary(side, self.pulse.top)}
                for axis, pair in zip("xyz", box.sides, strict=False)
                for end, side in zip(("min", "max"), pair, strict=True)
            ],
            "source": [
                {"point": box.source, "signal": (self.trained_pulse or self.pulse).written(folder, "first.csv")}
            ],
            "receiver": [{"name": f"r{number}", "point": point} for number, point in enumerate(box.receivers)],
            "time": {"end": self.trained_end or self.end},
            "accuracy": {"receivers": self.asked},
        }
        if self.damping:
            tables["parameters"] = {"damping": {"value": sum(self.damping) / 2, "range": self.damping}}
            materials[0]["viscous"] = "damping"
        return tables

    def answer(self, folder):
        """The traces, whether the command would exit with 0, and its warnings."""
        if self.command == "solve":
            solution = wavepod.solve(self.problem(folder))
            return solution.traces, solution.reached, solution.warnings
        run = wavepod.run(self.problem(folder), frames=0)
        if self.command == "run":
            return run.reduced.traces, run.reached, run.warnings
        signal = self.pulse.written(folder, "second.csv") if self.trained_pulse else None
        prediction = run.model.predict(
            {"damping": self.box.layers[0].viscous},
            until=self.end if self.trained_end else None,
            signals=signal["file"] if isinstance(signal, dict) else signal,
        )
        return prediction.traces, run.reached, [*run.warnings, *prediction.warnings]


@dataclass(frozen=True)
class Outcome:
    draw: Draw
    error: float | None  # the true one, or None where the problem was refused
    succeeded: bool
    warnings: tuple[str, ...]

    @property
    def false_claim(self):
        excused = not self.succeeded or any(NAMES_A_CAUSE.search(each) for each in self.warnings)
        return not excused and not self.error <= SLACK * self.draw.asked

    @property
    def declined(self):
        return not self.succeeded or bool(self.warnings)

    def __str__(self):
        error = "refused" if self.error is None else f"{self.error / self.draw.asked:.2f} of that"
        return "; ".join([f"{self.draw}: {error}", *([] if self.succeeded else ["not reached"]), *self.warnings])


def try_draw(draw, folder):
    try:
        traces, succeeded, warnings = draw.answer(folder)
    except wavepod.InputError as error:
        return Outcome(draw, None, False, (str(error),))
    exact = draw.box.traces(draw.pulse.at, draw.pulse.top, traces.times)
    error = np.linalg.norm(traces.values - exact) / np.linalg.norm(exact)
    return Outcome(draw, float(error), succeeded, tuple(warnings))


def draw(seed):
    random = np.random.default_rng([seed, 23])
    dimensions, field = _pick(random, [1, 2, 3], [0.5, 0.35, 0.15]), _pick(random, ["pressure", "displacement"])
    in_air = random.random() < 0.6
    speed, density, frequency = (
        (343.0, 1.2, random.uniform(50, 300)) if in_air else (1500.0, 1800.0, random.uniform(2, 30))
    )
    wavelength, near = speed / frequency, random.random() < 0.15
    size = wavelength * random.uniform(*[(1.5, 8), (1.2, 3.5), (0.9, 1.6)][dimensions - 1], dimensions)
    by_images = dimensions > 1 and (near or random.random() < 0.3)
    starts = np.sort(random.uniform(0.15, 0.85, 0 if by_images else _pick(random, [0, 0, 1, 2])))
    starts = [0.0, *(size[0] * starts[np.diff(starts, prepend=0) > 0.08])]
    layers = [_layer(random, start, speed, density, frequency) for start in starts]
    sides = [[_pick(random, ["free", "fixed"], [0.7, 0.3]) for _ in range(2)] for _ in size]
    if not by_images:
        sides[0] = [_end(random, side, layers[-n], frequency, in_air) for n, side in enumerate(sides[0])]
    source, receivers = _points(random, size, sides, wavelength, near)
    pulse = _pulse(random, frequency)
    crossing = np.linalg.norm(size) / min(layer.speed for layer in layers)
    end = pulse.length + crossing * random.uniform(1, [8, 3, 2][dimensions - 1])
    cells = tuple(int(each) for each in np.ceil(size / wavelength * random.uniform(1.5, 4)))
    found = Draw(
        seed,
        _pick(random, ["solve", "run", "predict"], [0.6, 0.2, 0.2]),
        _pick(random, ["lagrange", "spectral", None]),
        cells if random.random() < 0.6 else None,
        Box(field, tuple(size.tolist()), tuple(layers), tuple(map(tuple, sides)), source, receivers),
        pulse,
        float(end),
        _pick(random, [[0.001, 0.003, 0.01, 0.03], [0.003, 0.01, 0.03], [0.01, 0.03]][dimensions - 1]),
        near,
    )
    return _for_prediction(random, found, frequency) if found.command == "predict" else found


def _pick(random, options, shares=None):
    return options[random.choice(len(options), p=shares)]


def _layer(random, start, speed, density, frequency):
    contrasts = 2 ** random.uniform(-0.7, 1, 2) if start else (1, 1)
    layer = Layer(float(start), float(speed * contrasts[0]), float(density * contrasts[1]))
    losses = [
        {},
        {"viscous": frequency * random.uniform(0.02, 0.5)},
        {"kelvin_voigt": layer.speed**2 / frequency * random.uniform(2e-4, 5e-3)},
        {"q": 10 ** random.uniform(0.7, 2.3), "q_frequency": frequency * 2 ** random.uniform(-2, 1)},
    ]
    return replace(layer, **_pick(random, losses, [0.4, 0.2, 0.1, 0.3]))


def _end(random, plain, layer, frequency, in_air):
    fluid, peak = layer.density * layer.speed, frequency * 2 ** random.uniform(-1, 2)
    # An admittance of 1 would pass for open air, whose echo rightly gets a warning.
    ends = [
        plain,
        random.uniform(0.02, 0.7),
        Resonator(fluid * 10 ** random.uniform(-1, 1), fluid / peak * 10 ** random.uniform(-1, 0.5), peak),
        Porous(10 ** random.uniform(3.7, 4.8), random.uniform(0.02, 0.2)) if in_air else plain,
    ]
    return _pick(random, ends, [0.35, 0.25, 0.2, 0.2])


def _points(random, size, sides, wavelength, near):
    """The first receiver may be next to the source, and the last one next to a side."""
    source, receivers = size * random.uniform(0.1, 0.9, len(size)), []
    for _ in range(random.integers(1, 4)):
        point = source
        while abs(point[0] - source[0]) < min(0.4 * wavelength, 0.3 * size[0]):
            point = size * random.uniform(0.05, 0.95, len(size))
        receivers.append(point)
    if random.random() < 0.4:
        axis = random.integers(len(size))
        end = int(receivers[-1][axis] > source[axis])
        gap = wavelength * random.uniform(0.02 if sides[axis][end] == "fixed" else 0, 0.05)
        receivers[-1][axis] = size[axis] - gap if end else gap
    if near:
        way = random.normal(size=len(size))
        point = source + way / np.linalg.norm(way) * wavelength * random.uniform(0.02, 0.15)
        receivers[0] = np.clip(point, 0.02 * size, 0.98 * size)
    return tuple(source.tolist()), tuple(tuple(each.tolist()) for each in receivers)


def _pulse(random, f):
    kind, cycles = _pick(random, ["ricker", "gaussian", "burst", "chirp", "table"]), int(random.integers(3, 7))
    length, pi = cycles / f, np.pi

    def ricker(t):
        a = (pi * f * (t - 1.5 / f)) ** 2
        return (1 - 2 * a) * np.exp(-a)

    def window(t):
        return np.sin(pi * t / length) ** 2 * (t < length)

    hann = f"sin(pi * t / {length!r})^2 * (t < {length!r})"
    if kind == "ricker":
        return Pulse(kind, ricker, f"ricker(t, {f!r})", 3 / f, 4 * f)
    if kind == "gaussian":
        text = f"exp(-({f!r} * 3 * t - 4)^2)"
        return Pulse(kind, lambda t: np.exp(-((f * 3 * t - 4) ** 2)), text, 3 / f, 4 * f)
    if kind == "burst":
        return Pulse(kind, lambda t: np.sin(2 * pi * f * t) * window(t), f"sin(2*pi*{f!r}*t) * {hann}", length, 10 * f)
    if kind == "chirp":
        text = f"sin(pi * {f!r} * t * (1 + t / {length!r})) * {hann}"
        return Pulse(kind, lambda t: np.sin(pi * f * t * (1 + t / length)) * window(t), text, length, 10 * f)
    rates, phases = 2 * pi * f * random.uniform(0.3, 1.3, 4), random.uniform(0, 2 * pi, 4)
    return Pulse(kind, lambda t: np.sin(np.outer(t, rates) + phases).sum(axis=1) * window(t) ** 2, None, length, 6 * f)


def _for_prediction(random, found, frequency):
    damping, (first, *others) = (0.05 * frequency, 0.4 * frequency), found.box.layers
    box = replace(found.box, layers=(replace(first, viscous=random.uniform(*damping)), *others))
    changes = [{}, {"trained_pulse": _pulse(random, 0.6 * frequency)}, {"trained_end": 0.6 * found.end}]
    return replace(found, box=box, damping=damping, **_pick(random, changes, [0.7, 0.15, 0.15]))


def _boundary(side, top):
    if isinstance(side, str):
        return {"type": side}
    if isinstance(side, float):
        return {"type": "absorbing", "admittance": side}
    if isinstance(side, Porous):
        return {"type": "absorbing", "porous": asdict(side)}
    rows = np.geomspace(top / 5000, 2 * top, 400)
    z = side.impedance(2j * np.pi * rows)
    return {
        "type": "absorbing",
        "impedance": {"frequency": rows.tolist(), "real": z.real.tolist(), "imag": z.imag.tolist()},
    }
