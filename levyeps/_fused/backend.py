"""Whether formulas run compiled. That depends on the request alone, never on what ran before."""

from __future__ import annotations

import contextlib
import functools
import os
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

LEAST_COMPILED = 2**12  # fewer samples than this are not worth the wait for Numba

_is_compiled = ContextVar("is_compiled", default=False)


def compiled() -> bool:
    """Whether the work in hand runs on compiled loops."""
    return _is_compiled.get()


@contextlib.contextmanager
def sized_for(count: float) -> Iterator[None]:
    """Use compiled loops throughout a piece of work on `count` samples, if they are worth it."""
    token = _is_compiled.set(compiled() or (count >= LEAST_COMPILED and _wants_numba()))
    try:
        yield
    finally:
        _is_compiled.reset(token)


def _wants_numba() -> bool:
    name = os.environ.get("LEVYEPS_BACKEND", "").lower()
    if name not in ("", "numba", "numpy"):
        raise ValueError(f"LEVYEPS_BACKEND must be 'numpy', 'numba' or unset, got {name!r}")
    if name == "numba" and not _has_numba():
        raise ImportError("LEVYEPS_BACKEND=numba needs Numba: run `pip install numba`")
    return name != "numpy" and _has_numba()


@functools.cache
def _has_numba() -> bool:
    try:
        import numba
    except (ImportError, OSError) as error:
        if getattr(error, "name", None) != "numba":
            message = f"Numba does not load ({error}), so levyeps runs on NumPy, more slowly"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return False
    return not numba.config.DISABLE_JIT
