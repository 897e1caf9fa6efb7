"""Array types, and state that keeps one row per sample."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from typing import Any, ParamSpec, Self, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Rows: TypeAlias = Array | slice
ALL = slice(None)

P = ParamSpec("P")
T = TypeVar("T")


def quiet(function: Callable[P, T]) -> Callable[P, T]:
    """Silence NumPy's floating-point warnings: log 0, overflow and underflow are routine here."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper


def shaped(array: Array, shape: tuple[int, ...]) -> Array:
    """Reshape, giving a NumPy scalar for the empty shape."""
    return array.reshape(shape)[()]


def per_row(array: Array) -> Array:
    """View an array as a matrix with the same rows, even when there are none."""
    return array.reshape(len(array), int(np.prod(array.shape[1:])))


def distinct(array: Array) -> Array:
    """A broadcast array without its repetitions."""
    return array[(*(ALL if stride else slice(1) for stride in array.strides), ...)]


def compact(kept: Array, *vectors: Array) -> tuple[Array, ...]:
    """The entries of each vector where `kept` is true. Indices are faster than a mask."""
    if kept.all():
        return vectors
    indices = kept.nonzero()[0]
    return tuple(vector.take(indices) for vector in vectors)


def add_at(totals: Sequence[Array], rows: Array, terms: Sequence[Any]) -> None:
    """Add terms to each vector of totals, in place; a row may be named more than once."""
    is_increasing = (rows[1:] > rows[:-1]).all()
    for total, term in zip(totals, terms, strict=True):
        if not is_increasing:
            np.add.at(total, rows, term)
        elif len(rows) == len(total):
            total += term
        else:
            total[rows] = total.take(rows) + term  # np.add.at would hold the GIL


class PerRow:
    """State whose array attributes, however nested, all have one row per sample."""

    def take(self, rows: Rows) -> Self:
        """Return a copy of some rows. Attributes that are not arrays are shared."""
        taken = copy.copy(self)
        vars(taken).update({name: _rows_of(value, rows) for name, value in vars(self).items()})
        return taken

    @property
    def nbytes(self) -> int:
        """The memory that the arrays hold."""
        return sum(map(_bytes_of, vars(self).values()))


def _rows_of(value: object, rows: Rows) -> object:
    if isinstance(value, np.ndarray):
        return value.copy() if rows is ALL else value[rows]
    if isinstance(value, PerRow):
        return value.take(rows)
    if type(value) is tuple and all(isinstance(item, PerRow) for item in value):
        return tuple(item.take(rows) for item in value)
    return value


def _bytes_of(value: object) -> int:
    return sum(map(_bytes_of, value)) if isinstance(value, tuple) else getattr(value, "nbytes", 0)
