"""Grids from tables and NetCDF files, and long tables."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from wavepod.errors import InputError
from wavepod.runtime.inputs import protecting_inputs
from wavepod.tables import bulk
from wavepod.tables.grid_files import read_grid
from wavepod.tables.table import read_table, write_table


def grid_of(path, text=None, column=None):
    if text is not None:
        path.write_text(text)
    return read_grid(path, column, "speed", {})


def write_netcdf(path, axes, values, form="NETCDF4", kind="f8", **attributes):
    with pytest.importorskip("netCDF4").Dataset(path, "w", format=form) as file:
        file.createDimension("time", 1)
        for name, axis in axes.items():
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", (name,))[:] = axis
        variable = file.createVariable("vs", kind, ("time", *axes), fill_value=-999)
        variable.setncatts(attributes)
        variable[0] = values
    return path


@pytest.mark.parametrize("names", ["z", "yx", "zxy"])
@pytest.mark.parametrize("form", ["table", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_any_spacing_and_order_interpolate_as_scipy_does(tmp_path, names, form):
    random, path = np.random.default_rng(len(names)), tmp_path / "modèle"
    axes = {name: np.sort([0, 1, *random.random(2 + n)])[:: (-1) ** n] for n, name in enumerate(names)}
    values, points = random.random([len(each) for each in axes.values()]), random.random((50, 3))
    if form == "table":
        rows = np.column_stack([values.ravel(), list(itertools.product(*axes.values()))])
        write_table(path, ["Vs (m/s)", *(f"{name.upper()} [m]" for name in names)], random.permutation(rows))
    else:
        write_netcdf(path, axes, values, form)
    expected = RegularGridInterpolator(tuple(axes.values()), values)(points[:, ["xyz".index(n) for n in names]])
    np.testing.assert_allclose(grid_of(path, column="vs").at(points), expected, rtol=1e-12)
    with protecting_inputs([tmp_path]), pytest.raises(InputError, match="could overwrite this input"):
        grid_of(path)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA", "NETCDF4"])
def test_netcdf_is_unpacked_and_refused_if_cut_short(tmp_path, form):
    values = np.ma.masked_equal(np.arange(4000.0) / 2, 1)
    path = write_netcdf(tmp_path / "a.nc", {"x": range(4000)}, values, form, "i2", scale_factor=0.5)
    np.testing.assert_array_equal(grid_of(path).values, values.filled(np.nan))
    path.write_bytes(path.read_bytes()[:-1000])
    with pytest.raises(InputError, match="truncated"):
        grid_of(path)
    with pytest.raises(InputError, match="varies along 'depth'"):
        grid_of(write_netcdf(path, {"depth": [0, 1]}, [1, 2], form))


def test_jumps_keep_their_sides_in_any_order(tmp_path):
    rows = ["0,5", "1,5", "1,2", "2,2.5", "2,9", "3,9", "3,1", "4,1"]
    points = np.outer([0.5, 1.5, 2.5, 3.5], [1, 1, 1])
    shuffled = [np.random.default_rng(seed).permutation(rows) for seed in range(10)]
    for number, order in enumerate([rows, rows[::-1], *shuffled]):
        grid = grid_of(tmp_path / "a.csv", "\n".join(["z,vs", *order]))
        assert grid.at(points).tolist() == [5, 2.25, 9, 1] and len(grid.warnings) == (number > 1)
    saw = grid_of(tmp_path / "a.csv", "z,vs\n0,1\n1,2\n1,1\n2,2")
    assert saw.values.tolist() == [1, 2, 1, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1\n1,2", "needs a header"),
        ("depth,vs\n0,1\n1,2", "none of its columns is x, y or z"),
        ("x,vp,vs\n0,1,1\n1,2,2", "say which"),
        ("x,v\n0,1", "one point only"),
        ("x,v\n0,1\n,2\n1,1", "x is missing or infinite in row 2"),
        ("x,v\n0,1\n1,1\n1,2\n1,3\n2,3", "more than twice"),
        ("x,depth,speed\n0,0,1\n0,1,2\n1,0,1\n1,1,2", "every x is there twice"),
        ("x,y,v\n0,0,1\n1,0,1\n0,1,1", "the row for x = 1, y = 1 is missing"),
        ("x,y,v\n0,0,1\n1,0,1\n0,1,1\n1,1,1\n0,1,2", "x = 0, y = 1 is there twice"),
        ("x,y,v\n0,0,1\n1,1,1\n2,2,1", "scattered"),
    ],
)
def test_what_is_no_grid_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=rf"a\.csv: .*{words}"):
        grid_of(tmp_path / "a.csv", text)


@pytest.mark.parametrize("style", ["{},{}", "{};{};", " {}  {}", '"{}"\t"{}"', "{}, {}", "commas"])
def test_long_tables_are_read_in_bulk_to_the_same_values_and_faults(tmp_path, monkeypatch, style):
    values, path = np.random.default_rng(0).normal(size=(300, 2)).round(5), tmp_path / "a.csv"
    line = "{};{}" if style == "commas" else style
    lines = ["A title", line.format("x", "v"), *(line.format(*row) for row in values)]
    lines = [each.replace(".", ",") for each in lines] if style == "commas" else lines
    lines[202] = line.format(0, "NA" if style == " {}  {}" else "").replace('""', "")
    values[200] = 0, np.nan
    lines[250:250] = ["", "# a remark"]
    monkeypatch.setattr(bulk, "_HEAD", 200)
    monkeypatch.setattr(bulk, "_BLOCK", 500)
    path.write_text("\n".join(lines))
    assert bulk.read_in_bulk(path.read_text()) is not None
    table = read_table(path)
    assert table.names == ("x", "v")
    np.testing.assert_array_equal(table.values, values)
    lines[280] = line.format(1, "2x")
    path.write_text("\n".join(lines))
    with pytest.raises(InputError, match="'2x' on line 281 is not a number"):
        read_table(path)
