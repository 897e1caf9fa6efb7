"""llvmlite is imported, and compiles, on a thread of its own, one job at a time.

Neither survives being stopped halfway. Python delivers Ctrl-C to the main thread alone, so here it
ends only the wait for a job. A fork, and the interpreter's exit, wait for the job in hand.
"""

from __future__ import annotations

import contextlib
import contextvars
import os
import queue
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from levyeps._parallel import checkpoint

Result = TypeVar("Result")

_NAME = "levyeps-compiler"
_POLL_SECONDS = 0.02
_FORK_PATIENCE_SECONDS = 10.0


class _State:
    def __init__(self, is_torn: bool = False) -> None:
        self.lock = threading.RLock()
        self.forker: int | None = None  # the thread that holds the lock for a fork
        self.is_torn = is_torn


_state = _State()


def is_torn() -> bool:
    """Whether a fork left a job half done in this process, so that no other may be run."""
    return _state.is_torn


def run(job: Callable[[], Result]) -> Result:
    """Wait for `job()`. If the wait is interrupted, a job that has begun still runs to its end."""
    outcomes: queue.SimpleQueue[tuple[Any, BaseException | None]] = queue.SimpleQueue()
    is_wanted = True

    def work() -> None:
        try:
            with _state.lock:
                if is_wanted:
                    outcomes.put((contextvars.Context().run(job), None))
        except BaseException as error:
            outcomes.put((None, error))

    # No daemon: LLVM can crash if the process exits under it.
    thread = threading.Thread(target=work, name=_NAME, daemon=False)
    try:
        try:
            thread.start()
        except RuntimeError:  # no thread is to be had, as at exit
            work()
        result, error = _next(outcomes)
    finally:
        is_wanted = False
    if error is not None:
        raise error
    return result  # type: ignore[no-any-return]


def _next(outcomes: queue.SimpleQueue[Result]) -> Result:
    while True:
        with contextlib.suppress(queue.Empty):
            return outcomes.get(timeout=_POLL_SECONDS)
        checkpoint()


def _before_fork() -> None:
    if _state.lock.acquire(timeout=_FORK_PATIENCE_SECONDS):
        _state.forker = threading.get_ident()


def _after_fork_in_parent() -> None:
    if _state.forker == threading.get_ident():
        _state.forker = None
        _state.lock.release()


def _after_fork_in_child() -> None:
    global _state
    _state = _State(_state.is_torn or _state.forker != threading.get_ident())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )
