#!/bin/sh
# Print the path of a Python of 3.12 or later: $PYTHON if it is set, else one that has DOLFINx, else any.
# Usage: find-python.sh [VENV], where the Python of an existing VENV will do too.
set -eu

candidates() {
    [ -z "${VIRTUAL_ENV:-}" ] || echo "$VIRTUAL_ENV/bin/python"
    [ -z "${CONDA_PREFIX:-}" ] || echo "$CONDA_PREFIX/bin/python"
    [ -z "${1:-}" ] || echo "$1/bin/python"
    printf '%s\n' python3 python /dolfinx-env/bin/python python3.12 python3.13 python3.14
    # pyenv's shims fail for a version that is installed but not selected.
    root=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME:-}/.pyenv")}
    printf '%s\n' "$root"/versions/*/bin/python3
}

# Print the interpreter's own path if it is recent and has the module.
suitable() {
    "$1" -c 'import importlib.util, sys
if sys.version_info < (3, 12) or not importlib.util.find_spec(sys.argv[1]):
    sys.exit(1)
print(sys.executable)' "$2" </dev/null 2>/dev/null
}

if [ -n "${PYTHON:-}" ]; then
    suitable "$PYTHON" os && exit
    echo "wavepod needs Python 3.12 or later, and PYTHON=$PYTHON is older or does not run." >&2
    exit 1
fi

for module in dolfinx os; do
    found=$(candidates "${1:-}" | while IFS= read -r python; do
        if suitable "$python" "$module"; then break; fi
    done)
    if [ -n "$found" ]; then
        printf '%s\n' "$found"
        exit
    fi
done

echo "wavepod needs Python 3.12 or later, and there is none on PATH or under pyenv.
Install one (pyenv install 3.12, conda, or your system's packages), or name it:
    make demo PYTHON=/path/to/python3.12" >&2
exit 1
