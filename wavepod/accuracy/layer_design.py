"""The thinnest layer whose echo is small enough, from a model of it in one dimension.

A plane wave meets the layer's cells, with their own polynomials and rule, and the dashpot behind them. Five numbers
shape the widths and the damping, and least squares finds those with the least echo over the expected waves.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from wavepod.spectral.basis import lobatto_basis
from wavepod.system.level import Layer

MOST_NODES, _USUAL_NODES = 160, 18  # through a layer. The latter give an echo of about 0.5%.
_OF_MESH = 0.5
_RESOLVED = 2.0  # radians between two nodes of the mesh. Shorter waves are the mesh's error, and no layer mends it.
_THINNEST = 0.6  # of the mesh's cells, so that the stable step stays


@dataclass(frozen=True)
class Incident:
    """The waves that reach the open sides, and the mesh there. Its numbers are rounded, so that it is a key."""

    omegas: tuple[float, ...]
    shares: tuple[float, ...]  # of the traces' squared norm
    end: float  # what comes back later does not count
    speeds: tuple[float, ...]  # from the least up
    cosines: tuple[float, ...]  # with the side's normal
    decays: tuple[float, ...]  # by the unit of length: of near fields, which fade on their way to the side
    thinnest: float  # of the cells at the sides, across them
    thickest: float
    degree: int
    spectral: bool

    @property
    def wavelength(self) -> float:
        return 2 * np.pi * self.speeds[0] / float(np.exp(np.average(np.log(self.omegas), weights=self.shares)))


class _Trial(NamedTuple):
    echo: float
    cells: int
    shape: tuple[float, ...]


@lru_cache(maxsize=64)
def thinnest_layer(incident: Incident, echo: float, fewest_nodes: int = 0) -> Layer:
    """With the root mean square `echo`, or else with the least that more cells give."""
    model, most = _Model(incident, echo), MOST_NODES // incident.degree
    fewest = max(2, math.ceil(fewest_nodes / incident.degree))
    count = min(max(fewest, math.floor(_USUAL_NODES * (0.005 / model.aim) ** 0.37 / incident.degree)), most)
    tried = [model.best(count)]
    while tried[-1].echo > model.aim and count < most:
        count = min(most, max(count + 1, math.floor(count * min(tried[-1].echo / model.aim, 8) ** 0.25)))
        tried.append(model.best(count))
        if len(tried) > 2 and min(tried[-2:]).echo > 0.9 * min(tried[:-2]).echo:
            break
    widths, roots = model.cells(min(tried).cells, np.array(min(tried).shape))
    return Layer(widths=rounded(widths), damping=rounded(roots[1:] ** 2))


def rounded(numbers: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{each:.3g}") for each in numbers)


class _Model:
    def __init__(self, incident: Incident, echo: float) -> None:
        self._incident, self._unit = incident, incident.wavelength
        omegas, speeds, cosines = np.meshgrid(incident.omegas, incident.speeds, incident.cosines, indexing="ij")
        # A wave that dies down over the run has no echo from beyond its reach.
        whole = (omegas - 1j / incident.end) / speeds
        across = np.sqrt(whole**2 - whole.real**2 * (1 - cosines**2))
        resolved = np.abs(across) * incident.thinnest / incident.degree <= _RESOLVED
        resolved[0] = True
        shares = (np.array(incident.shares)[:, None, None] * resolved)[resolved]
        near = np.array(incident.decays)
        self._whole = np.append(whole[resolved], np.full(len(near), 2 * np.pi / self._unit))
        self._across = np.append(across[resolved], -1j * near)
        self._weights = np.sqrt(np.append(shares / shares.sum(), np.full(len(near), 0.1 / max(1, len(near)))))
        # What endless cells like the mesh's own would do, since their error is not the layer's.
        (own, link), (_, _) = self._condensed(np.array([incident.thinnest]), np.zeros(2))[0].transpose(1, 2, 0)
        endless = np.sqrt((own - link) * (own + link))
        self._endless = endless * np.sign((endless / (1j * self._across)).real)
        # They are themselves that far from the true medium, and a layer can't match them much better.
        own_error = self._weights * (self._endless - 1j * self._across) / (self._endless + 1j * self._across)
        self.aim = math.hypot(echo, min(_OF_MESH * np.linalg.norm(own_error), 0.01))

        width = np.log(np.array([_THINNEST * incident.thinnest, 3 * incident.thickest]) / self._unit)
        self._bounds = np.array([width, *np.log([(0.3, 12), (0.7, 8), (1e-5, 1), (1, 3)])]).T
        growth = 2.8 + math.log(incident.speeds[-1] / incident.speeds[0])
        first, strength = incident.degree / 12, min(10 * self.aim, 0.1)
        # For a narrow band, and for a wide one, whose longest waves need cells as long as their way.
        finer = min(first, 1.2 * incident.thickest / self._unit)
        widest = max(math.log(incident.speeds[-1] * incident.end / (2 * finer * self._unit)), 1)
        starts = np.log([(first, growth, 3, strength, 2.1), (finer, widest, 1.8, strength, 1.6)])
        self._starts = np.clip(starts, self._bounds[0] + 0.02, self._bounds[1] - 0.02)

    def cells(self, count: int, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Their widths, and the root of the damping on their faces."""
        first, growth, lateness, strength, power = np.exp(shape)
        widths = first * np.exp(growth * ((np.arange(count) + 0.5) / count) ** lateness)
        return self._unit * widths, np.sqrt(self._unit * strength * np.cumsum([0, *widths]) ** power)

    def best(self, count: int) -> _Trial:
        found = self._fitted(count, self._starts[0])
        return found if found.echo <= self.aim else min(found, self._fitted(count, self._starts[1]))

    def _fitted(self, count: int, start: np.ndarray) -> _Trial:
        """The shape is rounded, so that every machine finds the same."""
        from scipy.optimize import least_squares

        def misses(shape: np.ndarray) -> np.ndarray:
            echoes = self.echoes(*self.cells(count, shape))
            # The pull towards the start settles what the echo leaves open.
            return np.concatenate([echoes.real, echoes.imag, 0.1 * self.aim * (shape - start)])

        found = least_squares(misses, start, bounds=self._bounds, ftol=4e-3, gtol=None, max_nfev=25).x.round(2)
        return _Trial(float(np.linalg.norm(self.echoes(*self.cells(count, found)))), count, tuple(found))

    def echoes(self, widths: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """Each wave's reflection coefficient, times its weight."""
        stiffness = 1j * self._whole  # force over displacement, from the dashpot inwards
        for cell in self._condensed(widths, roots)[::-1]:
            stiffness = cell[:, 0, 0] - cell[:, 0, 1] ** 2 / (cell[:, 1, 1] + stiffness)
        return self._weights * (self._endless - stiffness) / (self._endless + stiffness)

    def _condensed(self, widths: np.ndarray, roots: np.ndarray) -> np.ndarray:
        """(cells, waves, 2, 2): each cell's matrix on its two faces."""
        points, weights, values, slopes = _rule(self._incident.degree, self._incident.spectral)
        damping = (roots[:-1, None] + np.diff(roots)[:, None] * points) ** 2
        viscous = (slopes.T * (weights * damping)[:, None] @ slopes)[:, None]
        whole, across, widths = self._whole[:, None, None], self._across[:, None, None], widths[:, None, None, None]
        matrices = (slopes.T * weights @ slopes + 1j * whole * viscous) / widths
        matrices -= across**2 * widths * (values.T * weights @ values)
        faces = matrices[..., [0, -1]]
        inside = np.linalg.solve(matrices[..., 1:-1, 1:-1], faces[..., 1:-1, :])
        return faces[..., [0, -1], :] - faces[..., 1:-1, :].swapaxes(-1, -2) @ inside


@cache
def _rule(degree: int, spectral: bool) -> tuple[np.ndarray, ...]:
    """Its points and weights on [0, 1], and there the basis and its slopes."""
    basis = lobatto_basis(degree)
    rule = basis if spectral else lobatto_basis(degree + 2)
    ours, theirs = (np.polynomial.legendre.legvander(2 * each.points - 1, degree) for each in (basis, rule))
    values = theirs @ np.linalg.inv(ours)
    return rule.points, rule.weights, values, values @ basis.derivative
