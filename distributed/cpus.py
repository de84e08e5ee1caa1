"""Counts the CPUs that this process may use. Slurm or a container may allow fewer than there are."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))  # of cgroups 2 and 1


def usable_cpus() -> int:
    """The least of the CPU affinity, the cgroups' quotas rounded up, and Slurm's allocation on this node."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):  # not every Slurm enforces what it allocates
        limits.append(int(os.environ["SLURM_CPUS_ON_NODE"]))
    for folder in _own_cgroups():
        for names in _QUOTA_FILES:
            with suppress(OSError, ValueError):  # no such file, or a quota of "max"
                quota, period = map(int, " ".join((folder / name).read_text() for name in names).split())
                limits.append(math.ceil(quota / period))
    return min(limit for limit in limits if limit > 0)


def _own_cgroups() -> Iterator[Path]:
    """The folders of this process's cgroups and of all above them, since each of their quotas binds."""
    with suppress(OSError):  # only Linux has them
        for line in _MEMBERSHIPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                group = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / each for each in (group, *group.parents))
