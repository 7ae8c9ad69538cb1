"""The statistics of an assembled problem, which hold at any level."""

from mpi4py import MPI

import basix
import numpy as np

from wavepod.fem.discretisation import Discretisation
from wavepod.fem.faces import required_faces
from wavepod.fem.layered_domain import open_facets
from wavepod.fem.sampling import evaluate
from wavepod.fem.upgoing import stays_plane
from wavepod.full.model import FullModel
from wavepod.limits import MAX_DEGREE
from wavepod.mesh.statistics import SPLIT_EDGE, MeshStatistics
from wavepod.problem.schema import Boundary, Material
from wavepod.spectral.cells import gradients

# By the dimension, as measured on Gmsh's meshes: what Σ|∇ξ|² is in effect in the bricks that a simplex is split into.
# With their mass balanced, it is so many times the simplex's own, and so many times theirs at their centres.
_OVER_SIMPLEX, _OVER_CENTRE = (1, 5.5, 9), (1, 1.15, 1.4)
_INWARDS = 0.2  # of the way from a corner to the cell's middle


def statistics(full: FullModel, over_ranges: bool) -> MeshStatistics:
    discrete: Discretisation = full.discretisation
    problem, geometry, comm, values = full.problem, discrete.domain.geometry, full.comm, full.structure.values()
    assert problem is not None
    numbers = {name: value for name, value in values.items() if isinstance(value, float)}
    ranges = full.structure.ranges if over_ranges else {}
    low, high = (numbers | {name: getattr(each, end) for name, each in ranges.items()} for end in ("low", "high"))
    slow, fast = discrete.slowest.at(geometry.midpoints, low), discrete.fastest.at(geometry.midpoints, high)
    viscous = discrete.coefficients["kelvin_voigt"].at(geometry.midpoints, high)
    faces = None if problem.mesh.file else [problem.mesh.scale * each for each in required_faces(problem)]
    sizes, squares = (1.0, 1.0) if faces else _file_cells(discrete)

    # A slow cell holds more of the wave.
    weights, times = geometry.measures * (slow.min(initial=np.inf) / slow) ** geometry.dimension, sizes / slow
    weights *= (comm.allreduce(slow.min(initial=np.inf), MPI.MIN) / slow.min(initial=np.inf)) ** geometry.dimension
    longest, powers = comm.allreduce(times.max(initial=0), MPI.MAX), 2 * np.arange(1, 2 * MAX_DEGREE)
    moments = comm.allreduce(np.array([weights @ (times / longest) ** power for power in powers]))
    crossings = longest * (moments / comm.allreduce(weights.sum())) ** (1 / powers)
    stiffness, viscosity = (comm.allreduce((each * squares).max(initial=0), MPI.MAX) for each in (fast**2, viscous))
    pieces = [given for each in discrete.coefficients.values() for given, _ in each.pieces]
    return MeshStatistics(
        size=discrete.domain.source,
        crossings=np.append(np.nan, crossings),
        stiffness=stiffness,
        viscosity=viscosity,
        sweeps=1 + bool(viscosity or discrete.layer) + len(discrete.materials.qualities),
        uniform=all(isinstance(given, float | str) for given in pieces),
        cut=_has_cut_cells(discrete, faces),
        faces=faces,
        components=discrete.physics.components(geometry.dimension),
        damped=bool(full.structure.damping)
        and (discrete.layer is None or any(map(_damps, problem.material + problem.boundary))),
        open_sides=_open_sides(discrete) if discrete.layer else (),
    )


def _damps(entry: Material | Boundary) -> bool:
    if isinstance(entry, Boundary):
        return entry.type == "absorbing"
    return any(given for key, given in entry if key in ("viscous", "kelvin_voigt", "q", "qp", "qs", "porous"))


def _open_sides(discrete: Discretisation) -> tuple[float, ...]:
    domain, mesh, facets = discrete.domain, discrete.problem.mesh, open_facets(discrete.problem, discrete.boundaries)
    if mesh.file:
        cells = 1 if mesh.spectral or domain.source.has_bricks else domain.geometry.dimension  # on each facet
        return (cells * 2**mesh.refine * domain.comm.allreduce(len(facets)) / domain.summary["cells"],)
    normals = domain.normals(facets)[:, : domain.geometry.dimension]
    facing = domain.comm.allreduce(np.array([(sign * normals > 0.5).sum(axis=0) for sign in (-1, 1)]))
    counts = (facing > 0).sum(axis=0).astype(float)
    if stays_plane(discrete.problem, domain, discrete.boundaries):
        counts[:-1] /= 6  # Their layers have one cell.
    return tuple(counts.tolist())


def _file_cells(discrete: Discretisation) -> tuple[np.ndarray, np.ndarray]:
    """For each cell: the size of the file's cell that it is part of, and Σ|∇ξ|² as in `MeshStatistics`."""
    geometry, mesh, source = discrete.domain.geometry, discrete.problem.mesh, discrete.domain.source
    slopes = geometry.tabulate(basix.geometry(geometry.element.cell_type).mean(axis=0)[None])[1:, 0]
    duals = [gradients((slopes @ geometry.nodes(batch)).transpose(1, 2, 0)) for batch in geometry.batches()]
    squares = np.concatenate([(each**2).sum(axis=(0, 1)) for each in duals]) / 4**mesh.refine
    sizes = geometry.sizes * 2**mesh.refine
    if source.has_bricks:
        return sizes, squares
    if mesh.spectral:
        return sizes / SPLIT_EDGE[source.dimension - 1], squares * _OVER_CENTRE[source.dimension - 1]
    return sizes, squares * _OVER_SIMPLEX[source.dimension - 1]


def _has_cut_cells(discrete: Discretisation, faces: list[np.ndarray] | None) -> bool:
    geometry = discrete.domain.geometry
    middles = geometry.midpoints[:, None]
    corners = geometry.nodes(np.arange(geometry.count))[:, : len(basix.geometry(geometry.element.cell_type))]
    points = corners + _INWARDS * (middles - corners)
    # A point that a required face parts from its cell's middle will be in another cell.
    same_cell = np.ones(points.shape[:2], dtype=bool)
    for axis, planes in enumerate(faces or ()):
        same_cell &= np.searchsorted(planes, points[..., axis]) == np.searchsorted(planes, middles[..., axis])
    cut = False
    for entry in discrete.problem.material:
        if entry.where is not None:
            inside = evaluate(entry.where, points.reshape(-1, 3)).reshape(points.shape[:2])
            cut |= bool((same_cell & (inside != evaluate(entry.where, middles[:, 0])[:, None])).any())
    return any(discrete.domain.comm.allgather(cut))
