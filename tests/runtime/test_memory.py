"""The memory limit, from made-up trees of control groups."""

import math
import resource

import psutil
import pytest

from wavepod.runtime.memory import Limit, capacity, control_group_limits, memory_of
from wavepod.runtime.parallel import Alone

V1, V2 = "cgroup cgroup rw,cpu,memory", "cgroup2 cgroup2 rw"


@pytest.mark.parametrize(
    ("group", "root", "system", "files", "expected"),
    [
        ("0::/job/step/task", "/", V2, {"job": 8, "job/step": "max", "job/step/task": 9, "other": 1}, [8, 9]),
        ("4:cpu,memory:/slurm/job", "/", V1, {".": 2**63, "slurm/job": 5}, [2**63, 5]),
        ("0::/", "/", V2, {".": 7}, [7]),
        ("4:memory:/docker/a/b", "/docker/a", V1, {".": 6, "b": 3}, [6, 3]),
        ("0::/elsewhere", "/docker/a", V2, {".": 6}, [6]),
        ("4:cpu:/job", "/", V1, {"job": 1}, []),
    ],
)
def test_the_own_group_and_its_parents_count(tmp_path, group, root, system, files, expected):
    (tmp_path / "cgroup").write_text(f"9:name=systemd:/other\n{group}\n")
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/a rw\n2 1 0:2 {root} {tmp_path}/fs rw shared:4 - {system}\n"
    )
    for folder, size in files.items():
        (tmp_path / "fs" / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / "fs" / folder / ("memory.max" if system == V2 else "memory.limit_in_bytes")).write_text(f"{size}\n")
    assert [limit.size for limit in control_group_limits(tmp_path)] == expected
    assert control_group_limits(tmp_path / "absent") == []


@pytest.mark.parametrize(
    ("job", "task", "ulimit", "expected"),
    [(99, 99, math.inf, 64 + 64), (10, 99, math.inf, 10 + 10), (10, 4, math.inf, 8 + 4), (10, 6, 3, 6 + 3)],
)
def test_ranks_share_the_limits_above_them_and_add_their_own(job, task, ulimit, expected):
    chains = [
        [Limit(machine, 64), Limit("job", job), Limit(f"task {rank}", task), Limit(f"rank {rank}", ulimit)]
        for rank, machine in enumerate("aab")
    ]
    assert capacity(chains) == expected


def test_ulimit_counts(monkeypatch):
    assert 1e8 < memory_of(Alone()) <= psutil.virtual_memory().total
    monkeypatch.setattr(resource, "getrlimit", {resource.RLIMIT_AS: (10**8, 10**9)}.get)
    assert memory_of(Alone()) == 1e8
