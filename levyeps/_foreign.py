"""What `np.asarray` would lose of other libraries' numbers: missing entries, and tiny sizes."""

from __future__ import annotations

import contextlib
import math
import operator
import sys
from collections.abc import Iterator
from numbers import Number
from types import FrameType
from typing import Any

import numpy as np

from levyeps._arrays import Array

DEEPEST = 32  # NumPy's limit on axes, which also ends a list that holds itself
_COMPARISONS = (operator.lt, operator.le, operator.eq, operator.ne, operator.ge, operator.gt)


def contents(value: Any, depth: int = 0) -> Iterator[Any]:
    """A value and all within its lists, tuples and object arrays, but for plain numbers."""
    yield value
    if isinstance(value, np.ndarray):
        items: Any = np.asarray(value).ravel() if value.dtype == object else ()
    else:
        items = value if isinstance(value, list | tuple) else ()
    if depth < DEEPEST and not set(map(type, items)) <= {float, int, bool, np.float64}:
        for item in items:
            yield from contents(item, depth + 1)


def refuse_missing(name: str, value: Any) -> None:
    """Refuse masked entries and pd.NA."""
    for part in contents(value):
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


def compared_by_pandas(value: object, caller: FrameType | None) -> Array | None:
    """If the `caller` is pandas comparing a vector with its own numbers, those, as rows.

    A DataFrame, and before pandas 2.1 a nullable column, converts the other operand to an array
    and has no hook to prevent it. So only the stack tells a comparison from any other conversion.
    """
    while caller and caller.f_globals.get("__name__", "").startswith("pandas."):
        if {"self", "other", "op"} <= {*caller.f_code.co_varnames, *caller.f_code.co_freevars}:
            names = caller.f_locals
            if names.get("other") is value and names.get("op") in _COMPARISONS:
                if (table := names["self"]).ndim == 1:
                    return _column(table)[None]
                columns = np.array([_column(column) for _, column in table.items()])
                return columns if names.get("axis") in (0, "index", "rows") else columns.T
        caller = caller.f_back
    return None


def _column(column: Any) -> Array:
    """NaN stands for what is missing or no number, which pandas compares by itself."""
    numbers, is_there = np.full(len(column), np.nan), ~np.asarray(column.isna())
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        numbers[is_there] = np.asarray(column[is_there], np.float64)
    return numbers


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
