"""Refusing a problem that won't fit, before it is built."""

import functools
import math
import os
import platform
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from wavepod.errors import InputError
from wavepod.runtime.parallel import Comm

_OWN_PROCESS = Path("/proc/self")
_LIMIT_FILES = {"cgroup2": "memory.max", "cgroup": "memory.limit_in_bytes"}


class Limit(NamedTuple):
    holder: str  # a machine, a control group or a process
    size: float


def memory_of(comm: Comm) -> float:
    """The bytes that the ranks may use together. Those on one machine, or in one control group, share its limit."""
    import psutil

    machine = Limit(platform.node(), psutil.virtual_memory().total)
    process = Limit(f"rank {comm.rank}", _address_space())
    return capacity(comm.allgather([machine, *_own_group_limits(), process]))


@functools.cache
def _own_group_limits() -> list[Limit]:
    return control_group_limits(_OWN_PROCESS)


def free_memory(comm: Comm) -> float:
    """What the ranks have left of `memory_of`. Under `ulimit -v`, all that they have mapped counts."""
    import psutil

    used = psutil.Process().memory_info()
    return memory_of(comm) - sum(comm.allgather(used.rss if math.isinf(_address_space()) else used.vms))


def capacity(chains: list[list[Limit]]) -> float:
    """What processes may use together, given the limits on each from the outermost to its own."""
    inside = defaultdict(list)
    for outermost, *rest in chains:
        inside[outermost.holder].append((outermost.size, rest))
    total = 0.0
    for members in inside.values():
        sizes, inner = zip(*members, strict=True)
        total += min(*sizes, capacity(list(inner)) if all(inner) else math.inf)
    return total


def control_group_limits(process: Path) -> list[Limit]:
    """Those of a process's control group and of its parents, outermost first. `process` is its folder in /proc."""
    limits = []
    for folder, name in _control_groups(process):
        with suppress(OSError, ValueError):  # no file, or "max"
            limits.append(Limit(str(folder), int((folder / name).read_text())))
    return limits


def _control_groups(process: Path) -> Iterator[tuple[Path, str]]:
    """Each group's folder, and the name of its limit's file."""
    try:
        groups, mounts = (os.fsdecode((process / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    own = {}
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in mounts:
        mount, _, system = (part.split(" ") for part in line.partition(" - "))
        kind, root, folder = system[0], mount[3], Path(mount[4])
        if kind in own and (kind == "cgroup2" or "memory" in system[-1].split(",")):
            # A container mounts only its own part of the tree.
            below = own[kind].relative_to(root).parts if own[kind].is_relative_to(root) else ()
            for depth in range(len(below) + 1):
                yield folder.joinpath(*below[:depth]), _LIMIT_FILES[kind]


def _address_space() -> float:
    """`ulimit -v`, which holds for each process by itself."""
    import resource

    size = resource.getrlimit(resource.RLIMIT_AS)[0]
    return math.inf if size == resource.RLIM_INFINITY else size


def check_history_fits(steps: int, columns: int, comm: Comm) -> None:
    """Every rank keeps a few arrays with a row for each step."""
    needed = 8 * steps * (3 * columns + 24) * comm.size
    cause = f"{steps:,} steps with {columns} receivers and signals"
    check_fits(needed, memory_of(comm), cause, "use fewer steps or receivers", "time")


def check_vectors_fit(count: int, size: int, comm: Comm) -> None:
    cause = f"{count:,} vectors of {size:,} entries"
    check_fits(8 * count * size, memory_of(comm), cause, "lower reduction.max_modes or modes", "reduction")


def check_frames_fit(count: int, size: int, comm: Comm) -> None:
    check_fits(8 * count * size, memory_of(comm), f"{count:,} frames of {size:,} entries", "keep fewer", "frames")


def check_fits(needed: float, available: float, what: str, advice: str, key: str) -> None:
    if needed > available:
        sizes = f"about {needed / 1e9:.3g} GB of memory, and the limit here is {available / 1e9:.3g} GB"
        raise InputError(f"{what} need {sizes}: {advice}, or more machines", key=key)
