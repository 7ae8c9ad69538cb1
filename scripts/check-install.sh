#!/usr/bin/env bash
# Install the last commit as a user would, in a new environment outside the checkout, and run it there.
# Usage: check-install.sh wheel|git
set -euo pipefail

route=${1:-}
if [[ $route != wheel && $route != git ]]; then
    echo "Usage: $0 wheel|git" >&2
    exit 2
fi
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
step() { printf '\n[%s s] %s\n' "$SECONDS" "$1"; }
install() { python -m pip install --quiet --no-compile --disable-pip-version-check "$@"; }

step "A new environment"
unset PYTHONPATH
"$(sh "$checkout/scripts/find-python.sh")" -m venv "$scratch/env"
export PATH="$scratch/env/bin:$PATH"
# A clone holds no file that was forgotten by git or left by an earlier build.
git -c advice.detachedHead=false clone --quiet "$checkout" "$scratch/source"
mkdir "$scratch/work"
cd "$scratch/work"

if [[ $route == wheel ]]; then
    python -m pip wheel --quiet --disable-pip-version-check --no-deps --wheel-dir "$scratch/dist" "$scratch/source"
    url="file://$(echo "$scratch"/dist/wavepod-*.whl)"
else
    url="git+file://localhost$scratch/source" # older pips refuse a git URL with no host
fi

step "The base install works at its floors, with no FEniCSx, PETSc or MPI"
python - "$scratch/source/pyproject.toml" >floors.txt <<'PYTHON'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    print(*(each.replace(">=", "==") for each in tomllib.load(file)["project"]["dependencies"]), sep="\n")
PYTHON
install --only-binary :all: --requirement floors.txt
install "wavepod @ $url"
python - <<'PYTHON'
import importlib.util, sys
heavy = [name for name in ("dolfinx", "petsc4py", "mpi4py", "vtkmodules") if importlib.util.find_spec(name)]
sys.exit(f"The base install brought {', '.join(heavy)}" if heavy else 0)
PYTHON
wavepod --version
model=$scratch/source/tests/data/format1.h5
wavepod predict --help >/dev/null
wavepod predict "$model" --fields --frames 2 --out predicted
test -s predicted/receivers.csv
test -s predicted/bound.csv
wavepod sweep "$model" --grid c=1:1.1:2 --out swept
test -s swept/report.html
wavepod explore "$model" --out explored
test -s explored/explore.html
wavepod fit "$model" predicted/receivers.csv --no-report --out fitted
python -W error::UserWarning - "$model" "$scratch/source/tests/data/format1.toml" <<'PYTHON'
import sys, wavepod
from wavepod.runtime.parallel import _blas_libraries
wavepod.load_model(sys.argv[1]).save("copy.h5")
wavepod.load_problem(sys.argv[2])
sys.exit(0 if _blas_libraries() else "threadpoolctl does not find NumPy's BLAS")
PYTHON

step "With the wheel extra and the newest libraries, the main job runs"
install --upgrade --upgrade-strategy eager "wavepod[wheel] @ $url"
wavepod init p.toml
wavepod run p.toml --no-report --out first
test -s first/rom.h5

step "The Docker image's install script works where DOLFINx is already installed"
python -m pip uninstall --quiet --yes wavepod psutil
PIP_QUIET=1 sh "$scratch/source/docker/install.sh" --no-system-packages
timeout 300 mpirun -n 2 wavepod run p.toml --no-report --out second </dev/null
test -s second/rom.h5

# Only a new process shows whether MPI is loaded before the libraries that need it.
step "The tests that start their own process pass on the DOLFINx wheel"
cd "$scratch/source"
OMP_NUM_THREADS=1 python -m pytest --quiet -m "own_process and not slow and not thorough" </dev/null

step "The $route install works"
