"""Refuses a file that stands for more data than the memory holds, before any is allocated."""

import math
import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from lagrelax import Source

# The limit of a container, in both versions of Linux's control groups.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def require_memory(source: Source, size: float, what: str, remedy: str = "") -> None:
    """Refuse `what`, such as "the 90 scenarios", unless `size` more bytes are free."""
    if size > (free := free_memory()):
        raise source.error(
            f"{what} need about {size / 2**20:,.0f} MiB of memory, but only "
            f"{max(free, 0) / 2**20:,.0f} MiB are free{remedy and '; '}{remedy}"
        )


def free_memory() -> float:
    """The bytes that this process may still take, or infinity where the system does not say."""
    limits = [math.inf]
    if sys.platform != "win32":
        import resource

        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        limits.append(_reported("/proc/meminfo", "MemAvailable") or installed)
        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(cap - _reported("/proc/self/status", "VmSize"))
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):
                limits.append(int(Path(path).read_text()) - _reported("/proc/self/status", "VmRSS"))
    return min(limits)


def _reported(path: str, key: str) -> int:
    """A size that Linux reports, in bytes, or 0."""
    with suppress(OSError):
        if match := re.search(rf"^{key}:\s*(\d+) kB", Path(path).read_text(), re.MULTILINE):
            return 1024 * int(match[1])
    return 0
