"""The rule of spectral elements: a problem's data are read at the Gauss–Lobatto nodes, and integrated there."""

from typing import Any, NamedTuple

import basix
import basix.ufl
import numpy as np
import ufl

from wavepod.expressions.expression import Expression
from wavepod.fem.geometry import Geometry
from wavepod.fem.sampling import evaluate
from wavepod.runtime.sparse import lasting_comm
from wavepod.spectral.basis import lobatto_basis
from wavepod.spectral.cells import Cells
from wavepod.spectral.halo import find_halo
from wavepod.tables.grid import GriddedValues

# A node on a jump takes the value from this share of the way to its cell's middle.
_INWARDS_IN_GRID, _INWARDS = 1e-4, 1e-7
_JUMP = 1e-4  # of the largest value in the cell


class Nodes(NamedTuple):
    """The same nodes of some cells."""

    cells: np.ndarray  # rows of `Cells`
    nodes: np.ndarray
    axes: list[int]  # the reference axes that they spread along


class LobattoRule:
    """Data are symbols in its forms, and `sample` gives their values."""

    def __init__(self, geometry: Geometry, space: Any) -> None:
        self.geometry = geometry
        # In the file's order, which has neighbours near each other more often than DOLFINx's has.
        self._order = np.argsort(geometry.mesh.topology.original_cell_index[: geometry.count])
        self.cells = _spectral_cells(geometry, space, self._order)
        self._lattice = self.cells.basis.lattice(geometry.dimension)
        self._data: dict[ufl.Coefficient, tuple[Expression | GriddedValues | None, np.ndarray]] = {}

    def cellwise(self, values: np.ndarray) -> Any:
        return self._symbol(None, values)

    def nodal(self, values: np.ndarray) -> Any:
        return self._symbol(None, values)

    def field(self, given: float | Expression) -> Any:
        everywhere = np.ones(self.geometry.count)
        return self._symbol(given, everywhere) if isinstance(given, Expression) else self.cellwise(given * everywhere)

    def field_in(self, given: Expression | GriddedValues, cells: np.ndarray) -> Any:
        return self._symbol(given, cells)

    def has_expression(self, integrand: Any) -> bool:
        symbols = ufl.algorithms.extract_coefficients(integrand)
        return any(isinstance(self._data[each][0], Expression) for each in symbols)

    def integral(self, integrand: Any, facets: np.ndarray | None = None) -> ufl.Form:
        mesh = self.geometry.mesh
        return integrand * (ufl.dx(domain=mesh) if facets is None else ufl.ds(domain=mesh, subdomain_data=facets))

    def nodes_of(self, integral: ufl.Integral) -> list[Nodes]:
        """Those that it is a sum over. There are as many lists on every rank."""
        geometry, lattice = self.geometry, self._lattice
        if integral.integral_type() == "cell":
            return [Nodes(np.arange(geometry.count), np.arange(len(lattice)), list(range(geometry.dimension)))]
        cell_type, dimension = geometry.element.cell_type, geometry.dimension
        sides = basix.topology(cell_type)[dimension - 1]
        facets = geometry.mesh.topology.connectivity(dimension, dimension - 1).array.reshape(-1, len(sides))
        wanted, found = np.isin(facets[self._order], integral.subdomain_data()), []
        for side, corners in enumerate(basix.geometry(cell_type)[sides]):
            across = int(np.ptp(corners, axis=0).argmin())
            nodes = np.flatnonzero(lattice[:, across] == corners[0, across] * self.cells.degree)
            found.append(Nodes(np.flatnonzero(wanted[:, side]), nodes, [a for a in range(dimension) if a != across]))
        return found

    def sample(self, symbol: ufl.Coefficient, at: Nodes) -> np.ndarray:
        """(cells, nodes), or (cells, 1) for what is constant in each."""
        given, numbers = self._data[symbol]
        numbers = numbers[self._order[at.cells]]
        if numbers.ndim > 1:
            return numbers @ self._shapes(at.nodes).T
        if given is None:
            return numbers[:, None].astype(float)
        values = np.zeros((len(at.cells), len(at.nodes)))
        for batch in self.geometry.batches(np.flatnonzero(numbers), 16 * len(at.nodes)):
            values[batch] = self.values_at(given, self._order[at.cells[batch]], at.nodes)
        return values

    def points(self, cells: np.ndarray, nodes: np.ndarray | slice = slice(None)) -> np.ndarray:
        """(cells, nodes, 3), for cells in DOLFINx's numbers."""
        return self._shapes(nodes) @ self.geometry.places(cells)

    def _shapes(self, nodes: np.ndarray | slice) -> np.ndarray:
        return self.geometry.tabulate(self.cells.basis.points[self._lattice[nodes]])[0]

    def values_at(
        self, given: Expression | GriddedValues, cells: np.ndarray, nodes: np.ndarray | slice = slice(None)
    ) -> np.ndarray:
        """Many nodes lie on a cell's faces. Where the data jump there, or have no value, the cell's own side counts."""
        points = self.points(cells, nodes)
        inwards = (self.geometry.midpoints[cells, None] - points).reshape(-1, 3)
        shape, points = points.shape[:2], points.reshape(-1, 3)
        if isinstance(given, GriddedValues):
            return given.at(points, points + _INWARDS_IN_GRID * inwards).reshape(shape)
        values, inside = (evaluate(given, each).reshape(shape) for each in (points, points + _INWARDS * inwards))
        with np.errstate(invalid="ignore"):
            smooth = np.abs(values - inside) <= _JUMP * np.abs(inside).max(axis=1, initial=0, keepdims=True)
        return np.where(smooth, values, inside)

    def _symbol(self, given: Expression | GriddedValues | None, cells: np.ndarray) -> ufl.Coefficient:
        element = basix.ufl.element("DG", self.geometry.element.cell_type, 0)
        symbol = ufl.Coefficient(ufl.FunctionSpace(self.geometry.mesh.ufl_domain(), element))
        self._data[symbol] = given, cells
        return symbol


def _spectral_cells(geometry: Geometry, space: Any, order: np.ndarray) -> Cells:
    element, index_map, mesh = space.element.basix_element, space.dofmap.index_map, geometry.mesh
    basis = lobatto_basis(element.degree)
    along_axes = np.abs(element.points[:, :, None] - basis.points).argmin(axis=2)
    in_lattice = np.argsort(along_axes @ len(basis.points) ** np.arange(geometry.dimension))
    shapes = geometry.nodes(order)[:, :, : mesh.geometry.dim]
    owned, comm = index_map.size_local, lasting_comm(mesh.comm)
    components, count = space.dofmap.index_map_bs, owned + index_map.num_ghosts
    halo = find_halo(comm, index_map.local_range[0], owned, index_map.ghosts, index_map.owners)
    return Cells(
        degree=element.degree,
        nodes=space.dofmap.list.take(order, axis=0).take(in_lattice, axis=1),
        numbers=np.asarray(mesh.topology.original_cell_index)[order],
        owned=components * owned,
        count=components * count,
        size=components * index_map.size_global,
        halo=halo if components == 1 else halo.moved(np.arange(components * count).reshape(count, components).T),
        shapes=shapes - shapes[:, :1],
        slopes=geometry.tabulate(basis.points[basis.lattice(geometry.dimension)])[1:],
        components=components,
    )
