"""OBJ files in the manners of SketchUp, Blender and Rhino, all of one L-shaped room with a window."""

import itertools

import numpy as np
import pytest
from mesh.measures import cell_measures, counts, facet_points, facet_set, measure, outer_facets

from wavepod.errors import InputError
from wavepod.mesh.formats.polygons import triangulated
from wavepod.mesh.formats.read import declared_unit, read_mesh

PLAN, HEIGHT = [(4, 2), (2, 2), (2, 3.5), (0, 3.5), (0, 0), (4, 0)], 2.5  # A fan from its first corner would leave it.
WINDOW = [(1, 0, 1), (3, 0, 1), (3, 0, 2), (1, 0, 2)]
AREAS = {"floor": 11, "ceiling": 11, "glass": 2, "plaster": 35.5}


def prism(plan):
    ends = [[(x, y, z) for x, y in plan] for z in (0, HEIGHT)]
    pairs = zip(plan, [*plan[1:], plan[0]], strict=True)
    return *ends, [[(*a, 0), (*b, 0), (*b, HEIGHT), (*a, HEIGHT)] for a, b in pairs]


def faces(slit):
    """Around the window there is one face with a slit, or four whose corners lie on their neighbours' edges."""
    floor, ceiling, walls = prism(PLAN)
    whole = walls.pop(4)
    if slit:
        walls.append([*whole, whole[0], WINDOW[0], *WINDOW[::-1]])
    else:
        strips = (0, 1, 0, HEIGHT), (3, 4, 0, HEIGHT), (1, 3, 0, 1), (1, 3, 2, HEIGHT)
        walls += [[(a, 0, c), (b, 0, c), (b, 0, d), (a, 0, d)] for a, b, c, d in strips]
    return [("floor", floor), ("ceiling", ceiling), ("glass", WINDOW), *(("plaster", each) for each in walls)]


def vertices(corners, scale=1):
    return [f"v {scale * x:.6f} {scale * y:.6f} {scale * z:.6f}" for x, y, z in corners]


def sketchup():
    """In inches, with each face twice, and with vertices of its own."""
    lines, count = ["# Alias OBJ Model File", "# Exported from SketchUp", "# File units = inches", "mtllib a.mtl"], 0
    for number, (name, corners) in enumerate(faces(slit=True), 1):
        rows = [f"{count + n}/1/1" for n in range(1, len(corners) + 1)]
        lines += ["", f"g Mesh{number} Studio Model", "usemtl FrontColor", *vertices(corners, 1 / 0.0254), "vt 0 0"]
        lines += ["vn 0 0 1", f"f {' '.join(rows)} ", f"usemtl {name}", f"f {' '.join(rows[::-1])} "]
        count += len(corners)
    return "\r\n".join(lines)


def blender():
    """With shared vertices, which have colours, and a loose edge far away."""
    points = list(dict.fromkeys(corner for _, corners in faces(slit=False) for corner in corners))
    lines = [
        "# Blender 4.2",
        "o Control room",
        *(f"{each} 0.5 0.5 0.5" for each in vertices(points)),
        "v 1e7 0 0",
        "s 0",
    ]
    for name, corners in faces(slit=False):
        lines += [f"usemtl {name}", "f " + " ".join(f"{points.index(each) + 1}//1" for each in corners)]
    return "\n".join([*lines, f"l 1 {len(points) + 1}", ""])


def rhino():
    """With groups, relative numbers and continued lines."""
    lines = ["# Rhino", ""]
    for name, corners in faces(slit=False):
        lines += [f"g {name}", *vertices(corners), "f " + " \\\r\n".join(map(str, range(-len(corners), 0)))]
    return "\r\n".join(lines)


WRITERS = sketchup, blender, rhino


def meshed(tmp_path, text, **how):
    pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    (tmp_path / "a.obj").write_bytes(text.encode())
    return read_mesh(tmp_path / "a.obj", cell_size=1, **how)


def area(mesh, name):
    corners = facet_points(mesh, name)
    return np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1).sum() / 2


@pytest.mark.parametrize(
    ("write", "unit", "others"),
    [(sketchup, 0.0254, {"Studio", "FrontColor"}), (blender, None, {"Control room"}), (rhino, None, set())],
)
def test_a_room_has_its_volume_and_its_walls_their_names(tmp_path, write, unit, others):
    mesh = meshed(tmp_path, write(), scale=(scale := unit or 1))
    assert declared_unit(tmp_path / "a.obj") == unit and not mesh.warnings
    assert measure(mesh) * scale**3 == pytest.approx(11 * HEIGHT) and facet_set(mesh) == outer_facets(mesh)
    assert set(counts(mesh.facet_groups)) == {*AREAS, *others}
    assert {name: area(mesh, name) * scale**2 for name in AREAS} == pytest.approx(AREAS)


def objects(**plans):
    lines = []
    for name, plan in plans.items():
        floor, ceiling, walls = prism(plan)
        lines.append(f"o {name}")
        for corners in floor, ceiling, *walls:
            lines += [*vertices(corners), "f " + " ".join(map(str, range(-len(corners), 0)))]
    return "\n".join(lines)


def test_a_trap_that_shares_a_face_with_the_air_is_a_region(tmp_path):
    mesh = meshed(tmp_path, objects(air=[(1, 0), (4, 0), (4, 3), (0, 3), (0, 1)], trap=[(0, 0), (1, 0), (0, 1)]))
    volumes = {group.name: cell_measures(mesh)[group.members].sum() for group in mesh.cell_groups}
    assert volumes == pytest.approx({"air": 11.5 * HEIGHT, "trap": HEIGHT / 2})
    assert len(set(facet_set(mesh)) - outer_facets(mesh)) > 0 and not mesh.warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rhino().partition("g ceiling")[0], "not closed"),
        (objects(air=[(0, 0), (4, 0), (4, 3), (0, 3)], trap=[(0, 0), (1, 0), (0, 1)]), r"overlap.*at \(0, 0, "),
        (rhino() + "\nf 1 2 999", "out of range"),
        (rhino() + "\nf 1 2 -999", "out of range"),
        (rhino() + "\nf 1 2", "truncated or corrupt.*'f 1 2'"),
        (rhino().replace("4.000000", "nan", 1), "NaN"),
        (rhino().replace(".", ","), "truncated or corrupt"),
        ("v 0 0 0\nv 2 1 0\nv 2 0 0\nv 0 2 0\nf 1 2 3 4", "crosses itself"),
        ("v 0 0 0\ncstype bspline\nsurf 0 1 0 1 1 1 1 1", "NURBS"),
        ("v 0 0 0\n", "no faces"),
        ("L\x01\x00\x00text", "not a Wavefront"),
    ],
    ids=lambda each: each if len(each) < 30 else "",
)
def test_what_has_no_inside_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"a.obj: .*{cause}"):
        meshed(tmp_path, text)


@pytest.mark.parametrize("seed", range(20))
def test_any_simple_face_is_covered_once_by_triangles_with_an_area(seed):
    """A skyline of whole numbers, whose corners often lie in line, in a plane that is turned at random."""
    random = np.random.default_rng(seed)
    heights = random.integers(1, 4, random.integers(2, 12))
    outline = [(0, 0), *((x + step, y) for x, y in enumerate(heights) for step in (0, 1)), (len(heights), 0)]
    outline = np.roll([each for each, _ in itertools.groupby(outline)], random.integers(9), axis=0)
    points = (outline @ np.linalg.qr(random.normal(size=(3, 3)))[0][:2]).round(6)
    corners = points[triangulated(points, [list(range(len(points)))], 1e-5)[0]]
    areas = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1) / 2
    assert len(areas) == len(points) - 2 and areas.min() > 0.4 and areas.sum() == pytest.approx(heights.sum(), rel=1e-5)
