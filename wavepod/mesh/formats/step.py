"""Meshing a STEP file, with its own unit and its names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wavepod.errors import InputError
from wavepod.mesh.formats.contents import Contents, ElementSet, some_of
from wavepod.mesh.formats.decoding import file_bytes
from wavepod.mesh.formats.geometry import CellSize, mesh_geometry, with_names
from wavepod.mesh.formats.step_entities import STRING, Shape, StepEntities

# What OpenCASCADE calls a body that has no name.
_NO_NAME = re.compile(r"|Shapes|SOLID|COMPOUND|Open CASCADE STEP translator.*|[\d.]+")
# Gmsh joins the names of nested parts by slashes, so a name's own go to it in disguise.
_SLASH = "{slash}"
_SAME_VERTEX = 1e-5  # of the extent


def step_unit(path: Path) -> float:
    """The unit of its coordinates, in metres."""
    return StepEntities(_checked_content(path)).unit


def mesh_step(path: Path, size: CellSize) -> Contents:
    """Bodies are the regions, and their faces the boundaries. Coordinates keep the file's unit, as a mesh's do."""
    content = _checked_content(path)
    entities = StepEntities(content)
    shapes = list(entities.named_shapes())
    product = rb"(=\s*PRODUCT\s*\(\s*)(" + STRING + rb"\s*,\s*" + STRING + rb")"
    content = re.sub(product, lambda found: found[1] + found[2].replace(b"/", _SLASH.encode()), content)
    with_faces = any(face.name for shape in shapes for face in shape.faces)
    contents, answer = mesh_geometry("step", content, size, unit=entities.unit, with_faces=with_faces)

    top = answer["dimension"]
    warnings, solids = list(contents.warnings), len(answer["names"]) if top == 3 else 0
    if solids < entities.solid_count:
        raise InputError(
            f"only {solids} of its {entities.solid_count} solids could be read: repair it, or export it again"
        )
    if answer["loose"]:
        warnings.append(f"faces or curves that bound no body are left out: {answer['loose']}")
    if answer["overlaps"]:
        warnings.append("some of its bodies overlap: what they share is meshed once, and is in the region of each")
    if top == 2 and min(answer["extent"]) > 1e-5 * max(answer["extent"]):
        warnings.append("holds faces but no solid, so only the faces are meshed: to mesh the inside, export a solid")

    # A part's name comes first, and then those of its solid.
    names: dict[tuple[int, int], list[str]] = defaultdict(list)
    for number, name in enumerate(answer["names"], 1):
        names[top, number] += [] if _NO_NAME.fullmatch(name) else [name.replace(_SLASH, "/")]
    unmatched = []
    for name, groups in _located(shapes, answer, entities.unit):
        if not _NO_NAME.fullmatch(name):
            unmatched += [] if groups else [repr(name)]
            for group in groups:
                names[group].append(name)
    if unmatched:
        warnings.append(f"some solids or faces could not be told apart, and go by their numbers: {some_of(unmatched)}")
    return replace(_named(contents, names), warnings=warnings)


def _checked_content(path: Path) -> bytes:
    content = file_bytes(path).lstrip()
    if not content.startswith(b"ISO-10303-21;"):
        raise InputError("is not a STEP file: it does not start with ISO-10303-21;")
    if b"END-ISO-10303-21" not in content:
        raise InputError("the file is truncated: it does not end with END-ISO-10303-21;")
    if re.search(rb"=\s*DOCUMENT_FILE\s*\(", content) and re.search(rb"(?i)\.ste?p'\s*,\s*#", content):
        raise InputError("is an assembly whose parts are in other files: export it as one STEP file")
    return content


def _located(shapes: list[Shape], answer: dict[str, Any], unit: float) -> Iterator[tuple[str, list[tuple[int, int]]]]:
    """Each name, with the dimensions and numbers of its groups. A shape is known by its vertices."""
    if not shapes:
        return
    from scipy.spatial import KDTree

    top, bodies = answer["dimension"], answer["bodies"]
    for each in (*bodies, *(face for body in bodies for face in body["faces"])):
        each["tree"] = KDTree(np.reshape(each["vertices"], (-1, 3)))

    def matching(shape: Shape, among: list[dict[str, Any]]) -> list[int]:
        """OpenCASCADE may add vertices, as on the seam of a cylinder. Those with the fewest are the likeliest."""
        vertices, near = shape.vertices / unit, _SAME_VERTEX * max(answer["extent"])
        found = [index for index, each in enumerate(among) if (each["tree"].query(vertices)[0] <= near).all()]
        fewest = min((among[index]["tree"].n for index in found), default=0)
        return [index for index in found if among[index]["tree"].n == fewest]

    for shape in shapes:
        if top == 3 and not shape.faces:
            continue  # a loose face
        found = matching(shape, bodies)
        yield shape.name, [(top, found[0] + 1)] if len(found) == 1 else []
        faces = bodies[found[0]]["faces"] if len(found) == 1 else []
        for index, face in enumerate(shape.faces):
            if face.name:
                # Two halves of a tube have the same vertices, but keep their order.
                in_order = len(faces) == len(shape.faces) and matching(face, faces[index : index + 1])
                own = [index] if in_order else matching(face, faces)
                yield face.name, [(2, tag) for tag in faces[own[0]]["pieces"]] if len(own) == 1 else []


def _named(contents: Contents, names: dict[tuple[int, int], list[str]]) -> Contents:
    """A group takes its first name. Each further one is a group of its own."""
    dimensions = np.zeros(sum(len(block.ids) for block in contents.blocks), dtype=int)
    for block in contents.blocks:
        dimensions[block.ids] = block.dimension
    further = []
    for group in contents.sets or ():
        own = dict.fromkeys(names.get((dimensions[group.ids[0]], group.number or 0), ()))
        further += [ElementSet(name, None, group.ids) for name in list(own)[1:]]
    for dimension in {dimension for dimension, _ in names}:
        firsts = {number: own[0] for (of, number), own in names.items() if own and of == dimension}
        contents = with_names(contents, dimension, firsts, shared={each.name for each in further})
    return replace(contents, sets=[*(contents.sets or ()), *further])
