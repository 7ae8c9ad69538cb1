"""What both kinds of element make of the forms: operators and vectors, by the parameters that scale them."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
import scipy.sparse

from wavepod.errors import InputError
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.geometry import Geometry
from wavepod.fem.points import NearestPoint, basis_row, check_distance, find_point, padded
from wavepod.problem.schema import Problem
from wavepod.runtime.operators import Operator, combine
from wavepod.system.factors import Factor, merged
from wavepod.system.physics import PHYSICS

# Points around a moment: so far from it, in cells, and off the diagonals that a box's simplices have.
_ASIDE, _ASKEW = 1e-7, np.array([1, 0.83, 0.61])


class Assembler(ABC):
    def __init__(self, geometry: Geometry, forms: WaveForms) -> None:
        self.geometry, self.forms, self.comm = geometry, forms, geometry.mesh.comm
        self.bulks = forms.bulks

    def matrices(self, terms: Callable[[WaveForms], Terms]) -> dict[Factor, Operator]:
        """Those that are not zero."""
        found = list(self._matrices(terms))
        if not np.isfinite([size for _, _, size in found]).all():
            raise InputError(
                "a coefficient is NaN or infinite somewhere, or so large that it overflows", key="material"
            )
        return merged([(factor, each) for factor, each, size in found if size], lambda *two: combine(two, [1, 1]))

    def vectors(self, terms: Callable[[WaveForms], Terms], key: str) -> dict[Factor, np.ndarray]:
        found = list(self._vectors(terms))
        if self.comm.allreduce(sum(int(np.sum(~(np.abs(vector) < 1e150))) for _, vector in found)):
            raise InputError("it or its gradient is NaN, infinite or too large somewhere", key=key)
        return merged(found, np.add)

    def moments(self, form: Callable[[WaveForms, Any], Terms], given: Any, key: str) -> dict[Factor, np.ndarray]:
        """A bilinear form, with a field in place of u."""
        return self.vectors(lambda forms: form(forms, forms.field(given)), key)

    def point_rows(self, points: Mapping[str, Sequence[float]], warnings: list[str]) -> scipy.sparse.csr_matrix:
        """v(point) for this rank's basis functions: a row for each point and component. Messages name the keys."""
        rows = [scipy.sparse.csr_matrix((0, self.forms.space.dofmap.index_map.size_local))]
        for key, given in points.items():
            found, row = self._point_row(padded(self.geometry, given, key))
            warnings += check_distance(self.geometry, found, given, key)
            nodes = np.flatnonzero(row)
            rows.append(scipy.sparse.csr_matrix((row[nodes], nodes, [0, len(nodes)]), (1, len(row))))
        components = scipy.sparse.identity(self.forms.space.dofmap.index_map_bs)
        return scipy.sparse.kron(scipy.sparse.vstack(rows), components, format="csr")

    def moment_load(self, point: np.ndarray, moment: Sequence[Sequence[float]]) -> np.ndarray:
        """Mᵢⱼ ∂ⱼvᵢ. Slopes jump from cell to cell, so on a face or a corner it takes the mean of the cells around."""
        dimension, found = len(moment), self._point_row(point)[0]
        corners = np.array(list(itertools.product((-1, 1), repeat=dimension))) * _ASKEW[:dimension]
        around = found.position + _ASIDE * found.size * np.pad(corners, ((0, 0), (0, 3 - dimension)))
        slopes = [np.mean([self._point_row(each, axis)[1] for each in around], axis=0) for axis in range(dimension)]
        return (np.transpose(slopes) @ np.transpose(moment)).ravel()

    def node_points(self) -> np.ndarray:
        """Where this rank's nodes are."""
        return owned_points(self.forms.space)

    def _point_row(self, point: np.ndarray, along: int | None = None) -> tuple[NearestPoint, np.ndarray]:
        found = find_point(self.geometry, point)
        return found, basis_row(self.forms.space, found, along)

    @abstractmethod
    def _matrices(self, terms: Callable[[WaveForms], Terms]) -> Iterable[tuple[Factor, Operator, float]]:
        """Each with a norm, which every rank has."""

    @abstractmethod
    def _vectors(self, terms: Callable[[WaveForms], Terms]) -> Iterable[tuple[Factor, np.ndarray]]: ...


def field_space(mesh: Any, problem: Problem) -> Any:
    shape = [(mesh.topology.dim,)] if PHYSICS[problem.physics.field].vector else []
    return dolfinx.fem.functionspace(mesh, ("Lagrange", problem.mesh.degree, *shape))


def owned_points(space: Any) -> np.ndarray:
    return space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local].copy()
