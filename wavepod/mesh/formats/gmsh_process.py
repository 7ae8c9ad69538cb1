"""Running Gmsh in a process of its own, where it can neither crash the caller nor disturb the caller's own Gmsh.

Gmsh runs any text that it does not recognise as a script, and also a file NAME.opt beside one that it opens. So it gets
only content that has been checked, under a fixed name in an empty folder.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from wavepod.errors import InputError, SetupError
from wavepod.mesh.formats.contents import Contents, some_of
from wavepod.mesh.formats.gmsh import read_gmsh

_JOBS = Path(__file__).with_name("gmsh_jobs.py")


def run_gmsh(job: str, content: bytes, **arguments: float) -> tuple[Contents | None, dict[str, Any]]:
    """The mesh, if a job of `gmsh_jobs.py` made one, and what the job measured."""
    with tempfile.TemporaryDirectory(prefix="wavepod-gmsh-") as name:
        folder = Path(name)
        (folder / f"input.{job}").write_bytes(content)
        # Without -P, this folder's gmsh.py would hide the library.
        command = [sys.executable, "-P", str(_JOBS), name, job, json.dumps(arguments)]
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        if not (folder / "answer.json").is_file():
            last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            cause = f"Gmsh stopped on it with status {done.returncode}: the file is corrupt, or the memory ran out"
            raise InputError(f"{cause} ({last[:200]})" if last else cause)
        answer = json.loads((folder / "answer.json").read_text(encoding="utf-8"))
        if "missing" in answer:
            raise SetupError(
                f"STEP, STL, OBJ and UNV files need Gmsh: pip install '.[gmsh]', or conda install python-gmsh "
                f"({answer['missing']})"
            )
        if "error" in answer:
            hint = ""
            if "overlapping" in answer["error"]:
                hint = ". A smaller mesh.cell_size may help, unless surfaces cross"
            if "intersect" in answer["error"]:
                hint = ". Bodies that touch or cross must share their faces there: intersect them in the CAD program"
            raise InputError(f"Gmsh could not read or mesh it: {answer['error'].replace(name, '')}{hint}")
        if not (folder / "output.msh").is_file():
            return None, answer
        said = [f"Gmsh warned: {some_of(answer['warnings'], 3)}"] if answer["warnings"] else []
        return replace(read_gmsh(folder / "output.msh"), warnings=said), answer
