"""Lagrange polynomials on the Gauss–Lobatto points of [0, 1], which are the points of the quadrature too."""

import itertools
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import Legendre


@dataclass(frozen=True, eq=False)
class LobattoBasis:
    points: np.ndarray
    weights: np.ndarray
    derivative: np.ndarray  # from the values at the points to the slopes there

    @cached_property
    def stiffness(self) -> np.ndarray:
        return self.derivative.T * self.weights @ self.derivative

    @cached_property
    def largest_eigenvalue(self) -> float:
        """Of the stiffness against the weights, on one cell."""
        return float(np.linalg.eigvalsh(self.stiffness / np.sqrt(np.outer(self.weights, self.weights)))[-1])

    def lattice(self, dimension: int) -> np.ndarray:
        """(nodes, dimension): for each node of a cell, its point along each axis. The first axis runs fastest."""
        return np.array(list(itertools.product(range(len(self.points)), repeat=dimension)))[:, ::-1]

    def cell_weights(self, dimension: int) -> np.ndarray:
        return self.weights[self.lattice(dimension)].prod(axis=1)


@cache
def lobatto_basis(degree: int) -> LobattoBasis:
    legendre = Legendre.basis(degree)
    slope = legendre.deriv()
    inner = slope.roots().real
    inner -= slope(inner) / slope.deriv()(inner)  # Newton's step gains the last digits
    points = np.concatenate([[-1], (inner - inner[::-1]) / 2, [1]])
    values, gaps = legendre(points), points[:, None] - points
    np.fill_diagonal(gaps, np.inf)
    derivative = 2 * values[:, None] / values / gaps
    np.fill_diagonal(derivative, -derivative.sum(axis=1))
    return LobattoBasis((points + 1) / 2, 1 / (degree * (degree + 1) * values**2), derivative)


def along(matrix: np.ndarray, values: np.ndarray, axis: int) -> np.ndarray:
    """A 1D matrix applied along one axis of each cell, to `values` with the shape (cells, nodes, ...)."""
    size, inner = len(matrix), len(matrix) ** axis * int(np.prod(values.shape[2:]))
    if inner == 1:
        return (values.reshape(-1, size) @ matrix.T).reshape(values.shape)
    return (matrix @ values.reshape(-1, size, inner)).reshape(values.shape)
