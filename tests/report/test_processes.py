import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import pyvista
from PIL import Image

import wavepod

ON_TWO_RANKS = """
import json, sys, wavepod
run = wavepod.run(json.loads(sys.argv[1]) | {"receiver": [{"name": "a", "point": [1, 0.5]}]}, frames=8)
assert wavepod.write_report(run, "report.html") == []
wavepod.write_fields(run.full.fields, "full.pvd")
wavepod.plot_field(run.full, 2.0).savefig("field.png")
wavepod.write_wav(run, "sound.wav", speed=100)
try:
    wavepod.write_fields(run.full.fields, "report.html/full.pvd")
except wavepod.InputError:
    pass
else:
    sys.exit("every rank should have been told")
"""
ON_THE_BASE_INSTALL = """
import sys
sys.modules.update(dict.fromkeys(["dolfinx", "petsc4py", "mpi4py", "pyvista", "vtkmodules"]))
import wavepod
model = wavepod.load_model("rom.h5")
assert wavepod.write_report(wavepod.sweep(model, {"drag": [0.3, 0.4]}), "report.html") == []
wavepod.write_fields(model.predict().fields(3), "reduced.pvd")
try:
    wavepod.plot_modes(model)
except wavepod.SetupError as error:
    print(error)
"""


def launch(command, folder):
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=180)
    assert done.returncode == 0, done.stderr
    return done


def test_two_ranks_draw_and_write_what_one_does(renderer, problem, run, tmp_path):
    if not shutil.which("mpirun"):
        pytest.skip("there is no mpirun on PATH")
    done = launch(["mpirun", "-n", "2", sys.executable, "-c", ON_TWO_RANKS, json.dumps(problem)], tmp_path)
    assert "vtk" not in done.stderr.lower()
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", "full.pvd", "full", "field.png", "sound.wav"}
    assert (tmp_path / "report.html").read_text().count("data:image/webp") == 3 * 8
    assert pyvista.read(tmp_path / "full/00007.vtu")["u"] == pytest.approx(run.full.fields.field(7), abs=1e-9)
    wavepod.plot_field(run.full, 2.0).savefig(tmp_path / "serial.png")
    one, two = (np.asarray(Image.open(tmp_path / name), dtype=int) for name in ("serial.png", "field.png"))
    assert np.abs(one - two).mean() < 0.3  # the receivers differ


def test_sweep_pages_and_paraview_files_need_no_fenicsx_or_vtk(run, tmp_path):
    run.model.save(tmp_path / "rom.h5")
    assert "pip install pyvista" in launch([sys.executable, "-c", ON_THE_BASE_INSTALL], tmp_path).stdout
    assert pyvista.read(tmp_path / "reduced/00002.vtu")["u"] == pytest.approx(run.reduced.fields(3).field(2))
