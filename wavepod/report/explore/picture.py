"""The picture of the field: its plane, outlines and markers, and a raster as fine as the page has room for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.report.explore.raster import BYTES_PER_VALUE, Raster, lattice_shape, raster_of
from wavepod.report.outlines import BOX, facets_path, loops_of, svg_path
from wavepod.report.ranks import NO_GRID
from wavepod.runtime.parallel import on_root
from wavepod.system.fields import Grid, Vectors
from wavepod.system.plane import AXES, Plane, plane_of

# A page stays small enough to mail, unless a dragged receiver would then be this far off at half the places.
_SMALL_PAGE, _GOOD_ENOUGH = 4.6e6, 0.005
_WORTH_IT = 0.5  # of that error, which a larger page must beat
_LEAST_ROOM = 1e6
_FEW_SAMPLES, _MANY_SAMPLES = 60_000, 300_000
_MOST_REGIONS, _LONGEST_PATHS = 12, 1_000_000
_MOST_SOURCES = 200
_SIDES = {axis + end for axis in AXES for end in ("min", "max")}  # their names say where they are
_TRUE_ASPECTS, _STRETCHED_ASPECTS = (0.5, 5.0), (0.75, 2.5)  # what can't be to scale may as well be roomy
_CURVE_ASPECT = 2.0


@dataclass(frozen=True)
class Drawing:
    """All of the picture but the field."""

    plane: Plane
    outline: str
    regions: dict[str, str]
    boundaries: dict[str, str]
    sources: dict[str, np.ndarray]
    receivers: dict[str, np.ndarray]
    components: int
    coordinates: int  # how many a point is shown with

    @property
    def true_aspect(self) -> float:
        lengths = self.plane.lengths
        return float(lengths[0] / lengths[1]) if len(lengths) == 2 else _CURVE_ASPECT

    @property
    def aspect(self) -> float:
        low, high = _TRUE_ASPECTS
        true = self.true_aspect
        return true if low <= true <= high else float(np.clip(true, *_STRETCHED_ASPECTS))

    @property
    def extent(self) -> str:
        """In words."""
        corner, words = self.plane.tidy(self.plane.corner), []
        if self.plane.cut is not None:
            words.append(f"The slice at {AXES[self.plane.cut]} = {corner[self.plane.cut]:.7g}")
        for side, way in zip(self.plane.tidy(self.plane.sides), ("across", "up"), strict=False):
            axis = int(np.abs(side).argmax())
            span = f"{AXES[axis]} from {corner[axis]:.7g} to {self.plane.tidy(corner + side)[axis]:.7g}"
            words.append(f"{span if np.count_nonzero(side) == 1 else f'{np.linalg.norm(side):.4g}'} {way}")
        if self.aspect != self.true_aspect:
            words.append("not to scale")
        return ", ".join(words)

    def spot(self, name: str, point: np.ndarray) -> dict[str, Any]:
        place = [*np.clip(self.plane.places(point), 0, 1), 0.5][:2]
        shown = self.plane.tidy(point)[: self.coordinates]
        return {"name": name, "point": shown, "place": place, "inPlane": self.plane.holds(point)}

    def pack(self) -> dict[str, Any]:
        return {
            "corner": self.plane.tidy(self.plane.corner)[: self.coordinates],
            "sides": self.plane.tidy(self.plane.sides),
            "outline": self.outline,
            "box": BOX,
            "sources": [self.spot(*each) for each in self.sources.items()],
        }


@dataclass(frozen=True)
class Picture:
    drawing: Drawing
    raster: Raster


def picture_of(
    vectors: Vectors,
    cut: Mapping[str, float] | None,
    turn: np.ndarray,
    gram: np.ndarray,
    used: int,
    limit: int,
    warnings: list[str],
) -> Picture | None:
    """For a page that has `used` of its `limit` of bytes. Every rank calls, and rank 0 gets the result."""
    grid, comm = vectors.grid(), vectors.comm
    drawing, doubts = on_root(comm, lambda: _drawing_of(grid, cut))
    warnings += doubts
    if drawing is None:
        return None
    used += 2 * len(drawing.outline) + sum(map(len, [*drawing.regions.values(), *drawing.boundaries.values()]))
    per_sample = BYTES_PER_VALUE * len(vectors) * drawing.components
    counts = (
        min(max(_SMALL_PAGE - used, _LEAST_ROOM) / per_sample, _FEW_SAMPLES),
        min((limit - used) / per_sample, _MANY_SAMPLES),
    )
    small, large = (lattice_shape(drawing.plane, count) for count in (min(counts), counts[1]))
    raster = raster_of(vectors, grid, drawing.plane, small, turn, gram)
    if large != small and comm.bcast(raster and raster.error(0.5) > _GOOD_ENOUGH):
        finer = raster_of(vectors, grid, drawing.plane, large, turn, gram)
        if raster and finer and finer.error(0.5) < _WORTH_IT * raster.error(0.5):
            raster = finer
    return Picture(drawing, raster) if raster else None


def _drawing_of(grid: Grid | None, cut: Mapping[str, float] | None) -> tuple[Drawing | None, list[str]]:
    """With warnings of what is left out."""
    if grid is None:
        if cut is not None:
            raise InputError(NO_GRID, key="slice")
        return None, []
    plane = plane_of(grid, cut)
    if plane is None:
        what = ("curve", "surface")[grid.dimension - 1]
        return None, [f"the mesh is a bent {what}, which the page can't lay flat, so it shows no field"]
    loops = loops_of(grid, plane, np.arange(len(grid.cells)))
    if not loops or not np.all(plane.around(np.vstack(loops)).lengths > 1e-6 * plane.lengths):
        raise InputError("the plane meets no cell of the mesh: choose another", key="slice")
    plane = plane.around(np.vstack(loops))
    if len(outline := svg_path(loops, plane)) > _LONGEST_PATHS:
        return None, ["the mesh's outline is too intricate for the page, so it shows no field"]

    warnings: list[str] = []
    parts = {name: cells for name, cells in grid.regions.items() if len(cells) < len(grid.cells)}
    regions = _fitting(parts, lambda cells: svg_path(loops_of(grid, plane, cells), plane), "regions", warnings)
    walls = {name: facets for name, facets in grid.boundaries.items() if len(facets) and name not in _SIDES}
    boundaries = _fitting(walls, lambda facets: facets_path(grid, plane, facets), "boundaries", warnings)
    if len(grid.sources) > _MOST_SOURCES:
        warnings.append(f"the picture marks only {_MOST_SOURCES} of the {len(grid.sources):,} sources")
    sources = dict(list(grid.sources.items())[:_MOST_SOURCES])
    coordinates = int(np.flatnonzero(grid.points.any(axis=0))[-1]) + 1
    return Drawing(plane, outline, regions, boundaries, sources, grid.receivers, grid.components, coordinates), warnings


def _fitting(
    groups: dict[str, np.ndarray], path_of: Callable[[np.ndarray], str], what: str, warnings: list[str]
) -> dict[str, str]:
    """The paths of the groups that the picture meets, as far as it has room."""
    paths: dict[str, str] = {}
    for name, members in groups.items():
        if not (path := path_of(members)):
            continue
        if len(paths) == _MOST_REGIONS or len(path) + sum(map(len, paths.values())) > _LONGEST_PATHS:
            warnings.append(f"the picture has room for only {len(paths)} of the {what}")
            break
        paths[name] = path
    return paths
