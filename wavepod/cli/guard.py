"""How a command ends: one message and one exit status, on any number of ranks."""

import io
import os
import signal
import sys
import threading
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import Any

from wavepod.cli.output import warn
from wavepod.errors import InputError, SetupError
from wavepod.runtime.launcher import launcher_rank, launcher_size, unshared_warning

BAD_INPUT, TOLERANCE_MISSED, FAILED, INTERRUPTED = 2, 3, 1, 130


class _Stopped(BaseException):
    """Ctrl-C or SIGTERM. Typer would take a KeyboardInterrupt for itself."""


@contextmanager
def guarded() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    _listen_for_stops()
    # PETSc takes SIGPIPE for a crash. While it is blocked, a closed pipe is Python's usual error.
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    sys.unraisablehook = _stop_again
    warnings.showwarning = _show_warning
    # Results carry these warnings in their summary.
    warnings.filterwarnings("ignore", message=".* is outside its trained range")
    warnings.filterwarnings("ignore", message="several processes were started|suspicious MPI execution environment")
    meeting = None
    try:
        meeting = _meeting_place()
        with _quiet_unless_first(), _flushed():
            yield
    except InputError as error:
        _end(f"error: {error}", BAD_INPUT, meeting, patience=20)
    except SetupError as error:
        _end(f"error: {error}", FAILED, meeting, patience=20)
    except (_Stopped, KeyboardInterrupt):
        _end("interrupted", INTERRUPTED, meeting, patience=1)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        _end(f"error: {cause}", FAILED, meeting, patience=5)
    except MemoryError as error:
        _end(f"error: {str(error) or 'out of memory'}", FAILED, meeting, patience=1)
    except Exception:
        _end(f"internal error\n{traceback.format_exc()}", FAILED, meeting, patience=1)


def _show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    """A library's, without its source line. Those of changes to come are for programmers."""
    if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
        warn([" ".join(str(message).split())])


def _listen_for_stops() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)


def _stop_again(dropped: Any) -> None:
    """Python drops an exception that is raised in a finaliser, and the command would go on, deaf to signals."""
    if not isinstance(dropped.exc_value, _Stopped):
        sys.__unraisablehook__(dropped)
        return
    _listen_for_stops()
    threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()


def _stop(*_: Any) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # a second one must not cut the clean-up short
    raise _Stopped


def _meeting_place() -> Any:
    """A communicator that no computation uses, or None for one rank."""
    rank = launcher_rank()
    if rank is None:
        return None
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from wavepod.runtime.parallel import world

    if world().size > 1:
        return world().Dup()
    if rank == 0 or (rank == 1 and launcher_size() is None):  # without the size, the first can't know of the others
        warn(unshared_warning(ranks=1))
    if rank > 0:
        sys.exit(0)  # there is no MPI to share the work through, so the first process does all of it
    return None


@contextmanager
def _quiet_unless_first() -> Iterator[None]:
    if not launcher_rank():
        yield
        return
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        yield


@contextmanager
def _flushed() -> Iterator[None]:
    """End in silence, as Typer does, if a reader such as `head` has left. Python would complain as it exits."""
    try:
        yield
    finally:
        try:
            print(end="", flush=True)
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(FAILED)


def _end(message: str, status: int, meeting: Any, patience: float) -> None:
    """If all ranks get here, the first speaks. A rank that waits in vain speaks itself, and ends the others."""
    everyone = True
    if meeting is not None:
        request, deadline = meeting.Ibarrier(), time.monotonic() + patience + 0.5 * min(meeting.rank, 4)
        while not (everyone := request.Test()) and time.monotonic() < deadline:
            time.sleep(0.005)
    if not everyone or not launcher_rank():
        print(f"wavepod: {message}", file=sys.stderr, flush=True)
    if not everyone:
        from wavepod.runtime.parallel import abort

        abort(status)
    sys.exit(status)
