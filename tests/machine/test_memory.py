"""Requests that cannot fit are refused quickly, whatever sets the limit."""

import ctypes
import subprocess
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import levyeps as le
from levyeps import _memory


@pytest.mark.parametrize(
    ("listing", "file"),
    [
        ("0::/a/b", "memory.max"),
        ("0::/a/b", "a/memory.max"),
        ("4:cpu:/\n3:memory:/a/b", "memory/a/b/memory.limit_in_bytes"),
        ("3:memory:/docker/c0ffee", "memory/memory.limit_in_bytes"),
    ],
)
def test_control_groups(tmp_path, listing, file):
    files = {"proc/self/cgroup": listing, "sys/fs/cgroup/a/b/memory.max": "max\n"}
    for name, text in (files | {f"sys/fs/cgroup/{file}": "1234\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(_memory.cgroup_limits(tmp_path)) == [1234]


def test_windows(monkeypatch):
    def status(words):
        words[1] = 1234
        return words[0] == 64

    kernel = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", kernel, raising=False)
    assert list(_memory._windows_memory()) == [1234]


@pytest.mark.skipif(sys.platform != "linux", reason="sets an address-space limit")
def test_ulimit():
    code = (
        "import resource, levyeps as le; resource.setrlimit(resource.RLIMIT_AS, (2**31, -1));"
        "le.supremum(le.BrownianMotion(), size=3e7)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert "BatchTooLargeError" in run.stderr


def test_too_many_thresholds():
    top = le.supremum(le.BrownianMotion(), size=10**5, rng=0)
    with pytest.raises(le.BatchTooLargeError, match="fewer thresholds"):
        top.exceeds(np.linspace(0, 1, 10**6)[:, None])


def test_memory_does_not_grow_with_the_number_of_jumps():
    def peak(rate):
        tracemalloc.start()
        le.supremum(le.CompoundPoisson(rate, stats.lognorm(1), -2 * rate), size=10, rng=0)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(1e6) < 2 * peak(1e5) < 2e7
