"""Whether formulas run compiled. An installation has one backend, and a sample keeps its own."""

from __future__ import annotations

import contextlib
import enum
import functools
import importlib
import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import TypeVar

from levyeps._fused import compiler_thread

Result = TypeVar("Result")


class Backend(enum.Enum):
    """The two draw other variates from one seed, and differ in their last digits."""

    NUMPY = "numpy"
    COMPILED = "compiled"

    @classmethod
    def for_new_request(cls) -> Backend:
        """That of the installation, unless this request is part of another."""
        if (outer := _in_use.get()) is not None:
            return outer
        if (demanded := _demanded()) is cls.NUMPY:
            return cls.NUMPY
        if (failure := _failure_to_load()) is None:
            return cls.COMPILED
        is_missing = isinstance(failure, ModuleNotFoundError) and failure.name == "llvmlite"
        if demanded or not is_missing:
            _report(failure)
        return cls.NUMPY

    @property
    def is_available(self) -> bool:
        return self is Backend.NUMPY or _failure_to_load() is None

    def or_numpy(self) -> Backend:
        """This backend, or else NumPy with a warning, for draws that another process asks for."""
        if self is Backend.COMPILED and (failure := _failure_to_load()) is not None:
            _report(failure)
            return Backend.NUMPY
        return self

    def require(self) -> None:
        """For a sample, which may have come from another installation."""
        if not self.is_available:
            raise ImportError(
                "this sample was drawn on compiled loops, and drawing more of it needs them too "
                f"({_reason(_failure_to_load())}). Install levyeps[fast] here, or draw the sample "
                "with LEVYEPS_BACKEND=numpy"
            ) from _failure_to_load()

    @contextlib.contextmanager
    def in_use(self) -> Iterator[None]:
        self.require()
        token = _in_use.set(self)
        try:
            yield
        finally:
            _in_use.reset(token)


_NAMES = {"": None, "numpy": Backend.NUMPY, "compiled": Backend.COMPILED, "numba": Backend.COMPILED}

_in_use: ContextVar[Backend | None] = ContextVar("backend", default=None)
_first_warning = threading.Lock()  # it is taken once, for good


def compiled() -> bool:
    """Whether the work in hand runs on compiled loops. Outside a request it does not."""
    return _in_use.get() is Backend.COMPILED


def as_request() -> contextlib.AbstractContextManager[None]:
    """For work that is over when it returns, and so need not remember its backend."""
    return Backend.for_new_request().in_use()


def on_numpy() -> contextlib.AbstractContextManager[None]:
    """For a result that is remembered, and so must not depend on who asked first."""
    return Backend.NUMPY.in_use()


def built(job: Callable[[], Result]) -> Result | None:
    """The result of a job for the compiler, or None if it fails and NumPy may stand in."""
    outcome = _attempt(job)
    if isinstance(outcome, BaseException):
        _report(outcome)
        return None
    return outcome


def _demanded() -> Backend | None:
    name = os.environ.get("LEVYEPS_BACKEND", "").lower()
    if name not in _NAMES:
        raise ValueError(f"LEVYEPS_BACKEND must be 'numpy', 'compiled' or unset, got {name!r}")
    return _NAMES[name]


@functools.cache
def _failure_to_load() -> BaseException | None:
    """Importing the gate compiles it, or loads it, which shows that llvmlite works."""
    outcome = _attempt(lambda: importlib.import_module("levyeps._fused.gate"))
    return outcome if isinstance(outcome, BaseException) else None


def _attempt(job: Callable[[], Result]) -> Result | BaseException:
    """A failure is returned. Whatever interrupts the wait, such as an alarm, is raised."""

    def guarded() -> Result | BaseException:
        try:
            return job()
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            return error

    if compiler_thread.is_torn():
        return RuntimeError("this process was forked while the compiler was busy")
    return compiler_thread.run(guarded)


def _reason(error: BaseException | None) -> str:
    return f"{type(error).__name__}: {error}"


def _report(error: BaseException) -> None:
    if _demanded() is Backend.COMPILED:
        raise ImportError(
            f"LEVYEPS_BACKEND={os.environ['LEVYEPS_BACKEND']} needs an llvmlite that works "
            f"({_reason(error)}): install levyeps[fast], or unset the variable"
        ) from error
    if _first_warning.acquire(blocking=False):
        message = (
            f"llvmlite does not work ({_reason(error)}), so levyeps runs on NumPy, more slowly"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
