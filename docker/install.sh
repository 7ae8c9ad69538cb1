#!/bin/sh
# The image's install steps: add wavepod to the environment of python3, which must already have DOLFINx.
# Usage: install.sh [--no-system-packages]
set -eu
source=$(cd "$(dirname "$0")/.." && pwd)

[ "${1:-}" = --no-system-packages ] || sh "$source/scripts/system-packages.sh"

if ! before=$(python3 "$source/scripts/probe_dolfinx.py"); then
    echo "This script needs a python3 that has DOLFINx: $before" >&2
    exit 1
fi

# Never the wheel extra: it would put a second DOLFINx, PETSc and MPI over those that are there.
python3 -m pip install --disable-pip-version-check "${source}[fem,test]"

if ! after=$(python3 "$source/scripts/probe_dolfinx.py") || [ "$after" != "$before" ]; then
    echo "The install disturbed DOLFINx. Before: $before. After: $after" >&2
    exit 1
fi
echo "$(wavepod --version), on $after"
