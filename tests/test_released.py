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


def test_a_file_of_format_1_predicts_what_its_release_did():
    prediction = wavepod.load_model(DATA / "format1.h5").predict({"c": 1.1, "wall": 0.35})
    *traces, l2, energy = read_csv(DATA / "format1-prediction.csv").T[1:]
    assert distance(prediction.traces.values, np.transpose(traces)) < 1e-11
    assert distance(prediction.bound.l2, l2) < 1e-6
    assert distance(prediction.bound.energy, energy) < 1e-6
