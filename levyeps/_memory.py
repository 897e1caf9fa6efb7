"""What this machine's memory can hold, and how to reuse it."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np

from levyeps.errors import BatchTooLargeError

_FALLBACK = 2**40  # where the system does not say
_STREAM = "Keep size below {most:.2g}, or stream with levyeps.expectation or levyeps.chunks"


def memory_limit() -> int:
    """Physical memory in bytes, or any limit on this process that is less."""
    limits = [_machine_limit()]
    with contextlib.suppress(ImportError):
        import resource  # Windows has none

        kinds = (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        limits += [soft for soft, _ in map(resource.getrlimit, kinds) if soft > 0]
    return min(limits)


@functools.cache
def _machine_limit() -> int:
    limits = [*cgroup_limits(Path("/")), *_windows_memory()]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    return min(limits, default=_FALLBACK)


def cgroup_limits(root: Path) -> Iterator[int]:
    """The limits of this process's control groups, of either version, and of all above them."""
    groups = {PurePosixPath("/")}
    with contextlib.suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text().splitlines()
        groups |= {PurePosixPath(line.split(":", 2)[-1]) for line in lines}
    for group in groups.union(*(member.parents for member in groups)):
        for mount, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
            with contextlib.suppress(OSError, ValueError):
                yield int(
                    (root / "sys/fs/cgroup" / mount / group.relative_to("/") / name).read_text()
                )


def _windows_memory() -> Iterator[int]:
    if (libraries := getattr(ctypes, "windll", None)) is not None:
        status = (ctypes.c_uint64 * 8)(64)  # MEMORYSTATUSEX: its own size, then the physical total
        if libraries.kernel32.GlobalMemoryStatusEx(status):
            yield int(status[1])


@functools.cache
def reuse_freed_memory() -> None:
    """Free one large, untouched block, after which glibc keeps smaller ones for reuse.

    Until then it hands each temporary array back to the system, and page faults take a third of
    the time. Any program that drops a large array has the same effect.
    """
    np.empty(2**24, np.uint8)


def require_memory(
    count: int, bytes_each: float, name: str = "size", remedy: str = _STREAM
) -> None:
    """Refuse `count` samples of `bytes_each` bytes if they cannot fit."""
    needed = min(count, 10**300) * bytes_each
    if needed > 2**24 and needed > (limit := memory_limit()):
        advice = remedy.format(most=limit / bytes_each)
        raise BatchTooLargeError(
            f"{name}: {min(count, 10**300):.3g} samples need about {needed / 2**30:.3g} GiB of "
            f"memory and there is {limit / 2**30:,.1f} GiB. {advice}"
        )
