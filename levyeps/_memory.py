"""What this machine's memory can hold, and how to reuse it."""

import contextlib
import functools
import os
from pathlib import Path

import numpy as np

from levyeps.errors import BatchTooLargeError

_FALLBACK = 2**40  # where the system does not say


@functools.cache
def memory_limit() -> int:
    """Physical memory in bytes, or the container's limit if that is less."""
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=_FALLBACK)


@functools.cache
def reuse_freed_memory() -> None:
    """Free one large, untouched block, after which glibc keeps smaller ones for reuse.

    Until then it hands each temporary array back to the system, and page faults take a third of
    the time. Any program that drops a large array has the same effect.
    """
    np.empty(2**24, np.uint8)


def require_memory(count: int, bytes_each: float, name: str = "size") -> None:
    """Refuse `count` samples of `bytes_each` bytes if they cannot fit."""
    if count * bytes_each > memory_limit():
        raise BatchTooLargeError(
            f"{name}: {count:,} samples need about {count * bytes_each / 2**30:,.1f} GiB of memory "
            f"and there is {memory_limit() / 2**30:,.1f} GiB. Keep size below "
            f"{memory_limit() / bytes_each:.2g}, or stream with levyeps.expectation or "
            "levyeps.chunks"
        )
