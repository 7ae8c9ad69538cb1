"""The bound of a whole run holds on any cells, and where rounding is all the error there is."""

import numpy as np
import pytest
import unestimated
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepod
from wavepod.mesh.reference_cells import lattice

PIPE = {
    "mesh": {"size": [1.0], "cells": [2000], "degree": 2},
    "material": [{"speed": 1}],
    "boundary": [{"type": "free"}],
    "source": [{"profile": "1 + cos(pi*x)", "signal": "exp(-(t - 4)^2)"}],
    "time": {"end": 100, "step": 0.1},
}


def assert_bounded(result):
    assert np.all(result.error.energy <= result.bound.energy)
    assert np.all(result.error.l2 <= result.bound.l2)
    assert result.error.relative_energy <= (result.bound.relative_energy or np.inf)


def test_a_drifting_pipe_is_not_certified_below_its_rounding():
    result = unestimated.run(PIPE, tolerance=1e-6)
    assert_bounded(result)
    assert not result.reached and "rounding" in result.warnings[-1]
    assert_bounded(wavepod.check(PIPE, result.model, until=300))
    assert unestimated.run(PIPE, tolerance=1e-3).reached


def test_loads_that_cancel():
    pair = [
        {"profile": f"{size} * (1 + x) + {rest}", "signal": "sin(3*t)**4"} for size, rest in ((1e9, "x*x"), (-1e9, 0))
    ]
    assert_bounded(
        unestimated.run(PIPE | {"mesh": {"size": [1.0], "cells": [20]}, "source": pair, "time": {"end": 5}}, modes=21)
    )


@pytest.fixture(scope="module")
def bricks(tmp_path_factory):
    """A distorted square of quadrilaterals, and a cube of hexahedra."""
    import meshio

    found = {}
    for cell, dimension, count, order in (("quad", 2, 5, [0, 1, 3, 2]), ("hexahedron", 3, 2, [0, 1, 3, 2, 4, 5, 7, 6])):
        places = np.indices([count + 1] * dimension).reshape(dimension, -1).T
        inner = ((places > 0) & (places < count)) * np.random.default_rng(0).uniform(-0.2, 0.2, places.shape)
        corners = places[(places < count).all(axis=1), None] + lattice(cell.replace("quad", "quadrilateral"), 1)[order]
        cells = np.ravel_multi_index(tuple(np.moveaxis(corners, 2, 0)), [count + 1] * dimension)
        found[cell] = tmp_path_factory.mktemp("mesh") / "brick.vtu"
        meshio.write_points_cells(
            found[cell], np.pad((places + inner) / count, ((0, 0), (0, 3 - dimension))), [(cell, cells)]
        )
    return found


@settings(max_examples=40)
@given(
    st.sampled_from([([300], 1), ([40], 4), ([5, 4], 1), ([3, 3], 3), ([2, 2, 2], 2), ("quad", 2), ("hexahedron", 1)]),
    st.sampled_from([0.02, 1, 50]),
    st.sampled_from(["fixed", "free", "absorbing"]),
    st.sampled_from([1e-1, 1e-3, 1e-6, 1e-9]),
    st.sampled_from([0.5, 6, 200]),
    st.sampled_from([0, 1e4]),
)
def test_the_bound_holds_for_any_cells_jump_boundary_tolerance_and_end(
    bricks, shape, jump, side, tolerance, end, offset
):
    cells, degree = shape
    mesh = {"file": bricks[cells]} if isinstance(cells, str) else {"size": [1.0] * len(cells), "cells": cells}
    dimension = {"quad": 2, "hexahedron": 3}[cells] if isinstance(cells, str) else len(cells)
    problem = {
        "mesh": mesh | {"degree": degree},
        "material": [{"speed": 1}, {"where": "x > 0.5", "speed": jump**0.5, "kelvin_voigt": 1e-3}],
        "boundary": [{"type": side}],
        "initial": {"displacement": offset},
        "source": [{"point": [0.3] * dimension, "signal": "exp(-20 * (t - 1)**2)"}],
        "time": {"end": end, "step": end / 150},
    }
    if jump > 1:
        problem["material"][0]["density"] = "where(abs(x - 0.4) < 0.13, 50, 1)"
    assert_bounded(unestimated.run(problem, tolerance=tolerance, frames=0))
