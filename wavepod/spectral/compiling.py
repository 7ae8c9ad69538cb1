"""Compiling C for this machine's processor, once. Clusters share home folders, so each kind has its own copy."""

import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

_FLAGS = ("-O2", "-ftree-vectorize", "-ffp-contract=fast", "-fno-strict-aliasing", "-fPIC", "-shared")
_DESCRIBING = ("vendor_id", "model name", "flags", "CPU implementer", "CPU part", "Features", "cpu")


class NoCompiler(Exception):
    """Its text says why."""


def load_library(source: str) -> ctypes.CDLL:
    compiler, targets = _compiler(), _targets()
    key = hashlib.sha256(repr((source, compiler, _FLAGS, targets, _processor())).encode()).hexdigest()[:32]
    stored = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wavepod", f"kernel-{key}.so")
    with suppress(OSError):
        return ctypes.CDLL(str(stored))
    with _scratch_beside(stored) as scratch:
        built = Path(scratch, stored.name)
        _compile(source, compiler, targets, built)
        try:
            library = ctypes.CDLL(str(built))
        except OSError as error:
            raise NoCompiler(f"what {compiler[0]} made does not load ({error})") from None
        with suppress(OSError):
            built.replace(stored)  # whole or not at all, since other processes may be looking
        return library


def _scratch_beside(stored: Path) -> tempfile.TemporaryDirectory[str]:
    try:
        stored.parent.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(dir=stored.parent, ignore_cleanup_errors=True)
    except OSError:
        return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def _compile(source: str, compiler: list[str], targets: list[list[str]], built: Path) -> None:
    built.with_suffix(".c").write_text(source, encoding="utf-8")
    for target in targets:
        command = [*compiler, *_FLAGS, *target, str(built.with_suffix(".c")), "-o", str(built)]
        try:
            done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
        except OSError:
            raise NoCompiler(f"there is no C compiler {compiler[0]}") from None
        if done.returncode == 0:
            return
    errors = [line for line in done.stderr.splitlines() if "error" in line]
    raise NoCompiler(f"the C compiler {compiler[0]} failed" + "".join(f" ({line})" for line in errors[:1]))


def _compiler() -> list[str]:
    if chosen := shlex.split(os.environ.get("CC", "")):
        return chosen
    pythons_own = shlex.split(sysconfig.get_config_var("CC") or "cc")[0]
    return [next(filter(shutil.which, (pythons_own, "cc", "gcc", "clang")), "cc")]


def _targets() -> list[list[str]]:
    """The flags that name the processor, to be tried in turn."""
    if chosen := os.environ.get("WAVEPOD_CFLAGS"):
        return [shlex.split(chosen)]
    if platform.machine() in ("x86_64", "AMD64"):
        return [["-march=native", "-mprefer-vector-width=512"], ["-march=native"], []]
    return [["-mcpu=native"], []]


@cache
def _processor() -> str:
    try:
        with open("/proc/cpuinfo", encoding="utf-8", errors="replace") as file:
            first = file.read(16384).partition("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.node()}"
    lines = [line for line in first.splitlines() if line.partition(":")[0].strip() in _DESCRIBING]
    return "\n".join([platform.machine(), *lines])
