"""The script that `gmsh_process.py` runs: FOLDER JOB ARGUMENTS. It imports nothing of wavepod.

A job reads input.JOB, and leaves answer.json and, if it made a mesh, output.msh.
"""

import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

# With one thread and a fixed seed, a geometry always gets the same mesh.
_OPTIONS = {
    "General.Terminal": 0,
    "General.NumThreads": 1,
    "Geometry.OCCParallel": 0,
    "Mesh.RandomSeed": 1,
    "Mesh.MeshSizeFromPoints": 0,
    "Mesh.ReadGroupsOfElements": 1,
    "Mesh.MshFileVersion": 4.1,
    "Mesh.Binary": 1,
    "Mesh.SaveAll": 1,
}
# About how many cells of size 1 Gmsh puts in a unit of length, area and volume.
_DENSITY = {1: 1.0, 2: 2.3, 3: 4.6}
_UNITS = {1e-6: "UM", 1e-3: "MM", 1e-2: "CM", 1.0: "M", 1e3: "KM", 0.0254: "INCH", 0.3048: "FT"}
_LINE, _TRIANGLE = 1, 2

Answer = dict[str, Any]


def unv(gmsh: Any, path: Path) -> Answer:
    gmsh.merge(str(path))
    return {"meshed": True}


def step(gmsh: Any, path: Path, size: float, most: float, unit: float, with_faces: bool) -> Answer:
    """Its answer has the vertices of each body, and if asked of its faces, which tell their names."""
    model, occ = gmsh.model, gmsh.model.occ
    nearest = min(_UNITS, key=lambda known: abs(math.log(known / unit)))
    gmsh.option.setString("Geometry.OCCTargetUnit", _UNITS[nearest])
    gmsh.option.setNumber("Geometry.OCCScaling", 1 if math.isclose(nearest, unit, rel_tol=1e-5) else nearest / unit)
    faces = _faces_of_bodies(gmsh, path) if with_faces else {}
    bodies, names, loose = _imported(model, path)
    top = bodies[0][0]
    described = [{"vertices": _vertices(model, body), "faces": faces.get(body, [])} for body in bodies]
    # Bodies that touch or overlap get common faces.
    pieces = occ.fragment(bodies, [])[1] if len(bodies) > 1 else [bodies]
    occ.synchronize()
    for number, parts in enumerate(pieces, 1):
        model.addPhysicalGroup(top, [tag for _, tag in parts], number)
    for _, tag in model.getEntities(top - 1):
        model.addPhysicalGroup(top - 1, [tag], tag)
    measures = {own: sum(occ.getMass(*each) for each in model.getEntities(own)) for own in {top, max(top - 1, 1)}}
    box = model.getBoundingBox(-1, -1)
    answer = {
        "names": names,
        "bodies": described,
        "loose": loose,
        "overlaps": sum(map(len, pieces)) - len(model.getEntities(top)),
        "extent": [high - low for low, high in zip(box[:3], box[3:], strict=True)],
    }
    if faces:
        tags = [tag for _, tag in model.getEntities(2)]
        places = np.array([_place(model, tag) for tag in tags])
        for face in (face for own in faces.values() for face in own):
            face["pieces"] = [tags[np.abs(places - place).sum(axis=1).argmin()] for place in face["pieces"]]
    answer |= _estimate(measures, size, most)
    if answer["meshed"]:
        _generate(gmsh, top, size)
    return answer


def _imported(model: Any, path: Path) -> tuple[list[tuple[int, int]], list[str], int]:
    """The bodies, their parts' names, and how many faces and curves bound none. Those are removed."""
    shapes = model.occ.importShapes(str(path), highestDimOnly=False)
    model.occ.synchronize()
    if not any(dimension for dimension, _ in shapes):
        raise ValueError("it holds no solid, face or curve")
    top = model.getDimension()
    bodies = model.getEntities(top)
    loose = [each for each in model.getEntities() if 0 < each[0] < top and not len(model.getAdjacencies(*each)[0])]
    names = [model.getEntityName(*body).rpartition("/")[2].strip() for body in bodies]
    model.occ.remove(loose, recursive=True)
    return bodies, names, len(loose)


def _faces_of_bodies(gmsh: Any, path: Path) -> dict[tuple[int, int], list[Answer]]:
    """The vertices of each face, and the places of the pieces that other bodies cut it into.

    Following the faces through the cuts changes their numbers, which problems use. So it has a model of its own.
    """
    model = gmsh.model
    bodies, _, _ = _imported(model, path)
    faces = {body: sorted(model.getBoundary([body], oriented=False)) for body in bodies if body[0] == 3}
    tools = [face for own in faces.values() for face in own]
    found = {face: {"vertices": _vertices(model, face)} for face in tools}
    cut = [[face] for face in tools]
    if len(bodies) > 1:  # Gmsh loses track of the bodies' own faces, but not of copies
        cut = model.occ.fragment(bodies, model.occ.copy(tools))[1][len(bodies) :]
    model.occ.synchronize()
    for face, pieces in zip(tools, cut, strict=True):
        found[face]["pieces"] = [_place(model, tag) for _, tag in pieces]
    gmsh.clear()
    return {body: [dict(found[face]) for face in own] for body, own in faces.items()}


def _place(model: Any, face: int) -> list[float]:
    size = math.sqrt(abs(model.occ.getMass(2, face)))
    return [*model.occ.getCenterOfMass(2, face), *model.getBoundingBox(2, face), size]


def _vertices(model: Any, shape: tuple[int, int]) -> list[list[float]]:
    # Gmsh's own recursion leaves out the vertex of a closed curve.
    tags = {shape[1]}
    for dimension in range(shape[0], 0, -1):
        tags = {int(below) for tag in tags for below in model.getAdjacencies(dimension, tag)[1]}
    return [list(model.getValue(0, tag, [])) for tag in tags]


def closed_surface(gmsh: Any, path: Path, size: float, most: float) -> Answer:
    """The input is the arrays of a closed surface, as `surface.py` prepares them."""
    model, mesh, surface = gmsh.model, gmsh.model.mesh, dict(np.load(path))
    points, triangles = surface["points"], surface["triangles"]
    answer = {"extent": np.ptp(points, axis=0).tolist()}
    answer |= _estimate({2: float(surface["area"]), 3: float(surface["volume"])}, size, most)
    if not answer["meshed"]:
        return answer
    # Gmsh divides a round surface along jagged curves, whose short edges must not spread.
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    faces = [model.addDiscreteEntity(2) for _ in range(surface["faces"].max() + 1)]
    mesh.addNodes(2, faces[0], 1 + np.arange(len(points)), points.ravel())
    for index, face in enumerate(faces):
        rows = np.flatnonzero(surface["faces"] == index)
        mesh.addElementsByType(face, _TRIANGLE, 1 + rows, 1 + triangles[rows].ravel())
    if len(surface["creases"]):
        mesh.addElementsByType(model.addDiscreteEntity(1), _LINE, [], 1 + surface["creases"].ravel())
    mesh.classifySurfaces(math.pi, True, True, float(surface["corner_angle"]))
    # Gmsh keeps the numbers of the triangles.
    origins = {tag: int(mesh.getElementsByType(_TRIANGLE, tag)[0][0]) - 1 for _, tag in model.getEntities(2)}
    mesh.createGeometry()

    shells, bodies = surface["shells"], surface["bodies"]

    def loop(shell: Any) -> int:
        return model.geo.addSurfaceLoop([tag for tag, row in origins.items() if shell in shells[row]])

    volumes = [
        model.geo.addVolume([loop(body), *(loop(hole) for hole in np.flatnonzero(bodies == body) if hole != body)])
        for body in np.unique(bodies[bodies >= 0])
    ]
    model.geo.synchronize()
    for number, volume in enumerate(volumes, 1):
        model.addPhysicalGroup(3, [volume], number)
    for patch in np.unique(surface["patches"]):
        model.addPhysicalGroup(2, [tag for tag, row in origins.items() if surface["patches"][row] == patch], patch + 1)
    _generate(gmsh, 3, size)
    return answer


def _estimate(measures: dict[int, float], size: float, most: float) -> Answer:
    # Beyond this, the count would overflow.
    per_length = min(1 / size, 1e60)
    cells = sum(_DENSITY[dimension] * abs(measure) * per_length**dimension for dimension, measure in measures.items())
    return {
        "dimension": max(measures),
        "measure": abs(measures[max(measures)]),
        "cells": cells,
        "meshed": cells <= most,
    }


def _generate(gmsh: Any, dimension: int, size: float) -> None:
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(dimension)
    empty = [
        tag for _, tag in gmsh.model.getEntities(dimension) if not len(gmsh.model.mesh.getElementTypes(dimension, tag))
    ]
    if empty:
        raise ValueError(f"the bodies {empty} got no cells")


def _answer(folder: Path, job: str, arguments: dict[str, float]) -> Answer:
    try:
        import gmsh

        gmsh.initialize(readConfigFiles=False, interruptible=False)
    except (ImportError, OSError, AttributeError) as error:
        return {"missing": str(error)}
    for name, value in _OPTIONS.items():
        gmsh.option.setNumber(name, value)
    gmsh.logger.start()
    jobs: dict[str, Any] = {"unv": unv, "step": step, "surface": closed_surface}
    try:
        answer = jobs[job](gmsh, folder / f"input.{job}", **arguments)
        if answer["meshed"]:
            gmsh.write(str(folder / "output.msh"))
    except Exception as error:  # Gmsh raises nothing more specific
        return {"error": str(error)}
    said = [line.partition(":")[2].strip() for line in gmsh.logger.get() if line.startswith(("Warning", "Error"))]
    return answer | {"warnings": said}


if __name__ == "__main__":
    result = _answer(Path(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3]))
    Path(sys.argv[1], "answer.json").write_text(json.dumps(result), encoding="utf-8")
