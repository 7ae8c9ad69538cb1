import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from theory.problems import pulse

MPIRUN = shutil.which("mpirun", path=Path(sys.executable).parent) or shutil.which("mpirun")
SCRIPT = """
import json, sys, wavepod
problem = json.loads(sys.argv[1])
ddq, blended = wavepod.analyse(problem, pod="ddq"), wavepod.analyse(problem, inner_product="h1")
theorems, field = ddq.theorems(6), ddq.fields(6, 3)[1].field(2)
values = [theorems.energy.scaling_factor, theorems.pointwise.scaling_factor, blended.rule.tau]
values += [blended.rom_error(6).l2[-1], blended.data_error_formula(6, "l2")]
for found in (ddq.bounds(6, "l2", "ritz"), ddq.projection_errors(6, "l2", "ritz")):
    values += [found.data, *found.pointwise.values(), *found.summed.values()]
if field is not None:
    print(json.dumps([*values, field.sum()]))
"""


@pytest.mark.skipif(MPIRUN is None, reason="there is no mpirun")
def test_two_ranks_give_the_values_of_one():
    def values(ranks):
        command = [MPIRUN, "-n", str(ranks), sys.executable, "-c", SCRIPT, json.dumps(pulse(2))]
        done = subprocess.run(command, capture_output=True, text=True, timeout=200, stdin=subprocess.DEVNULL)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    assert values(2) == pytest.approx(values(1), rel=1e-6, abs=0)
