"""Silence for the warnings of code that is not ours, on one thread."""

from __future__ import annotations

import contextlib
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

_THREAD = threading.local()


class _WhileHushed(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return getattr(_THREAD, "is_hushed", False)


class _NoiseWarning(Warning, metaclass=_WhileHushed):
    """The category of every warning on a hushed thread, and of no other."""


@contextlib.contextmanager
def hushed() -> Iterator[None]:
    """Silence this thread alone. `warnings.catch_warnings` would swap the filters of them all."""
    filters: Any = warnings.filters
    entry, before = ("ignore", None, _NoiseWarning, None, 0), getattr(_THREAD, "is_hushed", False)
    try:
        _THREAD.is_hushed = True
        filters.insert(0, entry)
        with np.errstate(all="ignore"):
            yield
    finally:
        _THREAD.is_hushed = before
        with contextlib.suppress(ValueError):
            filters.remove(entry)
