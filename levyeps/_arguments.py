"""Checks of what users type. Each error names the argument and what is allowed."""

from __future__ import annotations

import contextlib
import math
import operator
import os
import reprlib
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from levyeps import _foreign as foreign
from levyeps._arrays import Array
from levyeps._memory import require_memory

Size: TypeAlias = int | float | np.integer[Any] | Sequence[int] | None
Function: TypeAlias = Callable[[Array], Any]


def describe(value: object) -> str:
    """A repr short enough for a message."""
    return reprlib.repr(value)


def reals(name: str, value: Any) -> Array:
    """Convert to a new array of doubles, none of them NaN, masked or missing."""
    foreign.refuse_missing(name, value)
    try:
        array = foreign.doubles(np.asarray(value))
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"{name} must hold real numbers, got {describe(value)}") from None
    if np.isnan(array).any():
        raise ValueError(f"{name} must not be NaN: give a real number")
    return array


def complexes(name: str, value: Any) -> Array:
    """As `reals`, but complex numbers stay complex."""
    foreign.refuse_missing(name, value)
    try:
        is_complex = np.iscomplexobj(value)
    except ValueError:
        is_complex = False
    if not is_complex:
        return reals(name, value)
    return np.asarray(reals(name, np.real(value)) + 1j * reals(name, np.imag(value)))


def booleans(name: str, value: Any) -> Array:
    """Convert to an array of booleans. Numbers are refused: they may have been meant as indices."""
    foreign.refuse_missing(name, value)
    with contextlib.suppress(ValueError):
        array = np.asarray(value)
        if array.dtype == bool:
            return array
    raise TypeError(f"{name} must be a mask of True and False, got {describe(value)}")


def flag(name: str, value: Any) -> bool:
    """Convert to True or False."""
    if not isinstance(value, int | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {describe(value)}")
    return bool(value)


def real(name: str, value: Any) -> float:
    """Convert to one double, infinite perhaps, but not NaN."""
    if isinstance(value, float) and not math.isnan(value):
        return float(value)
    array = reals(name, value)
    if array.ndim:
        raise TypeError(f"{name} must be one number, got {describe(value)}")
    return float(array)


def real_such_that(allowed: str, holds: Callable[[float], bool]) -> Callable[[str, Any], float]:
    """Make a check for one number; `allowed` completes the sentence "x must be ..."."""

    def check(name: str, value: Any) -> float:
        number = real(name, value)
        if not holds(number):
            raise ValueError(f"{name} must be {allowed}, got {number}")
        return number

    return check


finite = real_such_that("finite", math.isfinite)
positive = real_such_that("positive and finite", lambda x: 0 < x < math.inf)
nonnegative = real_such_that("finite and at least 0", lambda x: 0 <= x < math.inf)
probability = real_such_that("in [0, 1]", lambda x: 0 <= x <= 1)
proper_fraction = real_such_that("strictly between 0 and 1", lambda x: 0 < x < 1)


def coerce_fields(instance: object, **checks: Callable[[str, Any], object]) -> None:
    """Check and convert the fields of a frozen instance as it is built."""
    for name, check in checks.items():
        object.__setattr__(instance, name, check(name, getattr(instance, name)))


def integer(name: str, value: Any, least: int) -> int:
    """Convert to an int that is at least `least`."""
    try:
        if isinstance(value, bool):
            raise TypeError
        is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
        number = int(value) if is_whole else operator.index(value)
    except TypeError:
        raise TypeError(
            f"{name} must be an integer, such as 10**6, got {describe(value)}"
        ) from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, got {number}")
    return number


def workers(value: Any) -> int:
    """A number of threads; −1 means all the cores that this process may use."""
    if (number := integer("workers", value, -1)) == 0:
        raise ValueError("workers must be at least 1, or -1 for all cores, got 0")
    if number > 0:
        return number
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def function(name: str, value: Any) -> None:
    """Refuse what cannot be called."""
    if not callable(value):
        raise TypeError(f"{name} must be a function, got {describe(value)}")


def one_of(name: str, value: Any, *options: str) -> None:
    """Refuse what is not among the options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be {' or '.join(map(repr, options))}, got {describe(value)}")


def batch_shape(size: Any) -> tuple[int, ...]:
    """Read `size` as NumPy does."""
    if size is None:
        return ()
    lengths = size if isinstance(size, tuple | list) or np.ndim(size) == 1 else [size]
    shape = tuple(integer("size", length, 0) for length in lengths)
    require_memory(math.prod(max(length, 1) for length in shape), 8 if all(shape) else 2**-20)
    return shape


def horizons(horizon: Any, size: Any, *, endless: bool = False) -> Array:
    """Broadcast `horizon` against `size`, as a view that takes no memory."""
    array = reals("horizon", horizon)
    if not ((array > 0) & (endless | (array < math.inf))).all():
        allowed = "positive, or inf" if endless else "positive and finite"
        raise ValueError(f"horizon must be {allowed}, got {describe(horizon)}")
    if size is None:
        return array
    shape = batch_shape(size)
    try:
        return np.broadcast_to(array, shape)
    except ValueError:
        raise ValueError(
            f"horizon of shape {array.shape} does not broadcast to size={shape}: give one "
            "horizon, or one for each sample"
        ) from None


def finite_times(t: Any) -> Array:
    """Convert the argument `t` to times."""
    times = reals("t", t)
    if not ((times >= 0) & (times < math.inf)).all():
        raise ValueError(f"t must be finite and at least 0, got {describe(t)}")
    return times


def rounding_unit(value: Any) -> float:
    """The relative precision of the type in which a number was typed."""
    return 2.0**-23 if np.asarray(value).dtype == np.float32 else 2.0**-52


def _call(name: str, f: Callable[..., Any], *points: Array) -> Array:
    try:
        result = f(*(array.copy() for array in points))
    except (TypeError, ValueError) as error:
        arrays = "an array" if len(points) == 1 else f"{len(points)} arrays"
        error.add_note(f"{name} is called with {arrays}: write it with NumPy functions.")
        raise
    foreign.refuse_missing(f"the values of {name}", result)
    return np.asarray(result)


def evaluate(name: str, f: Function, points: Array) -> Array:
    """Apply a user's vectorised function, which must give one real number for each point."""
    result = _call(name, f, points)
    values = reals(f"the values of {name}", result * 1 if result.dtype == bool else result)
    if values.ndim and values.shape != points.shape:
        raise ValueError(
            f"{name} must return one value for each point: it gave shape {values.shape} "
            f"for shape {points.shape}"
        )
    return np.broadcast_to(values, points.shape)


def apply_to_samples(name: str, f: Callable[..., Any], values: Array, *others: Array) -> Array:
    """Apply a user's function to an array of samples. Its result keeps its dtype."""
    results = _call(name, f, values, *others)
    if results.shape[:1] != values.shape[:1] or results.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must return real numbers, with one row for each sample: for shape "
            f"{values.shape} it gave shape {results.shape} and dtype {results.dtype}"
        )
    if np.isnan(results).any():
        raise ValueError(f"{name} returned NaN: it must be defined between a sample's bounds")
    return results
