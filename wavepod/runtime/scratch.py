"""Scratch folders beside the results. Their names tell whose they are, so that those of killed processes can go.

Locks would tell that too, but clusters' file systems have none, or keep them to one machine.
"""

import functools
import hashlib
import os
import platform
import re
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_NAME = re.compile(r"\.partial-(?:(?P<machine>[0-9a-f]{12})-(?P<process>\d{1,9})-)?[a-z0-9_]{8}")
# Another machine's process can't be asked. But a scratch folder only exists while results are being written to it.
_ABANDONED_SECONDS = 24 * 3600


def new_scratch(folder: Path) -> Path:
    clear_abandoned(folder)
    return Path(tempfile.mkdtemp(prefix=f".partial-{_machine()}-{os.getpid()}-", dir=folder))


def clear_abandoned(folder: Path) -> None:
    for scratch in folder.glob(".partial-*"):
        with suppress(OSError):  # its owner, or another command, may be removing it
            if _abandoned(scratch):
                shutil.rmtree(scratch)


def _abandoned(scratch: Path) -> bool:
    owner = _NAME.fullmatch(scratch.name)
    if owner is None:
        return False
    # On Windows, os.kill would end the process.
    if owner["machine"] == _machine() and os.name == "posix":
        return not _alive(int(owner["process"]))
    last_write = max(path.lstat().st_mtime for path in (scratch, *scratch.rglob("*")))
    return time.time() - last_write > _ABANDONED_SECONDS


def _alive(process: int) -> bool:
    with suppress(OSError):
        # A killed process stays a zombie until its parent asks after it.
        return Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()[:1] != [b"Z"]
    try:
        os.kill(process, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True


@functools.cache
def _machine() -> str:
    """The same for processes that see each other's numbers, which those of two containers or two boots don't."""
    marks = [platform.node()]
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(os.readlink("/proc/self/ns/pid"))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]
