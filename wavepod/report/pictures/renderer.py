"""The child process of `scene.render`. It loads PyVista, and must load no MPI."""

import pickle
import resource
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyvista

from wavepod.report.pictures.camera import Camera
from wavepod.report.pictures.scene import (
    BORDER_COLOURS,
    BOUNDARY_COLOURS,
    REGION_COLOURS,
    UNNAMED_COLOUR,
    MeshPicture,
    Scene,
    placed_materials,
    shown_regions,
)
from wavepod.report.pictures.surfaces import Surface, creases, middle, solid, surface_of
from wavepod.system.fields import Grid

_FINER = 2  # pictures are drawn this much larger, which smooths their lines
_MOST_EDGES = 25_000  # more cells than this would be all edge
_LIGHT = np.array([-0.35, 0.55, 0.76])
_INK, _EDGE = "#39434e", "#66727f"
_FAR_SIDE = np.array([1, 1, -1])  # with the depth reversed, the farthest face hides the others

type Faces = tuple[np.ndarray, np.ndarray]  # (faces, corners, 3), and a colour for each face or each corner
type Lines = tuple[np.ndarray, str, float]  # (segments, 2, 3), their colour and their width


class Canvas:
    """Draws exactly the colours that it is given, at positions in a camera's pixels."""

    def __init__(self, camera: Camera) -> None:
        self._height, self._depth = camera.size[1], 2.0 * max(camera.size)
        size = [_FINER * side for side in camera.size]
        self._plotter = pyvista.Plotter(off_screen=True, window_size=size, lighting="none")
        self._plotter.disable_anti_aliasing()
        self._plotter.render_window.SetMultiSamples(0)
        self._plotter.set_background("white")

    def draw(self, faces: Faces, *lines: Lines) -> np.ndarray:
        plotter, (corners, colours) = self._plotter, faces
        plotter.clear_actors()
        mesh = pyvista.PolyData(corners.reshape(-1, 3).astype(np.float32), faces=_one_by_one(corners))
        at_corners = np.broadcast_to(colours.reshape(len(corners), -1, 3), corners.shape)
        mesh.point_data["colour"] = at_corners.reshape(-1, 3).astype(np.uint8)
        plotter.add_mesh(mesh, scalars="colour", rgb=True, lighting=False, render=False)
        for layer, (segments, colour, width) in enumerate(lines):
            if len(segments):
                lifted = (segments.reshape(-1, 3) + np.array([0, 0, 2 + layer / 10])).astype(np.float32)
                mesh = pyvista.PolyData(lifted, lines=_one_by_one(segments))
                plotter.add_mesh(mesh, color=colour, line_width=width, lighting=False, render=False)
        plotter.camera_position = [(0, 0, self._depth), (0, 0, 0), (0, 1, 0)]
        plotter.camera.parallel_projection, plotter.camera.parallel_scale = True, self._height / 2
        plotter.camera.clipping_range = 1, 2 * self._depth
        plotter.render()
        return np.asarray(plotter.screenshot(return_img=True))[..., :3]


def _one_by_one(shapes: np.ndarray) -> pyvista.CellArray:
    return pyvista.CellArray.from_regular_cells(np.arange(shapes[..., 0].size).reshape(shapes.shape[:2]))


def _lit(corners: np.ndarray, colours: np.ndarray, camera: Camera) -> Faces:
    if camera.plane:
        return corners, colours
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    facing = np.abs(normals @ _LIGHT) / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)
    return corners, colours * np.minimum(0.76 + 0.27 * facing, 1)[:, None]


def _colours(numbers: np.ndarray, palette: Sequence[str]) -> np.ndarray:
    """For groups counted from 1, and 0 for none."""
    table = np.array([pyvista.Color(colour).int_rgb for colour in (*palette, UNNAMED_COLOUR)])
    return table[np.where(numbers > 0, (numbers - 1) % len(palette), -1)]


def _edges(corners: np.ndarray) -> Lines:
    few = corners[: len(corners) * (len(corners) <= _MOST_EDGES)]
    return np.stack([few, np.roll(few, -1, axis=1)], axis=2).reshape(-1, 2, 3), _EDGE, 1


def _skin(grid: Grid, camera: Camera, cells: np.ndarray) -> pyvista.PolyData:
    from vtkmodules.vtkFiltersGeometry import vtkGeometryFilter

    # PyVista's own method for this changes its arguments between versions.
    outside = vtkGeometryFilter()
    outside.SetInputData(solid(grid, camera, cells))
    outside.Update()
    return pyvista.wrap(outside.GetOutput())


def _flat_portrait(grid: Grid, camera: Camera, canvas: Canvas, surface: Surface) -> MeshPicture:
    faces = _lit(surface.triangles, _colours(shown_regions(grid)[surface.cells], REGION_COLOURS), camera)
    lines: list[Lines] = [(surface.edges, _EDGE, 1)] if len(grid.cells) <= _MOST_EDGES else []
    lines.append((surface.outline, _INK, 2))
    boundaries = list(grid.boundaries.values()) if grid.dimension == 2 else []
    for index, facets in enumerate(boundaries):
        lines.append((camera.pixels(grid.points[facets]), BORDER_COLOURS[index % len(BORDER_COLOURS)], 8))
    return MeshPicture("Mesh", canvas.draw(faces, *lines), True, bool(boundaries))


def _solid_portraits(grid: Grid, camera: Camera, canvas: Canvas, skin: pyvista.PolyData) -> Iterator[MeshPicture]:
    outline, materials = creases(skin), placed_materials(grid)

    def by_region(title: str, shown: pyvista.PolyData) -> MeshPicture:
        corners = np.asarray(shown.points)[shown.regular_faces]
        faces = _lit(corners, _colours(shown_regions(grid)[shown.cell_data["cell"]], REGION_COLOURS), camera)
        return MeshPicture(title, canvas.draw(faces, _edges(corners), (outline, _INK, 2)), True, False)

    if len(grid.regions) > 1 or not grid.boundaries:
        shown, title = skin, "Mesh"
        centres = grid.points[grid.cells[:, :4]].mean(axis=1)
        near = ((centres - middle(grid, camera)) * camera.matrix[2] > 0).all(axis=1)
        if len(grid.regions) > 1 and not near.all():
            shown, title = _skin(grid, camera, np.flatnonzero(~near)), "Regions, with a corner cut away"
        yield by_region(title, shown)
    if materials:  # alone, since a cut may miss them
        cells = np.unique(np.concatenate(list(materials.values())))
        yield by_region("Materials given by a condition", _skin(grid, camera, cells))
    if grid.boundaries:
        parts = [np.asarray(skin.points)[skin.regular_faces]]
        parts += [camera.pixels(grid.points[facets]) for facets in grid.boundaries.values() if len(facets)]
        sizes = np.array([len(parts[0]), *map(len, grid.boundaries.values())])
        numbers = np.arange(len(sizes)).repeat(sizes)
        corners, colours = _lit(np.concatenate(parts), _colours(numbers, BOUNDARY_COLOURS), camera)
        # Where faces coincide, the smallest group is drawn in front.
        ahead = np.where(numbers > 0, 1 - sizes[numbers] / (2 * sizes.max()), 0)[:, None, None] * np.array([0, 0, 1])
        for title, inside in ("Boundaries, with the near side removed", True), ("Boundaries, from outside", False):
            side = _FAR_SIDE if inside else np.ones(3)
            lines = _edges(parts[0] * side), (outline * side, _INK, 2)
            yield MeshPicture(title, canvas.draw((corners * side + ahead, colours), *lines), False, True, inside)


def draw_scene(grid: Grid, camera: Camera, with_portraits: bool) -> Scene:
    canvas, surface = Canvas(camera), surface_of(grid, camera)
    triangles, digits = surface.triangles, 256 ** np.arange(3)
    used, numbers = np.unique(surface.cells, return_inverse=True)
    found = canvas.draw((triangles, numbers[:, None] // digits % 256))[::_FINER, ::_FINER] @ digits
    cells = np.append(used, -1)[np.minimum(found, len(used))]
    if (cells < 0).all() or (found[cells < 0] != 255 * digits.sum()).any():
        raise RuntimeError("OpenGL drew a wrong picture")
    places = np.pad(np.rint(255 * surface.reference.clip(0, 1)), ((0, 0), (0, 0), (0, 3 - grid.dimension)))
    reference = canvas.draw((triangles, places))[::_FINER, ::_FINER]

    skin = _skin(grid, camera, np.arange(len(grid.cells))) if grid.dimension == 3 else None
    lines: list[Lines] = [(surface.outline, _INK, 2)] + ([] if skin is None else [(creases(skin), _EDGE, 2)])
    shade = canvas.draw(_lit(triangles, np.full((len(triangles), 3), 255), camera), *lines)[..., 1]
    shade = shade.reshape(len(cells), _FINER, -1, _FINER).mean(axis=(1, 3)).round().astype(np.uint8)
    mesh_pictures = []
    if with_portraits and skin is None:
        mesh_pictures.append(_flat_portrait(grid, camera, canvas, surface))
    elif with_portraits:
        mesh_pictures.extend(_solid_portraits(grid, camera, canvas, skin))
    return Scene(cells, reference, shade, mesh_pictures)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash is expected where there is no OpenGL
    question, answer = map(Path, sys.argv[1:])
    question.write_bytes(pickle.dumps(draw_scene(*pickle.loads(question.read_bytes()))))
    question.rename(answer)
