"""A command never replaces its inputs, and never leaves a mix of results without saying so."""

import errno
import json
import os
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
import scipy.sparse
import unestimated
from problems import DUCT, write_problem
from running import ROOT, cli

import wavepod
from wavepod.cli import output
from wavepod.cli.folder import RESULTS
from wavepod.cli.main import app
from wavepod.tables.table import read_table

SIGNAL = "t,value\n0,0\n0.3,1\n0.6,0\n"
SHORT = DUCT | {"time": {"end": 1, "step": 0.02}, "reduction": {"modes": 5, "max_solves": 1}}


def call(line):
    output._warn_once.cache_clear()
    app(line.split(), standalone_mode=False)


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def left_over():
    warnings = json.loads(Path("out/summary.json").read_text())["warnings"]
    return [text.partition("earlier command: ")[2] for text in warnings if "earlier command" in text]


def with_signal(file):
    return SHORT | {"source": [{"point": [0.1], "signal": {"file": file}}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("out").mkdir()
    shutil.copy(ROOT / "tests" / "data" / "format1.h5", "rom.h5")
    write_problem(Path("p.toml"), SHORT)
    np.save("u.npy", np.random.default_rng(0).normal(size=(9, 4)))


@pytest.mark.parametrize(
    ("line", "taken", "kind"),
    [
        ("run named.toml", "receivers.csv", "signal"),
        ("solve named.toml", "receivers.csv", "signal"),
        ("run p.toml --set source.signal=out/bound.csv", "bound.csv", "signal"),
        ("solve p.toml --signal out/../out/receivers.csv", "receivers.csv", "signal"),
        ("solve p.toml --signal link.csv", "receivers.csv", "signal"),
        ("solve p.toml --signal linked/receivers.csv", "receivers.csv", "signal"),
        ("solve p.toml --fields --signal out/fields_full/a.csv", "fields_full/a.csv", "signal"),
        ("predict rom.h5 --signal tap=out/bound.csv", "bound.csv", "signal"),
        ("sweep rom.h5 --grid c=1:1.1:2 --signal tap=out/sweep.csv", "sweep.csv", "signal"),
        ("fit rom.h5 out/receivers.csv", "receivers.csv", "signal"),
        ("sweep out/sweep.h5 --grid c=1:1.1:2", "sweep.h5", "rom.h5"),
        ("info link.toml", "summary.json", "p.toml"),
        ("pod out/modes.npy --step 1", "modes.npy", "u.npy"),
        ("pod u.npy --step 1 --mass out/modes.npy", "modes.npy", "mass"),
        ("pod u.npy --step 1 --mass link.npz", "modes.npy", "sparse"),
    ],
)
def test_an_input_is_refused_before_the_work_however_it_is_named(monkeypatch, line, taken, kind):
    Path("signal").write_text(SIGNAL)
    with open("mass", "wb") as dense, open("sparse", "wb") as sparse:
        np.save(dense, np.eye(4))
        scipy.sparse.save_npz(sparse, scipy.sparse.eye_array(4))
    Path("out", taken).parent.mkdir(exist_ok=True)
    shutil.copy(kind, f"out/{taken}")
    for link in ("link.csv", "link.npz", "link.toml"):
        os.symlink(f"out/{taken}", link)
    os.symlink("out", "linked")
    write_problem(Path("named.toml"), with_signal("out/receivers.csv"))
    before = contents()
    monkeypatch.setattr("wavepod.runtime.files.new_scratch", lambda _: pytest.fail("it went on to the results"))
    with pytest.raises(wavepod.InputError, match=f"the result out/{taken} could overwrite this input"):
        call(f"{line} --out out")
    assert contents() == before


def test_the_files_of_a_mesh_are_inputs():
    meshio.write("out/rom.xdmf", meshio.Mesh([[0.0, 0], [1, 0], [0, 1]], [("triangle", [[0, 1, 2]])]))
    with pytest.raises(wavepod.InputError, match=r"the result out/rom\.h5 could overwrite"):
        call("run p.toml --set mesh.file=out/rom.xdmf --out out")
    call("solve p.toml --fields --frames 2 --out out")
    with pytest.raises(wavepod.InputError, match=r"00000\.vtu could overwrite"):
        call("solve p.toml --set mesh.file=out/fields_full/00000.vtu --fields --out out")


def test_a_link_that_names_an_input_is_not_replaced():
    Path("signal.csv").write_text(SIGNAL)
    os.symlink("../signal.csv", "out/receivers.csv")
    with pytest.raises(wavepod.InputError, match="could overwrite"):
        call("predict rom.h5 --signal tap=out/receivers.csv --out out")


def test_a_program_may_replace_its_own_results_and_models_but_not_its_inputs():
    Path("receivers.csv").write_text(SIGNAL)
    solution = unestimated.solve(write_problem(Path("p.toml"), with_signal("receivers.csv")))
    before = contents()
    with pytest.raises(wavepod.InputError, match="could overwrite"):
        solution.save(".")
    assert contents() == before
    wavepod.load_model("rom.h5").save("rom.h5")
    for _ in range(2):
        wavepod.load_model("rom.h5").predict().save("out")
        assert read_table("out/receivers.csv").names == ("t", "near", "far")


def test_all_that_other_commands_left_is_named(capsys):
    lines = [
        "run p.toml --fields --frames 2",
        "sweep out --grid c=1:1.1:2",
        "pod u.npy --step 1",
        "check p.toml out",
        "predict out",
        "solve p.toml --fields --frames 2",
        "info p.toml",
    ]
    for line in lines:
        for path in Path("out").iterdir():
            os.utime(path, (0, 0))
        call(f"{line} --out out --no-report --json")
        kept = {path.name for path in Path("out").iterdir() if path.stat().st_mtime == 0}
        assert set(os.listdir("out")) - kept <= {"summary.json", *RESULTS[line.split()[0]]}
        stale = sorted(kept - {"fields_full", "fields_reduced"} - ({"rom.h5"} if " out" in line else set()))
        assert left_over() == ([", ".join(stale)] if stale else [])
        printed = capsys.readouterr()
        assert json.loads(printed.out) == json.loads(Path("out/summary.json").read_text())
        assert ", ".join(stale) in printed.err


def test_the_same_command_again_leaves_nothing_to_name(capsys):
    for _ in range(2):
        call("solve p.toml --fields --frames 2 --out out")
    assert left_over() == []
    call("sweep rom.h5 --grid c=1:1.1:2 --fields --no-report")
    printed = capsys.readouterr().err
    assert "earlier" not in printed
    assert "--fields does nothing here" in printed


def full_disk(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.mark.parametrize("failing", ["report.export.paraview._Writer.write", "rom.model.write_json"])
def test_a_failed_prediction_changes_nothing(monkeypatch, failing):
    call("predict rom.h5 --fields --frames 2 --out out")
    before = contents()
    monkeypatch.setattr(f"wavepod.{failing}", full_disk)
    with pytest.raises(OSError, match="can't write there: No space"):
        call("predict rom.h5 --set c=1.1 --fields --frames 3 --out out")
    assert contents() == before


def test_long_work_is_kept_when_its_fields_fail_and_the_old_ones_are_named(monkeypatch, capsys):
    call("solve p.toml --fields --frames 2 --out out")
    before, seen = Path("out/receivers.csv").read_text(), []
    monkeypatch.setattr("wavepod.report.export.paraview._Writer.write", lambda *_: full_disk(seen.extend(left_over())))
    with pytest.raises(OSError, match="No space"):
        call("solve p.toml --set c=1.1 --fields --frames 2 --out out")
    assert Path("out/receivers.csv").read_text() != before
    assert seen == left_over() == ["fields_full.pvd"]  # a kill at that moment would have left the warning too
    assert "earlier command: fields_full.pvd" in capsys.readouterr().err


def test_a_folder_in_the_way_is_found_before_the_work():
    Path("out/rom.h5").mkdir()
    with pytest.raises(wavepod.InputError, match=r"rom\.h5: a folder is in the way"):
        call("run absent.toml --out out")


def test_another_mpis_launcher_is_named_once():
    from mpi4py import MPI

    prefix = "PMI" if MPI.get_vendor()[0] == "Open MPI" else "OMPI_COMM_WORLD"
    first, second = (
        cli("predict", "rom.h5", "--json", **{f"{prefix}_RANK": rank, f"{prefix}_SIZE": "2"}) for rank in "01"
    )
    (warning,) = json.loads(first.stdout)["warnings"]
    assert "every rank is alone" in warning
    assert "another MPI" in warning
    assert (first.stderr, second.stdout + second.stderr) == (f"wavepod: warning: {warning}\n", "")
