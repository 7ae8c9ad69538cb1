"""Lagrange polynomials on a reference cell."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import Legendre


@dataclass(frozen=True, eq=False)
class Element:
    """The Lagrange polynomials of a degree on `nodes`, which are in the reference cell and start with its corners."""

    nodes: np.ndarray
    degree: int
    simplex: bool

    @classmethod
    def on(cls, nodes: np.ndarray) -> "Element":
        """Raises a ValueError if no degree has that many nodes."""
        simplex = bool(nodes.sum(axis=1).max() < 1 + 1e-9)
        for degree in range(1, len(nodes)):
            if len((element := cls(nodes, degree, simplex)).lattice(degree)) == len(nodes):
                return element
        raise ValueError(f"no Lagrange element has these {len(nodes)} nodes")

    @property
    def dimension(self) -> int:
        return self.nodes.shape[1]

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[: self.dimension + 1 if self.simplex else 2**self.dimension]

    @cached_property
    def rim(self) -> list[np.ndarray]:
        """The corners of each vertex, edge and face, in that order."""
        on_sides = self._barycentric(self.corners, 1).T < 0.5
        choices = itertools.product([False, True], repeat=len(on_sides))
        found = {tuple(np.flatnonzero(on_sides[list(chosen)].all(axis=0))) for chosen in choices if any(chosen)}
        return [np.array(each) for each in sorted(found - {()}, key=lambda each: (len(each), each))]

    def lattice(self, divisions: int) -> np.ndarray:
        """The whole-number coordinates of evenly spaced points in the cell."""
        points = np.array(list(itertools.product(range(divisions + 1), repeat=self.dimension)))
        return points[points.sum(axis=1) <= divisions] if self.simplex else points

    def basis(self, points: np.ndarray) -> np.ndarray:
        """(points, nodes): the weights of the nodes' values at these reference points."""
        return self._bernstein(points) @ self.to_control_points

    def slopes(self, points: np.ndarray) -> np.ndarray:
        """(points, dimension, nodes): the derivatives of `basis`."""
        along = np.array([self._bernstein(points, derived) for derived in range(len(self._powers))])
        slopes = along[: self.dimension] - along[self.dimension :]
        return (slopes @ self.to_control_points).swapaxes(0, 1)

    @cached_property
    def to_control_points(self) -> np.ndarray:
        """The matrix from a polynomial's values at the nodes to its coefficients in the Bernstein basis."""
        return np.linalg.inv(self._bernstein(self.nodes))

    def crowded_lattice(self) -> np.ndarray:
        """The lattice of the degree, warped so that each edge has the Gauss–Lobatto points, as in DOLFINx."""
        places, even = self.lattice(self.degree), np.linspace(0, 1, self.degree + 1)
        lobatto = np.concatenate([[0], Legendre.basis(self.degree, domain=[0, 1]).deriv().roots().real, [1]])
        if not self.simplex:
            return lobatto[places]
        shares = self._barycentric(places / self.degree, 1)
        along = (1 + shares[:, :, None] - shares[:, None, :]) / 2
        shifts = Legendre.fit(even, lobatto - even, self.degree)(along) / np.maximum(along * (1 - along), 1e-3)
        return (shares + shares * (shifts @ shares[:, :, None])[..., 0])[:, :-1]

    def matched(self, places: np.ndarray) -> np.ndarray:
        """As many other places in the cell, in the order of the nodes that they are nearest to."""
        # A simplex's nodes are spread symmetrically in its barycentric coordinates, so distances are taken in those.
        squares = np.sum((self._barycentric(self.nodes, 1)[:, None] - self._barycentric(places, 1)) ** 2, axis=2)
        nearest = squares.argmin(axis=1)
        if len(np.unique(nearest)) == len(places):
            return places[nearest]
        from scipy.optimize import linear_sum_assignment  # slow to load

        return places[linear_sum_assignment(squares)[1]]

    def even_nodes(self) -> np.ndarray:
        """Where each node would be if they were evenly spaced, as VTK takes them to be."""
        return self.matched(self.lattice(self.degree) / self.degree)

    @cached_property
    def _powers(self) -> np.ndarray:
        """(barycentric coordinates, polynomials)."""
        return self._barycentric(self.lattice(self.degree), self.degree).T

    def _barycentric(self, places: np.ndarray, whole: int) -> np.ndarray:
        rest = whole - (places.sum(axis=1, keepdims=True) if self.simplex else places)
        return np.hstack([places, rest])

    def _bernstein(self, points: np.ndarray, derived: int | None = None) -> np.ndarray:
        """The Bernstein polynomials at the points, or their derivatives in the barycentric coordinate `derived`."""
        values = np.ones((self._powers.shape[1], len(points)))
        for index, (share, powers) in enumerate(zip(self._barycentric(points, 1).T, self._powers, strict=True)):
            # Its rows are 0, and then shareᵏ/k!, so each is the derivative of the next.
            table = np.zeros((self.degree + 2, len(points)))
            table[1] = 1
            for power in range(1, self.degree + 1):
                table[power + 1] = table[power] * share / power
            values *= table[powers + (index != derived)]
        scale = np.prod(np.arange(1.0, self.degree + 1)) ** (1 if self.simplex else self.dimension)
        return scale * values.T
