"""Grids that declare units, directions, fill values or cells, and the field's own layouts."""

import numpy as np
import pytest
import unestimated
from problems import write_gmsh
from tables.writers import write_netcdf

from wavepod.errors import InputError
from wavepod.tables.grid_files import read_grid

pytestmark = pytest.mark.filterwarnings("error")
POINTS = np.array([[0, 0, 0], [250, 0, 0], [1000, 0, 0]], dtype=float)


def grid_of(path, text=None, key="speed", units="SI", column=None):
    if text is not None:
        path.write_text(text, encoding="utf-8")
    return read_grid(path, column, key, {}, units)


@pytest.mark.parametrize(
    ("header", "length", "speed"),
    [
        ("x,vs", 1, 1),
        ("x (m),vs (m/s)", 1, 1),
        ("Line 3, north\n# x vs", 1, 1),
        ("# fill 200\nx,vs", 1, 1),
        ("x (km),vs (km/s)", 1000, 1000),
        ("X [KM],VS [KM/S]", 1000, 1000),
        ("x(km),Vs(km/sec)", 1000, 1000),
        ("x [ft],vs [ft/s]", 0.3048, 0.3048),
        ("x (feet),vs (fps)", 0.3048, 0.3048),
        ("x (mm),vs (mm/µs)", 0.001, 1000),
        ("x_km,vs_km_s", 1000, 1000),
        ("x_ft,vs_ft_per_s", 0.3048, 0.3048),
        ("x_m,vs_kms", 1, 1000),
        ("x/km,vs/km s^-1", 1000, 1000),
        ("x in km,vs in km/s", 1000, 1000),
        ("x km,vs km/s", 1000, 1000),
        ("x,vs\nkm,km/s", 1000, 1000),
        ("x,vs\ncm,cm/s", 0.01, 0.01),
        ("x,vs\n,km/s", 1, 1000),
        ("x vs\n(km) (km/s)", 1000, 1000),
        ("x (km) vs (km/s)", 1000, 1000),
        ("# x (km)   shear speed (km/s)", 1000, 1000),
        ("# x[km] vs[km/s]", 1000, 1000),
        ("# x vs\n# km km/s", 1000, 1000),
        ("# x_units: km\n# vs_units: km.s-1\nx,vs", 1000, 1000),
        ("# dataset: GeoCSV 2.0\n# field_unit: kilometers, km/s\nx,vs", 1000, 1000),
        ("# units: km, km/s\nx,vs", 1000, 1000),
        ("# Distances in km, velocities in km/s\nx,vs", 1000, 1000),
        ("# x: distance (km)\n# vs: shear speed (km/s)\nx,vs", 1000, 1000),
        ("# All speeds are in km/s.\nx,vs", 1, 1000),
        ("# A line 5 km long, measured in 2019 in a day\nx,vs", 1, 1),
    ],
)
def test_declared_units_are_converted_only_in_si(tmp_path, header, length, speed):
    delimiter = "," if "," in header.splitlines()[-1] else " "
    text = f"{header}\n0{delimiter}{200 / speed!r}\n{1000 / length!r}{delimiter}{600 / speed!r}\n"
    grid = grid_of(tmp_path / "a.csv", text)
    assert grid.at(POINTS) == pytest.approx([200, 300, 600], rel=1e-12) and not grid.warnings
    for units in ("own", None):
        grid = grid_of(tmp_path / "a.csv", units=units)
        assert grid.at(POINTS / length) * speed == pytest.approx([200, 300, 600], rel=1e-12)
        assert len(grid.warnings) == (0 if units else (length != 1) + (speed != 1))


@pytest.mark.parametrize("title", ["rho (g/cm3)", "rho [g/cc]", "density (t/m³)", "Density (Mg/m^3)", "rho_gcc"])
def test_densities(tmp_path, title):
    grid = grid_of(tmp_path / "a.csv", f"x,vs,{title}\n0,1,1.8\n1,1,2.5", key="density")
    assert grid.values.tolist() == [1800, 2500]


def test_a_symbol_in_brackets_is_no_unit(tmp_path):
    assert grid_of(tmp_path / "a.csv", "y (N),speed (c)\n0,1\n1,2").values.tolist() == [1, 2]


def test_a_unit_of_another_kind_is_refused_and_an_unknown_one_is_said(tmp_path):
    for header in ("x,slowness (s/km)", "x (degrees_east),vs", "x (°),vs", "x,dvs (%)"):
        with pytest.raises(InputError, match="can't be converted"):
            grid_of(tmp_path / "a.csv", f"{header}\n0,1\n1,2")
        assert "was used as it is" in grid_of(tmp_path / "a.csv", units=None).warnings[0]
    assert "no known unit" in grid_of(tmp_path / "a.csv", "x,vs (foo/s)\n0,1\n1,2").warnings[0]


@pytest.mark.parametrize(
    "line",
    [
        "# vs_missing_value: -999.25",
        "# vs:_FillValue = -999.25f ;",
        "# field_missing: , -999.25",
        "NODATA_value -999.25",
        "# No data = -999.25",
        "# Missing values are -999.25",
        "# Missing data are marked with -999.25.",
        "# -999.25 = no data",
        "# -999.25 marks missing values",
        "# NULL. -999.25 : Null value",
        "# vs_valid_range: 0, 9000",
        "# vs_valid_min: 0",
    ],
)
def test_a_declared_fill_value_is_missing(tmp_path, line):
    grid = grid_of(tmp_path / "a.csv", f"{line}\nx,vs\n0,200\n1,-999.25\n2,300")
    np.testing.assert_array_equal(grid.values, [200, np.nan, 300])


@pytest.mark.parametrize(
    ("header", "axis"),
    [
        ("# z: depth below the surface, in m\nx,z,vs", "z"),
        ("# x is the distance, and z the depth\nx,z,vs", "z"),
        ("# positive: down\nx,y,vs", "y"),
        ("# y increases downwards\nx,y,vs", "y"),
        ("x,z (m below ground),vs", "z"),
        ("# z = -depth\nx,z,vs", None),
        ("# along x, to a depth of 30 m\nx,z,vs", None),
        ("# z is positive up, and not a depth\nx,z,vs", None),
    ],
)
def test_a_declared_direction(tmp_path, header, axis):
    assert grid_of(tmp_path / "a.csv", f"{header}\n0,0,1\n0,1,2\n1,0,1\n1,1,2").depth == axis


def test_a_tables_scale_factor_is_said_and_not_applied(tmp_path):
    grid = grid_of(tmp_path / "a.csv", "# vs_scale_factor: 0.1\n# vs_add_offset: 0\nx,vs\n0,200\n1,300")
    assert grid.values.tolist() == [200, 300] and ["scale_factor" in each for each in grid.warnings] == [True]


def test_a_count_of_missing_values_is_no_fill_value(tmp_path):
    assert grid_of(tmp_path / "a.csv", "# Missing values: 0\nx,vs\n0,200\n1,0").values.tolist() == [200, 0]


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (np.float32([2, 9999.9, 3]), {"missing_value": np.float64(9999.9), "units": "km/s"}),
        (np.float32([2, 9999.9, 3]), {"missing_value": "9999.9", "Units": "km s-1"}),
        (np.float32([2000, -1, 3000]), {"valid_min": 0.0, "variables": "x", "dimensions": 3, "data": "", "shape": 1}),
        (np.int16([0, -99, 100]), {"missing_value": -99.0, "scale_factor": 0.01, "add_offset": 2.0, "units": "km/s"}),
        (np.float64([2, 1e30, 3]), {"missing_value": [1e20, 1e30], "long_name": "S velocity [km/s]"}),
    ],
)
def test_netcdf_attributes_of_any_name_and_type(tmp_path, form, stored, attributes):
    variables = {"x": ("x", [0, 0.5, 1], {"units": "km"}), "vs": ("x", stored, attributes)}
    grid = grid_of(write_netcdf(tmp_path / "a.nc", variables, form, variables_="", mode="r", fp=1, dimensions="x"))
    np.testing.assert_allclose(grid.values, [2000, np.nan, 3000], rtol=1e-12)
    assert grid.axes["x"].tolist() == [0, 500, 1000]


def test_values_of_cells_reach_the_cells_edges(tmp_path):
    centres, values = {"x": ("x", [250.0, 750.0], {}), "y": ("y", [150.0, 450.0], {})}, [[1.0, 2.0], [3.0, 4.0]]
    pixels = write_netcdf(tmp_path / "a.grd", centres | {"z": ("yx", values, {})}, "NETCDF3_CLASSIC", node_offset=1)
    bounded = {name: (name, axis, {"bounds": f"{name}_bounds"}) for name, (_, axis, _) in centres.items()}
    bounded |= {"x_bounds": ("xb", [[0.0, 500], [500, 1000]], {}), "y_bounds": ("yb", [[0.0, 300], [300, 600]], {})}
    # GMT's old layout has no coordinates, and its rows go from north to south.
    old = {"x_range": [0.0, 1000], "y_range": [0.0, 600], "z_range": [1.0, 4], "spacing": [500.0, 300]}
    old = {name: ("s", each, {}) for name, each in (old | {"dimension": np.int32([2, 2])}).items()}
    old["z"] = ("n", [3.0, 4, 1, 2], {"node_offset": 1})
    (tmp_path / "d.asc").write_text("ncols 2\nnrows 2\nxllcorner 0\nyllcenter 150\ndx 500\ndy 300\n3 4\n1 2\n")
    for path in (
        pixels,
        tmp_path / "d.asc",
        write_netcdf(tmp_path / "b.nc", bounded | {"vs": ("yx", values, {})}),
        write_netcdf(tmp_path / "c.grd", old, "NETCDF3_CLASSIC"),
    ):
        grid = grid_of(path)
        assert (grid.axes["x"][[0, -1]].tolist(), grid.axes["y"][[0, -1]].tolist()) == ([0, 1000], [0, 600])
        assert grid.at(np.array([[0, 0, 0], [500, 300, 0], [1000, 150, 0], [0, 600, 0]])).tolist() == [1, 2.5, 2, 3]


def test_a_surfer_grid(tmp_path):
    grid = grid_of(tmp_path / "a.grd", "DSAA\n3 2\n0 10\n-4 0\n1 5\n1 2 3\n\n4 5 1.70141e+38\n")
    np.testing.assert_array_equal(grid.at(np.array([[5, -4, 0], [0, 0, 0], [10, 0, 0]])), [2, 4, np.nan])


@pytest.mark.parametrize("more", ["", " 80 40"])
def test_specfems_tomography_files(tmp_path, more):
    places = [(x, y, z) for z in (-30, 0) for y in (0, 20) for x in (0, 10)]
    rows = "".join(f"{x} {y} {z} {900 - z}.d0 {500 + x + y - z} 2000{more}\n" for x, y, z in places)
    header = "# a model\n0 0 -30 10 20 0\n10 20 30\n# nx ny nz\n2 2 2\n900 930 500 560 2000 2000\n"
    grid = grid_of(tmp_path / "tomography_model.xyz", header + rows, column="vs")
    assert grid.at(np.array([[5, 10, -15]])).tolist() == [530]
    with pytest.raises(InputError, match="declares 8 points, and it has 7"):
        grid_of(tmp_path / "a.xyz", header + rows.partition("\n")[2], column="vs")
    flat = "0 0 10 20\n10 20\n2 2\n9 9 5 8 2 2\n0 0 9 5 2\n10 0 9 6 2\n0 20 9 7 2\n10 20 9 8 2\n"
    assert grid_of(tmp_path / "a.xyz", flat, key="vs").at(np.array([[5, 20, 0]])).tolist() == [7.5]


def test_a_grid_of_depths_is_turned_where_only_that_covers_the_mesh(tmp_path):
    def solved(speed, top):
        points, cells = np.linspace(top - 60, top, 13)[:, None], np.arange(12)[:, None] + [0, 1]
        problem = {
            "mesh": {"file": write_gmsh(tmp_path / "a.msh", points, [(1, 1, cells)])},
            "material": {"speed": speed},
            "source": {"point": [top - 20], "signal": "ricker(t, 5)"},
            "receiver": {"name": "a", "point": [top - 10]},
            "time": {"end": 0.6, "step": 0.005},
        }
        return unestimated.solve(problem)

    variables = {"x": ("x", [0.0, 60.0], {"positive": "down"}), "vs": ("x", [200.0, 500.0], {})}
    (tmp_path / "a.csv").write_text("x (depth),vs\n0,200\n60,500")
    (tmp_path / "b.csv").write_text("# x is positive downwards\nx,vs\n0,200\n60,500")
    expected = solved("200 - 5 * x", top=0).traces.values
    for file in (write_netcdf(tmp_path / "a.nc", variables), tmp_path / "a.csv", tmp_path / "b.csv"):
        np.testing.assert_allclose(
            solved({"file": file}, top=0).traces.values, expected, atol=1e-9 * abs(expected).max()
        )
        assert any("upside down" in each for each in solved({"file": file}, top=60).summary["warnings"])
