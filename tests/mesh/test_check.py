from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from mesh.blocks import beside, block, disguised, exploded
from mesh.measures import measure
from mesh.test_corpus import read_entries
from mesh.writers import DIMENSIONS, SHAPES
from problems import halves, square_grid, write_gmsh

from wavepod.cells.box_tree import BoxTree
from wavepod.errors import InputError
from wavepod.mesh.cell_maps import MeshCellMap
from wavepod.mesh.check import check_mesh
from wavepod.mesh.data import Group
from wavepod.mesh.formats.read import read_mesh
from wavepod.mesh.merge import merge_nodes
from wavepod.mesh.reference_cells import lattice

every_cell = pytest.mark.parametrize(("shape", "order"), [(shape, order) for shape in SHAPES for order in (1, 2)])


def along_x(shape, distance):
    return distance * np.eye(DIMENSIONS[shape])[0]


def verdicts(mesh):
    """The kinds of warning, which must not depend on how the mesh is numbered or placed."""
    found = [[text.split(":")[0].split(",")[0] for text in check_mesh(disguised(mesh, seed))] for seed in range(4)]
    assert found == found[:1] * 4
    return found[0]


@every_cell
def test_clean_blocks_and_thin_gaps_get_no_complaint(shape, order):
    one = block(shape, 2, order)
    assert verdicts(one) == []
    assert verdicts(beside(one, block(shape, 3, order, along_x(shape, 1.0001)))) == []
    bent = one.points + 0.06 * np.sin(3 * one.points[:, ::-1])
    assert verdicts(replace(one, points=bent)) == []


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_thin_cells_and_blocks_that_meet_in_a_corner_get_no_complaint(shape):
    one = block(shape, 3)
    assert check_mesh(replace(one, points=one.points * [1, 1e-7, 1][: DIMENSIONS[shape]])) == []
    assert verdicts(merge_nodes(beside(one, block(shape, 2, at=1.0)))) == []


@every_cell
def test_a_seam_is_found_and_merged(shape, order):
    one = block(shape, 2, order)
    two = beside(one, block(shape, 2, order, along_x(shape, 1 + 1e-8)))
    for mesh, nodes in (
        (two, (4 * order + 1) * (2 * order + 1) ** (DIMENSIONS[shape] - 1)),
        (exploded(one), len(one.points)),
    ):
        assert verdicts(mesh) == ["a seam"]
        merged = merge_nodes(disguised(mesh, 1))
        assert (len(merged.points), len(merged.cells), check_mesh(merged)) == (nodes, len(mesh.cells), [])
    assert "the first at (1000" in check_mesh(two, scale=1000)[0]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("shape", SHAPES[1:])
def test_hanging_nodes_and_seams_that_do_not_match_are_found(shape, order):
    for count in 2, 3:
        two = beside(block(shape, count - 1, order), block(shape, count, order, along_x(shape, 1)))
        assert verdicts(two) == ["hanging nodes"]
    assert verdicts(merge_nodes(beside(block(shape, 1), block(shape, 2, at=along_x(shape, 1))))) == ["hanging nodes"]


@pytest.mark.parametrize("shape", SHAPES[1:])
def test_a_hanging_node_that_was_moved_off_its_facet_is_found(shape):
    mesh = merge_nodes(beside(block(shape, 1), block(shape, 2, at=along_x(shape, 1))))
    hanging = (mesh.points[:, 0] == 1) & (mesh.points == 0.5).any(axis=1)
    (warning,) = check_mesh(replace(mesh, points=mesh.points + np.outer(hanging, along_x(shape, 0.04))))
    assert warning.startswith("hanging nodes")


@pytest.mark.parametrize(("inner", "outer", "start"), [(12, 24, 0), (24, 12, 0), (8, 51, 0.03), (16, 17, 0.03)])
def test_two_polygons_of_one_curved_interface_are_found(inner, outer, start):
    def circle(count, radius, start):
        angles = start + 2 * np.pi * np.arange(count) / count
        return radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def disc_in_ring(gap):
        rim, hole = np.arange(inner), np.arange(outer)
        fan = np.column_stack([rim, np.roll(rim, 1), np.full(inner, inner)])
        band = halves(np.column_stack([hole, np.roll(hole, 1), np.roll(hole, 1) + outer, hole + outer]))
        disc = replace(block("triangle"), points=np.vstack([circle(inner, 1, 0), [0, 0]]), cells=fan)
        points = np.vstack([circle(outer, 1 + gap, start), circle(outer, 2, start)])
        return beside(disc, replace(disc, points=points, cells=band))

    assert [text[:13] for text in check_mesh(disc_in_ring(0))] == ["hanging nodes"]
    assert check_mesh(disc_in_ring(0.04)) == []


def test_closed_shells_that_touch_are_found():
    shell = replace(block("triangle"), points=np.eye(4)[:, 1:], cells=np.array(list(combinations(range(4), 3))))
    for gap, expected in (0, ["a seam"]), (1e-4, []):
        assert verdicts(beside(shell, replace(shell, points=shell.points * [-1, -1, 1] - [gap, 0, 0]))) == expected


@every_cell
def test_overlaps_are_found(shape, order):
    host = block(shape, 2, order)
    for other in block(shape, 1, order, 0.3, 0.1), block(shape, 2, order, 0.8), host:
        assert "cells overlap" in verdicts(beside(host, other))


@every_cell
def test_cells_that_fold_over_their_neighbours_are_refused(shape, order):
    mesh = block(shape, 5, order)
    # The middle layer runs backwards, and no cell is folded in itself.
    mesh.points[:, 0] = np.interp(mesh.points[:, 0], [0, 0.4, 0.6, 1], [0, 0.55, 0.45, 1])
    for seed in range(4):
        with pytest.raises(InputError, match=r"degenerate cells, which are flat or fold .* at \("):
            check_mesh(disguised(mesh, seed))


def test_an_inverted_triangle_is_named_on_a_plane_and_on_a_dome():
    mesh = block("triangle", 4)
    mesh.points[(mesh.points == 0.5).all(axis=1)] = 0.8, 0.6
    edges = mesh.points[mesh.cells[:, 1:]] - mesh.points[mesh.cells[:, :1]]
    inverted = np.flatnonzero(np.linalg.det(edges) < 0)
    with pytest.raises(InputError, match=f"themselves: {len(inverted)}. The first is cell {inverted[0] + 1},"):
        check_mesh(mesh)
    dome = np.column_stack([mesh.points, 0.1 * np.exp(mesh.points @ [1, 0.4])])
    assert "folds back over itself" in check_mesh(replace(mesh, points=dome))[0]


def test_cells_that_share_two_facets_are_refused(tmp_path):
    square = [[0, 0], [2, 0], [2, 2], [0, 2], [1, 1], [3, 1]]
    doublet = (3, 1, [[0, 1, 2, 4], [0, 4, 2, 3]])
    ring = [[1, 0], [-1, 0], [0, 1], [0, -1]], [(8, 1, [[0, 1, 2], [1, 0, 3]])]
    for points, blocks in (square, [doublet]), (square, [doublet, (2, 1, [[1, 5, 2]])]), ring:
        with pytest.raises(InputError, match="cells 1 and 2 share two facets"):
            check_mesh(read_mesh(write_gmsh(tmp_path / "m.msh", points, blocks)))
    flat = read_mesh(write_gmsh(tmp_path / "m.msh", square, [doublet]))
    points = np.vstack([flat.points, flat.points + np.array([0, 0, 1])])
    with pytest.raises(InputError, match="cells 1 and 2 share two facets"):
        check_mesh(replace(block("hexahedron"), points=points, cells=np.hstack([flat.cells, flat.cells + 5])))


def test_three_cells_at_a_facet_overlap_in_a_plane_and_branch_in_space():
    points, cells = (
        np.array([[0, 0, 0], [0, 1, 0], [1, 0, 0], [-1, 0, 0], [0.5, 0.5, 1]]),
        [[0, 1, 2], [0, 1, 3], [0, 1, 4]],
    )
    fan = replace(block("triangle"), points=points, cells=np.array(cells))
    assert verdicts(fan) == []
    with pytest.raises(InputError, match=r"cells 1 and 3 overlap: .* at \(0, 0.5\)"):
        check_mesh(replace(fan, points=points[:, :2]))


def test_a_pipe_that_ends_on_another_needs_its_node():
    points = np.array([[0, 0], [1, 0], [2, 0], [1, 0], [1, 1.0]])
    pipes = replace(block("interval"), points=points, cells=np.array([[0, 1], [1, 2], [3, 4]]))
    assert (verdicts(pipes), verdicts(merge_nodes(pipes))) == (["a seam"], [])
    pipes.points[3, 0] = 0.6
    assert verdicts(pipes) == ["hanging nodes"]


def test_neighbours_must_share_the_nodes_between_their_corners():
    mesh = block("triangle", 1, 2)
    middle = np.flatnonzero((mesh.points == 0.5).all(axis=1))
    mesh.cells[1, mesh.cells[1] == middle] = len(mesh.points)
    mesh = replace(mesh, points=np.vstack([mesh.points, mesh.points[middle]]))
    with pytest.raises(InputError, match="not its other nodes"):
        check_mesh(mesh)
    assert check_mesh(merge_nodes(mesh)) == []


def test_merging_keeps_the_groups_and_counts_repeated_cells_once():
    mesh = beside(block("interval", 4), block("interval", 2, at=0.5, size=0.5))
    groups = {"cell_groups": (Group("top", 1, np.array([4, 5])),), "facet_groups": (Group("end", 2, np.array([0, 1])),)}
    merged = merge_nodes(replace(mesh, facets=np.array([[4], [7]]), **groups))
    assert (measure(merged), merged.cell_groups[0].members.tolist()) == (pytest.approx(1), [2, 3])
    assert merged.points[merged.facets[merged.facet_groups[0].members]].tolist() == [[[1.0]]]


def test_a_mixed_mesh_gets_no_complaint(tmp_path):
    points, quads = square_grid(6, wobble=0.3)
    blocks = [(3, 1, quads[::2]), (2, 1, halves(quads[1::2]))]
    assert check_mesh(read_mesh(write_gmsh(tmp_path / "m.msh", points, blocks))) == []


def test_other_peoples_meshes_get_no_complaint(corpus):
    meshes = [mesh for _, mesh in read_entries(corpus)] + [read_mesh(corpus / "references" / "studio.msh")]
    assert [warning for mesh in meshes for warning in check_mesh(mesh)] == []


@pytest.mark.parametrize("count", [1, 5, 300])
def test_the_tree_finds_the_boxes_that_a_full_search_does(count):
    low, size, points = np.random.default_rng(count).random((3, count, 3))
    margins = np.linspace(0, 0.3, count)
    found = {pair for batch in BoxTree(low, low + size).holding(points, margins) for pair in zip(*batch, strict=True)}
    outside = np.maximum(low - points[:, None], points[:, None] - low - size).max(axis=2)
    assert found == set(zip(*np.nonzero(outside <= margins[:, None]), strict=True))


@every_cell
def test_no_sample_of_a_cell_is_outside_its_hull_or_nearer_than_its_nearest_point(shape, order):
    cell_map, random = MeshCellMap.of(shape, order), np.random.default_rng(3)
    straight = lattice(shape, order) / order
    nodes = (
        straight + random.normal(0, 0.02, (20, *straight.shape)) - random.uniform(-0.3, 1.3, (20, 1, straight.shape[1]))
    )
    samples = np.array([cell_map.at(nodes, place) for place in lattice(shape, 5) / 5])
    hull = cell_map.hull(nodes)
    assert (samples >= hull.min(axis=1) - 1e-12).all() and (samples <= hull.max(axis=1) + 1e-12).all()
    nearest = np.linalg.norm(cell_map.at(nodes, cell_map.nearest(nodes)), axis=1)
    assert (nearest <= np.linalg.norm(samples, axis=2).min(axis=0) + 1e-12).all()
