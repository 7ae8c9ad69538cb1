import numpy as np
import pytest
import scipy.io
import scipy.sparse
from running import cli, python, summary_of

import wavepod
from wavepod.pod.kinds import make_rule


def decaying(count=500, size=300, rank=60, digits=13):
    rng = np.random.default_rng(5)
    left, right = (np.linalg.qr(rng.standard_normal((rows, rank))).Q for rows in (count, size))
    values = np.logspace(0, -digits, rank)
    return left * values @ right.T, values


@pytest.mark.parametrize("cutoff", [1e-3, 1e-8, 1e-12])
def test_singular_values_are_right_down_to_the_cutoff(cutoff):
    data, values = decaying()
    found = wavepod.decompose(data, 0.25, kind="standard", cutoff=cutoff).singular_values
    assert found == pytest.approx(values[values >= cutoff] / 2, rel=1e-2, abs=0)


@pytest.mark.parametrize("kind", ["dq", "ddq", "blended"])
def test_each_kind_equals_the_dense_svd_of_its_vectors(kind):
    x, t = np.linspace(0, 1, 200), np.linspace(0, 2, 333)[:, None]
    data = np.exp(-50 * (x - 0.5 - 0.3 * np.sin(3 * t)) ** 2)
    result = wavepod.decompose(data, t[1, 0], kind=kind, cutoff=1e-8)
    omega = np.linalg.norm(np.diff(data, axis=0)) / t[1, 0] / np.linalg.norm(data)
    exact = np.linalg.svd(make_rule(kind, t[1, 0], 0.1 / omega).from_snapshots(data, True), compute_uv=False)
    assert result.singular_values == pytest.approx(exact[exact > 1e-8 * exact[0]], rel=1e-4)


@pytest.mark.parametrize("kind", ["standard", "ddq", "blended"])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_no_noise_is_returned_past_the_rank(kind, dtype):
    t, x = np.linspace(0, 1, 2000)[:, None], np.linspace(0, 1, 80)
    data = sum(np.cos(9 * k * t) * np.sin(np.pi * k * x) for k in (1, 2, 3)).astype(dtype)
    result = wavepod.decompose(data, t[1, 0], kind=kind, modes=10)
    assert result.modes.shape == (3, 80)
    assert "numerical rank is 3" in result.warnings[0]


def test_the_command_gives_the_same_modes_from_any_file_on_any_ranks(tmp_path):
    data, _ = decaying(digits=6)
    mass = scipy.sparse.diags([1.0, 4.0, 1.0], [-1, 0, 1], shape=(300, 300)).tocsr()
    np.save(tmp_path / "rows.npy", data)
    np.save(tmp_path / "columns.npy", np.asfortranarray(data.astype(">f8")))
    scipy.sparse.save_npz(tmp_path / "mass.npz", mass)
    scipy.io.mmwrite(tmp_path / "mass.mtx", mass)
    exact = np.linalg.svd(data @ np.linalg.cholesky(mass.toarray()), compute_uv=False)[:20]
    for name, matrix, ranks in (("rows", "mass.npz", None), ("columns", "mass.mtx", 3)):
        options = ["--step", 1, "--mass", matrix, "--kind", "standard", "--modes", 20]
        summary = summary_of("pod", f"{name}.npy", *options, ranks=ranks, cwd=tmp_path)
        assert summary["pod"]["singular_values"][:20] == pytest.approx(exact, rel=1e-7)
    first, second = (np.load(tmp_path / f"{name}-pod" / "modes.npy") for name in ("rows", "columns"))
    assert np.abs(first @ mass @ first.T - np.eye(20)).max() < 1e-12
    assert np.abs(first - second).max() < 1e-9


def test_a_file_is_never_held_whole(tmp_path):
    t, x = np.linspace(0, 1, 20_000)[:, None], np.linspace(0, 1, 2000)
    np.save(tmp_path / "large.npy", np.cos(5 * t) * x)
    script = """
import tracemalloc, wavepod
decompose = wavepod.decompose
tracemalloc.start()
print(len(decompose("large.npy", 0.1).modes), tracemalloc.get_traced_memory()[1])
"""
    modes, peak = map(int, python("-c", script, cwd=tmp_path).stdout.split())
    assert modes == 1
    assert peak < 320e6 / 3


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((9, 4)), "all zero"),
        (np.ones(7), "a row for each"),
        (np.ones((3, 3), dtype=complex), "real numbers"),
        (np.array([[1, 2], [3, 4], [5, np.nan]]), "snapshot 3 holds NaN"),
        (np.array([["a", None]] * 2), "real numbers"),
    ],
)
def test_bad_snapshots_are_refused(tmp_path, array, message):
    np.save(tmp_path / "bad.npy", array)
    with pytest.raises(wavepod.InputError, match=f"bad.npy: .*{message}"):
        wavepod.decompose(tmp_path / "bad.npy", 1)


def test_a_truncated_file_and_a_wrong_mass_are_refused(tmp_path):
    np.save(tmp_path / "s.npy", np.ones((9, 4)))
    scipy.sparse.save_npz(tmp_path / "m.npz", scipy.sparse.eye(5).tocsr())
    error = cli("pod", "s.npy", "--step", 1, "--mass", "m.npz", cwd=tmp_path, ranks=2, status=2).stderr
    assert error == "wavepod: error: m.npz: mass: it has 5 rows, and a snapshot has 4 entries\n"
    (tmp_path / "s.npy").write_bytes((tmp_path / "s.npy").read_bytes()[:-8])
    with pytest.raises(wavepod.InputError, match="truncated: 8 bytes"):
        wavepod.decompose(tmp_path / "s.npy", 1)
