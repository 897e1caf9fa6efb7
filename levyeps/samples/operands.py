"""The other side of a comparison with a sample, as doubles, or else refused."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from numbers import Number
from typing import Any, TypeVar

import numpy as np

from levyeps import _arguments as arguments
from levyeps import _foreign as foreign
from levyeps._arrays import Array

LARGEST = sys.float_info.max  # it also stands for any finite number beyond it

Sample = TypeVar("Sample")


def has_numbers(other: Any) -> bool:
    """Whether `==` is a question about numbers, as it is not for None or a string."""
    try:
        foreign.refuse_missing("a threshold", other)
    except ValueError:
        return True
    try:
        array = np.asarray(other)
    except ValueError:  # ragged
        return False
    if array.dtype == object:
        return any(isinstance(item, Number) or hasattr(item, "__float__") for item in array.flat)
    return array.dtype.kind in "biufc"


def take_samples(
    other: Any, kind: type[Sample], place: tuple[int, ...] = ()
) -> tuple[Any, dict[tuple[int, ...], Sample]]:
    """Nested thresholds with zeros in place of any samples, and those samples by their index."""
    if isinstance(other, kind):
        return np.zeros(np.shape(other)), {place: other}  # type: ignore[call-overload]
    items = other
    if not isinstance(other, Sequence) and hasattr(other, "__array__"):
        if (array := np.asarray(other)).dtype != object:
            return other, {}
        if isinstance(items := array.tolist(), kind):
            return take_samples(items, kind, place)
    if (
        not isinstance(items, Sequence)
        or isinstance(items, str | memoryview)
        or len(place) >= foreign.DEEPEST
        or all(issubclass(item_type, Number) for item_type in set(map(type, items)))
    ):
        return other, {}
    taken = [take_samples(item, kind, (*place, index)) for index, item in enumerate(items)]
    samples = {index: sample for _, found in taken for index, sample in found.items()}
    return [rest for rest, _ in taken] if samples else other, samples


def levels_of(name: str, other: Any, given: Any = None) -> Array:
    """Thresholds, NaN among them perhaps. Rounding to a double is far less than a tie's width.

    `given` is what the user wrote, if that held samples.
    """
    try:
        array = np.asarray(other)
        if array.dtype.kind == "c" and not array.imag.any():
            array = array.real
        if array.dtype == object or array.dtype == np.longdouble:
            capped = [_capped(item) for item in array.flat]
            array = np.array(capped, object).reshape(array.shape)
        return foreign.doubles(array * 1 if array.dtype == bool else array)
    except (TypeError, ValueError):
        raise TypeError(
            f"{name} must hold real numbers, or samples, that all have one shape, "
            f"got {arguments.describe(other if given is None else given)}"
        ) from None


def _capped(number: Any) -> Any:
    if isinstance(number, np.complexfloating):
        raise TypeError
    try:
        nearest = math.ldexp(number, 0)
    except OverflowError:
        nearest = math.inf if number > 0 else -math.inf
    return math.copysign(LARGEST, nearest) if math.isinf(nearest) and number != nearest else number
