import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wavepod

EXPECTED = json.loads(Path(__file__).with_name("expected.json").read_text())
MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")


def paper(folder, *arguments, launcher=()):
    command = [*launcher, sys.executable, "-c", "from wavepod.cli.main import main; main()", "paper", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300, stdin=subprocess.DEVNULL)


def test_the_stated_damping_is_printed_beside_the_paper(tmp_path):
    done = paper(tmp_path, "--table", "1", "--damping", "stated", "--no-report")
    assert done.returncode == 0, done.stderr
    assert "5.18e-05  1.193e-04 *1" in done.stdout
    assert "0 of 8 entries" in done.stdout
    assert "twice the stated damping" in done.stdout
    assert sorted(each.name for each in (tmp_path / "paper").iterdir()) == ["summary.json", "tables.json"]
    computed = [row["computed"] for row in json.loads((tmp_path / "paper/tables.json").read_text())]
    assert computed == pytest.approx([row["stated"] for row in EXPECTED[:8]], rel=1e-3, abs=0)


@pytest.mark.skipif(MPIRUN is None, reason="there is no mpirun")
@pytest.mark.thorough
def test_two_ranks_print_once_and_agree_with_the_paper(tmp_path):
    done = paper(tmp_path, "--table", "2", "--no-report", "--json", launcher=(MPIRUN, "-n", "2"))
    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    assert (summary["ranks"], summary["paper"]["agreeing"]) == (2, 8)


@pytest.mark.parametrize(
    ("arguments", "message"), [({"tables": [9]}, "numbered 1 to 8"), ({"damping": "double"}, "did you mean 'doubled'")]
)
def test_bad_arguments(arguments, message):
    with pytest.raises(wavepod.InputError, match=message):
        wavepod.reproduce_paper(**arguments)
