"""The cores and the memory that this process may use, a container's limits included."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

MEMBERSHIP, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# In versions 2 and 1 of cgroups: the limit, the use, and the part of that which the kernel drops at need.
_MEMORY = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.high", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)


def usable_cores(cap: int | None = None) -> int:
    counts = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0:
                    counts.append(max(math.floor(quota / period + 0.5), 1))
    return min(*counts, cap or counts[0])


def free_memory() -> int:
    """Bytes that can be taken without swapping, or being killed."""
    import psutil

    amounts = [int(psutil.virtual_memory().available)]
    for group in _groups("memory"):
        for limit, used, cache in _MEMORY:
            with suppress(OSError, ValueError):
                left = int((group / limit).read_text()) - int((group / used).read_text())
                dropped = re.search(rf"^{cache} (\d+)", (group / "memory.stat").read_text(), re.MULTILINE)
                amounts.append(max(left + (int(dropped[1]) if dropped else 0), 0))
    return min(amounts)


def peak_memory() -> int:
    """The most bytes that this process has held."""
    if sys.platform == "linux":  # where getrusage also counts the parent, from before the exec
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])
    import psutil

    held = psutil.Process().memory_info()
    return int(getattr(held, "peak_wset", held.rss))


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, whose limits hold too."""
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = PurePosixPath(name.lstrip("/"))
                yield from (CGROUPS / (controllers and controller) / part for part in (own, *own.parents))
