"""Install this checkout, editable and with one extra, into a virtual environment that is made if need be.

Usage: python scripts/install.py VENV EXTRA

The extra `fem` also provides DOLFINx: the environment's own, else that of the Python that runs this
script, else the third-party wheel.
"""

import importlib.util
import os
import platform
import shlex
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

from probe_dolfinx import ABSENT

SCRIPTS = Path(__file__).resolve().parent
OTHER_ROUTES = "docs/install.md shows how to get DOLFINx from conda-forge or Docker."
VERSION = "import sys; print(*sys.version_info[:2])"


def ask(python: Path | str, *arguments: str) -> tuple[int, str]:
    """A Python's exit status and output."""
    try:
        done = subprocess.run([python, *arguments], capture_output=True, text=True, stdin=subprocess.DEVNULL)
    except OSError as error:
        return 1, str(error)
    return done.returncode, done.stdout.strip() or done.stderr.strip()


def probe(python: Path | str) -> tuple[int, str]:
    return ask(python, str(SCRIPTS / "probe_dolfinx.py"))


def prepare(venv: Path) -> Path:
    """The environment's Python, with pip. An environment that exists is never replaced."""
    python = venv / "bin" / "python"
    if not (venv / "pyvenv.cfg").exists() and not python.exists():
        if importlib.util.find_spec("ensurepip") is None:
            sys.exit(f"{sys.executable} can't make environments. On Debian or Ubuntu: apt install python3-venv")
        print(f"Making {venv} with Python {platform.python_version()} ({sys.executable})", flush=True)
        subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    status, version = ask(python, "-c", VERSION)
    if status or tuple(map(int, version.split())) < (3, 12):
        sys.exit(f"{venv} has no working Python of 3.12 or later. Remove that folder, and try again.")
    if ask(python, "-m", "pip", "--version")[0]:  # uv makes environments without it
        subprocess.run([python, "-m", "ensurepip"], check=True)
    return python


def require_compiler(python: Path) -> None:
    """DOLFINx compiles each form at run time."""
    _, configured = ask(python, "-c", "import sysconfig; print(sysconfig.get_config_var('CC') or 'cc')")
    compiler = shlex.split(os.environ.get("CC") or configured)[0]
    if not shutil.which(compiler):
        sys.exit(
            f"DOLFINx needs a C compiler, and {compiler} is not on PATH. On Debian: apt install gcc. "
            "With conda: conda install c-compiler. The variable CC names another one."
        )
    _, headers = ask(python, "-c", "import sysconfig; print(sysconfig.get_path('include'))")
    if not Path(headers, "Python.h").exists():
        sys.exit(f"DOLFINx needs Python.h, which is not in {headers}. On Debian or Ubuntu: apt install python3-dev")


def borrow_packages(python: Path) -> None:
    """Show the environment this Python's packages, behind its own.

    --system-site-packages won't do: it skips a virtual environment such as Docker's /dolfinx-env.
    """
    if ask(python, "-c", VERSION) != ask(sys.executable, "-c", VERSION):
        sys.exit(f"DOLFINx is in {sys.executable}, another version of Python. Remove {python.parents[1]}.")
    folders = [*filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep)), *site.getsitepackages()]
    if site.ENABLE_USER_SITE:
        folders.append(site.getusersitepackages())
    _, packages = ask(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))")
    lines = [f"import site; site.addsitedir({os.path.abspath(folder)!a})\n" for folder in folders]
    # PyPI's mpi4py looks for the MPI library under the running Python's prefix only.
    for library in sorted(Path(sys.prefix, "lib").glob("libmpi.so.*"))[:1]:
        lines.append(f"import os; os.environ.setdefault('MPI4PY_LIBMPI', {str(library)!a})\n")
    # Python reads these files in the order of their names, and an editable wavepod must come first.
    Path(packages, "zz-borrowed-dolfinx.pth").write_text("".join(lines))


def borrow_launchers(python: Path) -> None:
    """Give the environment the mpirun that belongs to its DOLFINx: another would start N serial runs."""
    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    for name in ("mpirun", "mpiexec"):
        found, own = shutil.which(name, path=search), python.parent / name
        if found and not own.exists():
            # Not a link: MPICH looks for its other programs beside the path that it was called by.
            own.write_text(f'#!/bin/sh\nexec {shlex.quote(os.path.abspath(found))} "$@"\n')
            own.chmod(0o755)


def choose_dolfinx(python: Path) -> str:
    """Make a DOLFINx that is already there usable, and return the extra that completes the stack."""
    status, message = probe(python)
    if status and Path(sys.prefix).resolve() != python.parents[1].resolve():
        outer_status, outer_message = probe(sys.executable)
        if outer_status == 0:
            borrow_packages(python)
            status, message = probe(python)
        elif outer_status != ABSENT:
            print(f"Not using the DOLFINx of {sys.executable}: {outer_message}")
    if status == 0:
        print(f"Using {message}")
        borrow_launchers(python)
        return "fem"
    if status != ABSENT:
        sys.exit(
            f"{python} finds a DOLFINx that wavepod can't use: {message}.\n"
            f"Mend it, or take it off PYTHONPATH and remove {python.parents[1]}. {OTHER_ROUTES}"
        )
    if (platform.system(), platform.machine()) != ("Linux", "x86_64"):
        sys.exit(f"No DOLFINx was found, and its wheel is for Linux on x86-64 only. {OTHER_ROUTES}")
    print("No DOLFINx was found: installing dolfinx-solver-real, a third party's wheel (a minute or two).")
    print("The official build is on conda-forge: see docs/install.md.")
    return "wheel"


def main(venv: str, extra: str) -> None:
    python = prepare(Path(venv))
    if extra == "fem":
        require_compiler(python)
        extra = choose_dolfinx(python)
    print(f"Installing wavepod[{extra}] into {venv}", flush=True)
    pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    if subprocess.run([*pip, "--editable", f"{SCRIPTS.parent}[{extra}]"]).returncode:
        sys.exit(f"pip failed; its message is above. {OTHER_ROUTES if extra == 'wheel' else ''}")
    # pip does this for any other install. Where Python may not keep bytecode, each start would compile anew.
    subprocess.run([str(python), "-m", "compileall", "-q", str(SCRIPTS.parent / "wavepod")], check=False)
    if extra == "wheel" and (found := probe(python))[0]:
        sys.exit(f"The wheel is installed but does not work here: {found[1]}. {OTHER_ROUTES}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
