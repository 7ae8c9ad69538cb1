"""Gridded coefficients in forms.

A grid is read at the very points where a form is integrated, as an expression is. So every degree and refinement sees
the grid itself, and no polynomial overshoots between its values: with positive weights, the matrices stay positive.
"""

import functools
import itertools
from typing import Any

import basix
import basix.ufl
import dolfinx
import numpy as np
import ufl

from wavepod.fem.geometry import Geometry
from wavepod.tables.grid import GriddedValues

# A facet that lies on a jump takes the value from this share of the way to its cell's middle.
_INWARDS = 1e-4


class GriddedFields:
    """Stand-ins for grids, which become values once it is known whether cells or facets are integrated."""

    def __init__(self, geometry: Geometry, quadrature: int) -> None:
        self._geometry, self._quadrature = geometry, quadrature
        self._grids: dict[ufl.Coefficient, tuple[GriddedValues, np.ndarray]] = {}
        self._in_cells: dict[ufl.Coefficient, Any] = {}

    def stand_in(self, grid: GriddedValues, cells: np.ndarray) -> ufl.Coefficient:
        """For the grid's values in a mask of cells, and zero elsewhere."""
        element = basix.ufl.element("DG", self._geometry.element.cell_type, 0)
        symbol = ufl.Coefficient(ufl.FunctionSpace(self._geometry.mesh.ufl_domain(), element))
        self._grids[symbol] = grid, cells
        return symbol

    def used_by(self, integrand: Any) -> list[ufl.Coefficient]:
        return [each for each in ufl.algorithms.extract_coefficients(integrand) if each in self._grids]

    def filled(self, integrand: Any, facets: np.ndarray | None) -> Any:
        """The integrand with values, which hold only at the points of the rule of degree `quadrature`."""
        used = self.used_by(integrand)
        values = {
            each: self._cell_values(each) if facets is None else self._facet_values(each, facets) for each in used
        }
        return ufl.replace(integrand, values) if values else integrand

    def _cell_values(self, symbol: ufl.Coefficient) -> Any:
        if symbol not in self._in_cells:
            (grid, cells), cell_type = self._grids[symbol], self._geometry.element.cell_type
            element = basix.ufl.quadrature_element(cell_type, degree=self._quadrature)
            points = basix.make_quadrature(cell_type, self._quadrature)[0]
            self._in_cells[symbol] = self._sampled(element, points, grid, np.flatnonzero(cells), 0)
        return self._in_cells[symbol]

    def _facet_values(self, symbol: ufl.Coefficient, facets: np.ndarray) -> Any:
        (grid, cells), geometry = self._grids[symbol], self._geometry
        links = geometry.mesh.topology.connectivity(geometry.dimension - 1, geometry.dimension)
        beside = np.unique(links.array[links.offsets[facets]])
        element, points = _facet_element(geometry.element.cell_type, self._quadrature)
        return self._sampled(element, points, grid, beside[cells[beside]], _INWARDS)

    def _sampled(self, element: Any, points: np.ndarray, grid: GriddedValues, cells: np.ndarray, inwards: float) -> Any:
        geometry = self._geometry
        space = dolfinx.fem.functionspace(geometry.mesh, element)
        function, shapes = dolfinx.fem.Function(space), geometry.tabulate(points)[0]
        for batch in geometry.batches(cells, 8 * len(points)):
            places = shapes @ geometry.places(batch)
            sides = places + inwards * (geometry.midpoints[batch, None] - places) if inwards else places
            function.x.array[space.dofmap.list[batch].ravel()] = grid.at(places.reshape(-1, 3), sides.reshape(-1, 3))
        return function


@functools.cache
def _facet_element(cell_type: basix.CellType, degree: int) -> tuple[Any, np.ndarray]:
    """An element whose nodes are the points of a rule on every facet, and those. Basix has one for cells alone."""
    corners, topology = basix.geometry(cell_type), basix.topology(cell_type)
    dimension = len(topology) - 1
    rule = basix.make_quadrature(basix.cell.subentity_types(cell_type)[-2][0], degree)[0] if dimension > 1 else [[]]
    frames = [corners[facet[:dimension]] for facet in topology[-2]]
    points = np.vstack([frame[0] + np.array(rule) @ (frame[1:] - frame[0]) for frame in frames])
    for order in itertools.count(degree // 2 + 1):  # until the polynomials tell all points well apart
        span = basix.tabulate_polynomials(basix.PolynomialType.legendre, cell_type, order, points).T
        if span.shape[1] >= len(points) and np.linalg.cond(span) < 1e3:
            break
    nodes = [[np.zeros((0, dimension)) for _ in entities] for entities in topology]
    weights = [[np.zeros((0, 1, 0, 1)) for _ in entities] for entities in topology]
    nodes[-1][0], weights[-1][0] = points, np.eye(len(points))[:, None, :, None]
    mapping, space = basix.MapType.identity, basix.SobolevSpace.L2
    span = np.ascontiguousarray(span)
    return basix.ufl.custom_element(cell_type, [], span, nodes, weights, 0, mapping, space, True, -1, order), points
