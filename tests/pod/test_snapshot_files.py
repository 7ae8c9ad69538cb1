"""Every format and orientation of a file of snapshots gives the same snapshots."""

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from running import summary_of

import wavepod
from wavepod.pod.kinds import make_rule
from wavepod.pod.snapshots import open_snapshots

DATA = np.random.default_rng(0).standard_normal((6, 40))


def write_hdf5(path, arrays, **how):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **how)


def write_matlab_73(path, arrays):
    """As MATLAB does: HDF5 after a header of 512 bytes, with the axes turned round."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in {**arrays, "#refs#/a": DATA, "title": np.ones((4, 9), np.uint16)}.items():
            stored = file.create_dataset(name, data=np.atleast_2d(array).T, compression="gzip")
            stored.attrs["MATLAB_class"] = np.bytes_("char" if name == "title" else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "plain.h5": write_hdf5,
    "packed.hdf5": lambda path, arrays: write_hdf5(path, arrays, compression="gzip"),
    "v5.mat": lambda path, arrays: scipy.io.savemat(path, arrays | {"M": scipy.sparse.eye(3)}, do_compression=True),
    "v73.mat": write_matlab_73,
}


@pytest.mark.parametrize("file", WRITERS)
@settings(max_examples=12)
@given(st.lists(st.integers(2, 7), min_size=2, max_size=4), st.booleans(), st.sampled_from("fd"), st.data())
def test_any_part_of_any_array(tmp_path, file, shape, columns, dtype, draw):
    array = np.random.default_rng(1).standard_normal(shape).astype(dtype)
    WRITERS[file](tmp_path / file, {"t": np.arange(5.0), "u": array})
    fields = np.moveaxis(array, -1, 0) if columns else array
    expected = np.array([each.ravel("F" if file.endswith(".mat") else "C") for each in fields])
    part = slice(*sorted(draw.draw(st.integers(0, expected.shape[1])) for _ in range(2)))
    data = open_snapshots(tmp_path / file, None, columns, 1e9)
    assert (data.count, data.size) == expected.shape
    assert np.array_equal(np.vstack(list(data.blocks(part, 3))), expected[:, part])


@pytest.mark.parametrize("file", WRITERS)
def test_one_of_several_arrays_must_be_named(tmp_path, file):
    path = tmp_path / file
    WRITERS[file](path, {"u": DATA, "v": 2 * DATA})
    found = wavepod.decompose(path, 1, kind="standard", name="v").singular_values
    assert found == pytest.approx(2 * np.linalg.svd(DATA, compute_uv=False))
    with pytest.raises(wavepod.InputError, match=r"2 arrays, so choose one with --name: 'u' \(6, 40\), 'v'"):
        wavepod.decompose(path, 1)
    with pytest.raises(wavepod.InputError, match="unknown array 'w'"):
        wavepod.decompose(path, 1, name="w")
    path.write_bytes(path.read_bytes()[:1500])
    with pytest.raises(wavepod.InputError, match=f"{file}: it is truncated"):
        wavepod.decompose(path, 1, name="u")


def test_a_format_that_is_read_whole_must_fit(tmp_path):
    for file, cure in (("packed.npz", "without compression"), ("v5.mat", "-v7.3")):
        WRITERS[file](tmp_path / file, {"u": DATA})
        with pytest.raises(wavepod.InputError, match=cure):
            open_snapshots(tmp_path / file, None, False, 1000)


def test_snapshots_in_columns():
    assert "give --columns" in wavepod.decompose(DATA.T, 1).warnings[0]
    with pytest.raises(wavepod.InputError, match="give --columns"):
        wavepod.decompose(DATA.T, 1, mass=np.eye(40))
    turned, twin = wavepod.decompose(DATA.T, 1, columns=True), wavepod.decompose(DATA, 1)
    assert turned.warnings == twin.warnings == []
    assert np.array_equal(turned.modes, twin.modes)


def test_long_columns_of_a_matlab_file_on_three_ranks(tmp_path):
    """They are long enough to be sampled, mixed twice, and worked on in several tiles."""
    x, t = np.linspace(0, 1, 6500), np.linspace(0, 2, 400)[:, None]
    data = np.exp(-50 * (x - 0.5 - 0.3 * np.sin(3 * t)) ** 2)
    with h5py.File(tmp_path / "u.mat", "w", userblock_size=512) as file:
        file["u"], file["v"] = data, DATA
        file["u"].attrs["MATLAB_class"] = file["v"].attrs["MATLAB_class"] = np.bytes_("double")
    with open(tmp_path / "u.mat", "r+b") as file:
        file.write(b"MATLAB 7.3")
    summary = summary_of("pod", "u.mat", "--step", 1, "--name", "u", "--columns", ranks=3, cwd=tmp_path)
    tau = 0.1 * np.linalg.norm(data) / np.linalg.norm(np.diff(data, axis=0))
    head = make_rule("blended", 1, tau).head @ [data[0], data[1] - data[0]]
    mean, centred = (data[2:] + 2 * data[1:-1] + data[:-2]) / 4, data[2:] - data[:-2]
    body = (mean + tau * centred + tau**2 * np.diff(data, 2, axis=0)) / (4 * tau) ** 0.5
    exact = np.linalg.svd(np.vstack([head, body]), compute_uv=False)
    assert summary["pod"]["singular_values"] == pytest.approx(exact[exact > 1e-7 * exact[0]], rel=1e-4)
