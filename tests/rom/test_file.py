import re
import shutil
import tomllib

import h5py
import numpy as np
import pytest
import unestimated
from problems import PLATE
from running import ROOT, cli, distance, read_csv

import wavepod
from wavepod.system.filters import admittance

FORMAT_1 = ROOT / "tests" / "data" / "format1.h5"


def test_a_saved_model_answers_as_it_did(tmp_path):
    table = {"name": "a/b", "point": [0.3, 0.2], "signal": {"file": tmp_path / "s.csv"}}
    (tmp_path / "s.csv").write_text("0,0\n0.4,1\n1,0\n")
    model = unestimated.run(PLATE | {"source": [table]}, modes=25).model
    model.save(tmp_path / "m.h5")
    (tmp_path / "s.csv").unlink()
    before, after = (each.predict(until=4) for each in (model, wavepod.load_model(tmp_path / "m.h5")))
    np.testing.assert_array_equal(after.traces.values, before.traces.values)
    np.testing.assert_array_equal(after.bound.energy, before.bound.energy)
    np.testing.assert_allclose(after.fields(5).field(3), before.fields(5).field(3), atol=1e-14)
    assert list(after.model.vectors.grid().sources) == ["a/b"]
    assert [path.name for path in tmp_path.iterdir()] == ["m.h5"]


def test_format_2_still_opens_whole():
    path = FORMAT_1.with_name("format2-sound.h5")
    model = wavepod.load_model(path)
    np.testing.assert_allclose(model.predict().traces.values, read_csv(path.with_suffix(".csv"))[:, 1:], atol=1e-9)
    assert model.origin.certified["relative_energy"] < 1e-2 and model.origin.accuracy.total > 0
    prediction = model.with_receivers({"door": [0.2, 1.7]}).predict({"panel": 0.23})
    places = {"seat": [2.3, 1.6], "desk": [0.7, 1.1], "door": [0.2, 1.7]}
    problem = tomllib.loads(path.with_suffix(".toml").read_text(encoding="utf-8"))
    problem["receiver"] = [{"name": name, "point": point} for name, point in places.items()]
    full = unestimated.solve(problem, {"panel": 0.23}).traces
    assert prediction.traces.unit == "Pa" and distance(prediction.traces.values, full.values) < 1e-2
    assert np.all(np.abs(prediction.traces.values - full.values) <= prediction.bound.traces.values)


def test_format_3_keeps_its_long_steps_and_its_fits(monkeypatch):
    path = FORMAT_1.with_name("format3.h5")
    full = wavepod.assemble(path.with_suffix(".toml"))
    explicit = unestimated.solve(full, {"panel": 0.23}).traces.values
    admittance.fit_wall.cache_clear()
    monkeypatch.setattr(admittance, "fit_filter", lambda *_: pytest.fail("a wall was fitted anew"))
    prediction = wavepod.load_model(path).predict({"panel": 0.23})
    monkeypatch.undo()
    assert prediction.scenario.clock.mapped and prediction.summary["accuracy"]["elements"] == "spectral"
    assert distance(prediction.traces.values, explicit) < 1e-2
    checked = wavepod.check(path.with_suffix(".toml"), path, {"panel": 0.23})
    assert checked.error.relative_energy <= checked.bound.relative_energy < 1e-2


def test_format_1_still_opens_whole(tmp_path):
    model = wavepod.load_model(FORMAT_1)
    prediction = model.predict({"c": 1.1, "wall": 0.35})
    # The full model's traces at these values.
    expected = read_csv(FORMAT_1.with_suffix(".csv"))
    assert distance(prediction.traces.values, expected[:, 1:]) < 5e-2
    assert 0 < prediction.bound.relative_energy < 5e-2
    grid, last = model.vectors.grid(), prediction.fields(2).field(1)
    node = np.linalg.norm(grid.points - grid.receivers["far"], axis=1).argmin()
    assert last[node] == pytest.approx(prediction.traces["far"][-1])
    assert set(grid.boundaries) == {"xmin", "xmax"}
    checked = wavepod.check(FORMAT_1.with_suffix(".toml"), model, {"c": 1.1, "wall": 0.35})
    assert checked.error.relative_energy <= prediction.bound.relative_energy
    model.save(tmp_path / "again.h5")
    assert wavepod.load_model(tmp_path / "again.h5").origin.problem_text == model.origin.problem_text


def test_the_modes_are_read_only_when_asked_for(tmp_path):
    path = shutil.copy(FORMAT_1, tmp_path / "m.h5")
    with h5py.File(path) as file:
        offset = file["vectors"].id.get_chunk_info(1).byte_offset
    with open(path, "r+b") as file:
        file.seek(offset + 40)
        file.write(b"spoilt")
    prediction = wavepod.load_model(path).predict()
    assert prediction.bound.relative_energy < 5e-2
    with pytest.raises(wavepod.InputError, match="damaged"):
        prediction.fields(3).field(2)


def newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99


def without_the_certificate(path):
    with h5py.File(path, "r+") as file:
        del file["certificate/mass_dual"]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "truncated or damaged"),
        (lambda path: path.write_bytes(b""), "no HDF5 file"),
        (lambda path: path.write_text("[mesh]"), "no HDF5 file"),
        (lambda path: h5py.File(path, "w").close(), "not a reduced model"),
        (lambda path: path.unlink(), "no such file"),
        (newer, "newer format 99"),
        (without_the_certificate, "truncated or damaged"),
    ],
)
def test_a_bad_file_gets_a_clear_error(tmp_path, spoil, message):
    spoil(shutil.copy(FORMAT_1, tmp_path / "m.h5"))
    with pytest.raises(wavepod.InputError, match=f"m.h5: .*{message}"):
        wavepod.load_model(tmp_path / "m.h5")


def test_a_damaged_heap_of_strings_ends_with_status_2(tmp_path):
    content = bytearray(FORMAT_1.read_bytes())
    first = content.index(b"GCOL") + 16
    content[first : first + 16] = bytes(16)  # free space of no size, over which HDF5 steps for ever
    (tmp_path / "rom.h5").write_bytes(content)
    assert "truncated or damaged" in cli("predict", "rom.h5", cwd=tmp_path, status=2, timeout=60).stderr


def test_a_changed_digit_in_the_description_is_noticed(tmp_path):
    wavepod.load_model(FORMAT_1).save(path := tmp_path / "m.h5")
    content = path.read_bytes()
    path.write_bytes(re.sub(rb'(?<="step": )0', b"1", content, count=1))
    assert path.read_bytes() != content
    with pytest.raises(wavepod.InputError, match="damaged"):
        wavepod.load_model(path)


def test_a_save_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    path = shutil.copy(FORMAT_1, tmp_path / "m.h5")
    model = wavepod.load_model(FORMAT_1)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(type(model.vectors), "combine", interrupt)
    with pytest.raises(KeyboardInterrupt):
        model.save(path)
    assert path.read_bytes() == FORMAT_1.read_bytes()
    assert list(tmp_path.iterdir()) == [path]
