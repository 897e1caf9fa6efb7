"""Whether formulas run compiled. That depends on the request alone, never on what ran before."""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from levyeps._fused import compiler_thread

# Work is counted in stable heights. On NumPy even a fast machine takes half a second for this
# many, and anything quicker is not worth the wait for Numba.
WORTH_A_WAIT = 2**23
LEAST_COMPILED = 2**11  # under LEVYEPS_BACKEND=numba

# Numba would load SciPy's part by itself, but an exit or a fork waits less for a short job. The
# lanes have a loop, which shows that Numba can compile.
_LOADED_NEXT = ("scipy.linalg", "levyeps._fused.lanes")

_parts = ContextVar("parts", default=1.0)
_is_compiled = ContextVar("is_compiled", default=False)
_first_warning, _first_wait = threading.Lock(), threading.Lock()  # each is taken once, for good

Result = TypeVar("Result")


def compiled() -> bool:
    """Whether the work in hand runs on compiled loops."""
    return _is_compiled.get()


@contextlib.contextmanager
def sized_for(work: float) -> Iterator[None]:
    """Use compiled loops throughout a request of so much work in all, if they are worth it."""
    least = LEAST_COMPILED if _requested() == "numba" else WORTH_A_WAIT
    token = _is_compiled.set(compiled() or (work >= least and _wants_numba()))
    try:
        yield
    finally:
        _is_compiled.reset(token)


@contextlib.contextmanager
def on_numpy() -> Iterator[None]:
    """For a result that is remembered, and so must not depend on who asked first."""
    token = _is_compiled.set(False)
    try:
        yield
    finally:
        _is_compiled.reset(token)


def with_all_parts(work: float) -> float:
    """Some work, with that of the rest of the request that it is part of."""
    return work * _parts.get()


@contextlib.contextmanager
def part_of(whole: float, own: float) -> Iterator[None]:
    """What follows draws `own` of the `whole` number of samples that a request is for."""
    token = _parts.set(max(whole / max(own, 1), 1.0))
    try:
        yield
    finally:
        _parts.reset(token)


def built(job: Callable[[], Result]) -> Result | None:
    """The result of a job for Numba, or None if it fails and NumPy may stand in."""
    outcome = _attempt(job)
    if isinstance(outcome, BaseException):
        _report(outcome)
        return None
    return outcome


def _requested() -> str:
    name = os.environ.get("LEVYEPS_BACKEND", "").lower()
    if name not in ("", "numba", "numpy"):
        raise ValueError(f"LEVYEPS_BACKEND must be 'numpy', 'numba' or unset, got {name!r}")
    return name


def _wants_numba() -> bool:
    if (name := _requested()) == "numpy":
        return False
    outcome = _loaded()
    if isinstance(outcome, BaseException):
        _report(outcome)
        return False
    if name == "numba" and not outcome:
        raise ImportError("LEVYEPS_BACKEND=numba needs Numba: run `pip install numba`")
    return outcome


@functools.cache
def _loaded() -> bool | BaseException:
    """Whether Numba is there and switched on, or else why it does not work."""
    outcome = _attempt(lambda: not importlib.import_module("numba").config.DISABLE_JIT)
    if isinstance(outcome, ModuleNotFoundError) and outcome.name == "numba":
        return False
    if outcome is True:
        for name in _LOADED_NEXT:
            module = _attempt(functools.partial(importlib.import_module, name))
            if isinstance(module, BaseException):
                return module
    return outcome


def _attempt(job: Callable[[], Result]) -> Result | BaseException:
    """Numba's failures are returned. Whatever interrupts the wait, such as an alarm, is raised."""

    def guarded() -> Result | BaseException:
        try:
            return job()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return error

    if compiler_thread.is_torn():
        return RuntimeError("this process was forked while Numba was busy")
    return compiler_thread.run(guarded)


def _report(error: BaseException) -> None:
    reason = f"{type(error).__name__}: {error}"
    if _requested() == "numba":
        raise ImportError(f"LEVYEPS_BACKEND=numba needs a Numba that works ({reason})") from error
    if _first_warning.acquire(blocking=False):
        message = f"Numba does not work ({reason}), so levyeps runs on NumPy, more slowly"
        warnings.warn(message, RuntimeWarning, stacklevel=2)


def announce_wait(is_kept: bool) -> None:
    """Say that a loop is being compiled, the first time in each process."""
    if not _first_wait.acquire(blocking=False):
        return
    later = (
        "This happens only once for each kind of request, since they are kept on disk."
        if is_kept
        else "This would happen only once if they could be kept on disk: set NUMBA_CACHE_DIR."
    )
    with contextlib.suppress(Exception):  # there may be no stream, or a closed one
        sys.stderr.write(f"levyeps is compiling its fast loops, for a few seconds. {later}\n")
        sys.stderr.flush()
