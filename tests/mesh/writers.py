"""Mesh files for the tests, written by other people's libraries where there is one."""

from contextlib import contextmanager

import meshio
import numpy as np
import pytest
from mesh.blocks import generate_mesh

SHAPES = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
DIMENSIONS = dict(zip(SHAPES, [1, 2, 2, 3, 3], strict=True))
CUBE = np.array([(x, y, z) for z in (0, 1) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]], dtype=float)


@contextmanager
def gmsh_session(path, **options):
    """Write the model that the block builds, with these `Mesh.*` options."""
    gmsh = pytest.importorskip("gmsh", exc_type=(ImportError, OSError))
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def gmsh_brick(path, shape, order=1, partitions=0, **options):
    """A brick of measure 2 with the groups "body" (1) and, at x = 0, "left" (2)."""
    dimension = DIMENSIONS[shape]
    with gmsh_session(path, **options) as model:
        occ = model.occ
        if dimension == 1:
            occ.addLine(occ.addPoint(0, 0, 0), occ.addPoint(2, 0, 0))
        elif dimension == 2:
            occ.addRectangle(0, 0, 0, 2, 1)
        else:
            occ.addBox(0, 0, 0, 2, 1, 1)
        occ.synchronize()
        left = model.getEntitiesInBoundingBox(-0.1, -1, -1, 0.1, 2, 2, dimension - 1)
        model.addPhysicalGroup(dimension, [1], 1, "body")
        model.addPhysicalGroup(dimension - 1, [left[0][1]], 2, "left")
        for _, curve in model.getEntities(1):
            model.mesh.setTransfiniteCurve(curve, 3)
        if shape in ("quadrilateral", "hexahedron"):
            for _, surface in model.getEntities(2):
                model.mesh.setTransfiniteSurface(surface)
                model.mesh.setRecombine(2, surface)
        if shape == "hexahedron":
            model.mesh.setTransfiniteVolume(1)
        model.mesh.generate(dimension)
        model.mesh.setOrder(order)
        if partitions:
            model.mesh.partition(partitions)
    return path


def tagged_box():
    """Points, tetrahedra with tags 1 (x < 1) and 2, and the triangles at x = 0."""
    box = generate_mesh([2, 1, 1], [2, 2, 2])
    tags = np.where(box.points[box.cells].mean(axis=1)[:, 0] < 1, 1, 2)
    return box.points, box.cells, tags, box.facets[box.facet_groups[0].members]


def meshio_file(path, points, cells, cell_data=None, **options):
    meshio.write(path, meshio.Mesh(np.asarray(points, dtype=float), cells, cell_data=cell_data), **options)
    return path


def exodus_file(path, points, blocks, side_sets=(), file_format="NETCDF3_64BIT_OFFSET"):
    """Blocks are (name, number, type, nodes from 0). Side sets are (name, number, elements, sides)."""
    netcdf = pytest.importorskip("netCDF4")
    with netcdf.Dataset(path, "w", format=file_format) as file:
        file.setncatts({"api_version": np.float32(5.1), "version": np.float32(5.1), "title": "test"})
        file.setncatts({"floating_point_word_size": np.int32(8), "file_size": np.int32(1)})

        def add(name, values, *dimensions):
            values = np.asarray(values)
            values = values.astype("i4") if values.dtype.kind == "i" else values
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            file.createVariable(name, values.dtype, dimensions)[:] = values
            return file[name]

        def label(kind, dimension, entries):
            add(f"{kind}_prop1", [entry[1] for entry in entries], dimension).setncattr("name", "ID")
            add(f"{kind}_status", [1] * len(entries), dimension)
            names = np.array([entry[0].encode() for entry in entries], dtype="S33")
            add(f"{kind}_names", names.view("S1").reshape(-1, 33), dimension, "len_name")

        sizes = {"num_dim": points.shape[1], "num_elem": sum(len(block[3]) for block in blocks)}
        for name, size in (sizes | {"time_step": None, "len_string": 33}).items():
            file.createDimension(name, size)
        label("eb", "num_el_blk", blocks)
        for index, (_, _, kind, nodes) in enumerate(blocks, 1):
            dimensions = f"num_el_in_blk{index}", f"num_nod_per_el{index}"
            add(f"connect{index}", np.asarray(nodes) + 1, *dimensions).elem_type = kind
        if side_sets:
            label("ss", "num_side_sets", side_sets)
        for index, (_, _, elements, sides) in enumerate(side_sets, 1):
            add(f"elem_ss{index}", elements, f"num_side_ss{index}")
            add(f"side_ss{index}", sides, f"num_side_ss{index}")
        for axis, values in zip("xyz", points.T, strict=False):
            add(f"coord{axis}", values, "num_nodes")
    return path
