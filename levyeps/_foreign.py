"""What `np.asarray` would lose of other libraries' numbers: missing entries, and tiny sizes."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from numbers import Number
from typing import Any

import numpy as np

from levyeps._arrays import Array

_DEEPEST = 32  # NumPy's limit on axes, which also ends a list that holds itself


def parts(value: Any, depth: int = 0) -> Iterator[Any]:
    """A value and all within its lists, tuples and object arrays, but for plain numbers."""
    yield value
    if isinstance(value, np.ndarray):
        items: Any = np.asarray(value).ravel() if value.dtype == object else ()
    else:
        items = value if isinstance(value, list | tuple) else ()
    if depth < _DEEPEST and not set(map(type, items)) <= {float, int, bool, np.float64}:
        for item in items:
            yield from parts(item, depth + 1)


def refuse_missing(name: str, value: Any) -> None:
    """Refuse masked entries and pd.NA."""
    for part in parts(value):
        if hasattr(part, "recordmask") and np.ma.is_masked(part):
            raise ValueError(
                f"{name} must have no masked entries: drop them with .compressed(), or give them "
                "a value with .filled(value)"
            )
        if _holds_na(part):
            raise ValueError(
                f"{name} must not hold pd.NA: drop those entries with .dropna(), or give them a "
                "value with .fillna(value)"
            )


def _holds_na(part: Any) -> bool:
    if not type(part).__module__.startswith("pandas") and not hasattr(part, "isna"):
        return False
    missing = getattr(sys.modules.get("pandas"), "NA", NotImplemented)
    if not hasattr(part, "isna"):
        return part is missing
    gaps = np.asarray(part.isna())  # NaN too, which is no pd.NA
    return bool(gaps.any()) and any(x is missing for x in np.asarray(part.astype(object))[gaps])


def doubles(array: Array) -> Array:
    """The nearest doubles, in a new array. A number too small for them keeps its sign."""
    if array.dtype.kind not in "iufO":
        raise TypeError
    if array.dtype != object and array.dtype.itemsize <= 8:
        return array.astype(np.float64)
    return np.array([_double(item) for item in array.flat], np.float64).reshape(array.shape)


def _double(number: Any) -> float:
    if isinstance(number, np.complexfloating):
        raise TypeError
    nearest = math.ldexp(number, 0)  # unlike float, it refuses strings
    if nearest == 0 and isinstance(number, Number) and bool(number):
        return math.copysign(math.ulp(0), nearest)
    return nearest
