"""Refusing work that would not fit in memory, before the memory is asked for."""

import sys
from contextlib import suppress
from pathlib import Path

from .errors import TooLargeError


def require(size: float, work: str) -> None:
    """Raise `TooLargeError` unless `size` more bytes can be had."""
    # Up to 50 MB is granted unchecked, since asking the system would outlast the work.
    if size > 5e7 and size > (free := available()):
        needed, left = (f"{amount / 1e9:,.1f} GB" for amount in (size, free))
        shortage = f"{work} needs about {needed} of memory, and {left} is available"
        raise TooLargeError(f"the problem is too large: {shortage}")


def available() -> float:
    """The bytes that the machine, a container and `ulimit -v` all leave to this process."""
    import psutil

    used = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        if (cap := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(cap - used.vms)
        for name in ("memory.max", "memory/memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - used.rss)
    return max(0, min(limits))
