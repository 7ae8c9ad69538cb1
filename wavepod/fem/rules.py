"""How the forms read a problem's data, and by which rule they are integrated."""

from functools import cached_property
from typing import Any, Protocol

import basix.ufl
import dolfinx
import numpy as np
import ufl

from wavepod.expressions.expression import Expression
from wavepod.fem.geometry import Geometry
from wavepod.fem.gridded import GriddedFields
from wavepod.fem.quadrature import positive_degree
from wavepod.fem.sampling import evaluate
from wavepod.fem.symbolic import to_ufl
from wavepod.tables.grid import GriddedValues


class Rule(Protocol):
    geometry: Geometry

    def cellwise(self, values: np.ndarray) -> Any:
        """A number for each cell."""

    def nodal(self, values: np.ndarray) -> Any:
        """From (cells, nodes of the geometry), as the position is."""

    def field(self, given: float | Expression) -> Any: ...

    def field_in(self, given: Expression | GriddedValues, cells: np.ndarray) -> Any:
        """Zero outside this mask of cells."""

    def has_expression(self, integrand: Any) -> bool: ...

    def points(self, cells: np.ndarray) -> np.ndarray:
        """(cells, points, 3): where it reads data in them."""

    def values_at(self, given: Expression | GriddedValues, cells: np.ndarray) -> np.ndarray:
        """(cells, points): what it reads there."""

    def integral(self, integrand: Any, facets: np.ndarray | None = None) -> ufl.Form:
        """Over the cells, or over these outer facets."""


def data_quadrature(degree: int, geometry: Geometry) -> int:
    """The degree of the rule for integrands with an expression in them."""
    return positive_degree(geometry.element.cell_type, 2 * degree + (12, 6, 3)[geometry.dimension - 1])


class GaussRule:
    """For Lagrange elements. It is exact for polynomials, and nearly so for the rest."""

    def __init__(self, geometry: Geometry, degree: int, cells: np.ndarray | None = None) -> None:
        """`cells` is a mask of those to integrate over, if not all."""
        self.geometry, self._degree = geometry, degree
        self._cellwise = dolfinx.fem.functionspace(geometry.mesh, ("DG", 0))
        self._grids = GriddedFields(geometry, data_quadrature(degree, geometry))
        self._mask = 1 if cells is None else self.cellwise(cells)

    def cellwise(self, values: np.ndarray) -> Any:
        function = dolfinx.fem.Function(self._cellwise)
        function.x.array[self._cellwise.dofmap.list[: len(values), 0]] = values
        return function

    def nodal(self, values: np.ndarray) -> Any:
        shape, variant = self.geometry.element, basix.LagrangeVariant.equispaced
        element = basix.ufl.element("P", shape.cell_type, shape.degree, variant, discontinuous=True)
        function = dolfinx.fem.Function(space := dolfinx.fem.functionspace(self.geometry.mesh, element))
        function.x.array[space.dofmap.list] = values
        return function

    def field(self, given: float | Expression) -> Any:
        shift = self._to_the_sides if self.geometry.layers and isinstance(given, Expression) else None
        return to_ufl(given, self.geometry.mesh, self.geometry.offset, shift)

    @cached_property
    def _to_the_sides(self) -> Any:
        geometry, cells = self.geometry, np.arange(self.geometry.count)
        shifts = geometry.places(cells) - geometry.nodes(cells)
        return ufl.as_vector([self.nodal(shifts[..., axis]) for axis in range(geometry.mesh.geometry.dim)])

    def field_in(self, given: Expression | GriddedValues, cells: np.ndarray) -> Any:
        if isinstance(given, GriddedValues):
            return self._grids.stand_in(given, cells)
        return ufl.conditional(self.cellwise(cells) > 0.5, self.field(given), 0)

    def has_expression(self, integrand: Any) -> bool:
        return ufl.algorithms.analysis.has_type(integrand, ufl.SpatialCoordinate)

    def points(self, cells: np.ndarray) -> np.ndarray:
        batches = self.geometry.quadrature_points(cells, data_quadrature(self._degree, self.geometry))
        return np.concatenate(list(batches)).reshape(len(cells), -1, 3)

    def values_at(self, given: Expression | GriddedValues, cells: np.ndarray) -> np.ndarray:
        return evaluate(given, self.points(cells).reshape(-1, 3)).reshape(len(cells), -1)

    def integral(self, integrand: Any, facets: np.ndarray | None = None) -> ufl.Form:
        geometry, mesh = self.geometry, self.geometry.mesh
        if self.has_expression(integrand) or self._grids.used_by(integrand):
            quadrature, integrand = data_quadrature(self._degree, geometry), self._grids.filled(integrand, facets)
        elif geometry.affine:
            quadrature = None
        else:
            quadrature = 2 * self._degree + geometry.dimension * geometry.element.degree - 1
        if facets is None:
            return self._mask * integrand * ufl.dx(domain=mesh, degree=quadrature)
        tags = dolfinx.mesh.meshtags(mesh, geometry.dimension - 1, facets, 1)
        return integrand * ufl.ds(1, domain=mesh, subdomain_data=tags, degree=quadrature)
