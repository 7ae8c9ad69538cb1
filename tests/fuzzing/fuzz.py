"""Damage sound files at random. Each must give a result or an InputError, in silence, and within the caps.

    make fuzz FUZZ_ARGS="--cases 5000 --seed 7 walls grids"

The same seed gives the same files. Those that fail are kept.
"""

import argparse
import contextlib
import os
import resource
import signal
import sys
import tempfile
import traceback
import warnings
from pathlib import Path
from random import Random

from fuzzing.damage import damaged
from fuzzing.targets import TARGETS

from wavepod.errors import InputError

SECONDS = 10  # of processor time, for one file
MEMORY = 500 * 2**20  # bytes, beyond what the sound file needs
_ADDRESSES = 4 * 2**30  # more are refused, so that a failure can't exhaust the machine
_OUR_WARNINGS = ".*(read as Windows-1252|is outside its trained range)"


def fuzz(name, cases, seed, kept):
    """The number of failures."""
    failures = 0
    with tempfile.TemporaryDirectory() as folder:
        for number, (path, read) in enumerate(TARGETS[name](Path(folder))):
            read(path)
            sound, first = path.read_bytes(), 0
            while first < cases:
                seeds = [f"{name}-{number}-{seed}-{case}" for case in range(first, cases)]
                done, fault = _in_child(path, sound, read, seeds)
                first += done + 1
                if fault:
                    failures += 1
                    kept.mkdir(parents=True, exist_ok=True)
                    (copy := kept / f"{seeds[done]}{path.suffix}").write_bytes(path.read_bytes())
                    print(f"{copy}: {fault}", flush=True)
            path.write_bytes(sound)
    return failures


def _in_child(path, sound, read, seeds):
    """How many files passed, and what was wrong with the next. A crash or a hang in a library ends only the child."""
    with tempfile.TemporaryFile() as output, tempfile.TemporaryFile(buffering=0) as passed:
        if (child := os.fork()) == 0:
            try:
                os.dup2(output.fileno(), 1)
                os.dup2(output.fileno(), 2)
                _read_each(path, sound, read, seeds, passed)
            except BaseException:
                traceback.print_exc(limit=-4)
            finally:
                os._exit(0)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        output.seek(0)
        fault = output.read().decode(errors="replace")[-2000:]
        if status:
            fault += f"it took over {SECONDS} s" if status == -signal.SIGPROF else f"it ended with status {status}"
        return passed.tell(), fault


def _read_each(path, sound, read, seeds, passed):
    with contextlib.suppress(OSError):  # only Linux has this file
        in_use = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (in_use + _ADDRESSES, resource.getrlimit(resource.RLIMIT_AS)[1]))
    warnings.simplefilter("error")
    warnings.filterwarnings("ignore", category=ResourceWarning)
    warnings.filterwarnings("ignore", _OUR_WARNINGS)
    allowed = _peak_memory() + MEMORY
    for seed in seeds:
        path.write_bytes(damaged(sound, Random(seed)))
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        signal.alarm(300)  # a deadlock takes no processor time
        with contextlib.suppress(InputError):
            read(path)
        sys.stdout.flush()
        if _peak_memory() > allowed:
            raise MemoryError(f"it took {_peak_memory() >> 20} MiB")
        if os.fstat(2).st_size:
            return
        passed.write(b".")


def _peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("targets", nargs="*", help=f"of {', '.join(TARGETS)}; all by default")
    parser.add_argument("--cases", type=int, default=1000, help="for each sound file")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, default=Path("results/fuzz"), help="the folder for the files that fail")
    given = parser.parse_args()
    warnings.filterwarnings("ignore", ".* is multi-threaded")  # a child uses none of MPI's threads
    failures = 0
    for name in given.targets or TARGETS:
        failures += (own := fuzz(name, given.cases, given.seed, given.keep))
        print(f"{name}: {own} failures", flush=True)
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main())
