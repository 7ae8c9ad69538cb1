"""What a release offered keeps working. Each tests/data/surface-COMMIT.json lists one release's surface."""

import json

import numpy as np
import pytest
from released import surface
from running import ROOT, distance, read_csv

import wavepod

DATA = ROOT / "tests" / "data"


@pytest.fixture(params=sorted(DATA.glob("surface-*.json")), ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_flags_and_keys_are_still_there(released):
    now = surface()
    assert set(released["names"]) <= set(now["names"])
    for table in ("flags", "keys"):
        assert {name: set(old) - set(now[table][name]) for name, old in released[table].items()} == {
            name: set() for name in released[table]
        }


def test_every_released_call_still_binds_in_the_same_way(released):
    now = surface()["arguments"]
    for name, old in released["arguments"].items():
        positional = [each for each in old if each.startswith("POSITIONAL")]
        assert now[name][: len(positional)] == positional, name
        assert set(old) <= set(now[name]), name
        assert all("=" in each or each.startswith("VAR_") for each in set(now[name]) - set(old)), name


@pytest.mark.parametrize(
    ("name", "values"),
    [("format1", {"c": 1.1, "wall": 0.35}), ("format2-sound", {"panel": 0.23}), ("format3", {"panel": 0.23})],
)
def test_a_file_predicts_and_bounds_what_its_release_did(name, values):
    prediction = wavepod.load_model(DATA / f"{name}.h5").predict(values)
    *traces, l2, energy = read_csv(DATA / f"{name}-prediction.csv").T[1:]
    assert distance(prediction.traces.values, np.transpose(traces)) < 1e-11
    assert distance(prediction.bound.l2, l2) < 1e-6
    assert distance(prediction.bound.energy, energy) < 1e-6


def test_a_file_of_format_2_with_walls_and_q_predicts_what_its_release_did():
    """It holds no fits, so they are made on loading."""
    prediction = wavepod.load_model(DATA / "format2.h5").predict()
    assert distance(prediction.traces.values, read_csv(DATA / "format2-prediction.csv")[:, 1:]) < 1e-3
    assert wavepod.check(DATA / "format2.toml", prediction.model).bound.relative_energy < 0.05
