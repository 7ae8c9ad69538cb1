"""What both kinds of element make of the forms: operators and vectors, by the parameters that scale them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from wavepod.errors import InputError
from wavepod.fem.forms import Terms, WaveForms
from wavepod.fem.geometry import Geometry
from wavepod.fem.points import NearestPoint, basis_row, check_distance, find_point, padded
from wavepod.runtime.operators import Operator, combine
from wavepod.system.scenario import Factor, merged


class Assembler(ABC):
    def __init__(self, geometry: Geometry, forms: WaveForms) -> None:
        self.geometry, self.forms, self.comm = geometry, forms, geometry.mesh.comm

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
        """v(point) for this rank's basis functions: a row a point. Points are named by the keys for messages."""
        rows = [scipy.sparse.csr_matrix((0, self.forms.space.dofmap.index_map.size_local))]
        for key, given in points.items():
            found, row = self._point_row(padded(self.geometry, given, key))
            warnings += check_distance(self.geometry, found, given, key)
            nodes = np.flatnonzero(row)
            rows.append(scipy.sparse.csr_matrix((row[nodes], nodes, [0, len(nodes)]), (1, len(row))))
        return scipy.sparse.vstack(rows, format="csr")

    def node_points(self) -> np.ndarray:
        """Where this rank's nodes are."""
        return owned_points(self.forms.space)

    def _point_row(self, point: np.ndarray) -> tuple[NearestPoint, np.ndarray]:
        found = find_point(self.geometry, point)
        return found, basis_row(self.forms.space, found)

    @abstractmethod
    def _matrices(self, terms: Callable[[WaveForms], Terms]) -> Iterable[tuple[Factor, Operator, float]]:
        """Each with a norm, which every rank has."""

    @abstractmethod
    def _vectors(self, terms: Callable[[WaveForms], Terms]) -> Iterable[tuple[Factor, np.ndarray]]: ...


def owned_points(space: Any) -> np.ndarray:
    return space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local].copy()
