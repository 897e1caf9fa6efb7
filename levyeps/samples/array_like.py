"""What lets a sample of numbers stand in for an array."""

from __future__ import annotations

import abc
import sys
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from levyeps import _foreign as foreign
from levyeps._arrays import Array
from levyeps.samples.operands import LARGEST, has_numbers, levels_of, take_samples

# Each comparison, as the signs of (left − right) for which it holds.
_COMPARISONS: dict[np.ufunc, tuple[int, ...]] = {
    np.less: (-1,),
    np.less_equal: (-1, 0),
    np.equal: (0,),
    np.not_equal: (-1, 1),
    np.greater_equal: (0, 1),
    np.greater: (1,),
}


def _of_midpoints(name: str) -> Any:
    return property(
        lambda self: getattr(np.asarray(self), name), doc=f"``np.asarray(sample).{name}``."
    )


class ArrayLikeSample(NDArrayOperatorsMixin, abc.ABC):
    """Comparisons are exact. Everything else works on the midpoints that ``np.asarray`` gives."""

    __hash__ = object.__hash__
    # Above pandas's arrays, so that nullable columns leave comparisons to the sample. Below its
    # Index and Series, which keep their labels, and whose += fails if they defer.
    __pandas_priority__ = 1500

    @property
    def _data(self) -> ArrayLikeSample:
        """What `numpy.ma` operates on. Without this it would take the midpoints."""
        return self

    @property
    def __array_struct__(self) -> Any:
        """What NumPy takes in place of the midpoints. It exists only in a comparison by pandas."""
        levels = foreign.compared_by_pandas(self, sys._getframe().f_back)
        if levels is None or levels.shape[1:] != self.shape:
            raise AttributeError("__array_struct__")
        is_tie = np.equal(self, levels)  # this also refines until `value` is on the right side
        tied = np.where(is_tie, levels, -np.inf).max(axis=0, initial=-np.inf)
        return np.where(is_tie.any(axis=0), tied, self.value).__array_struct__

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abc.abstractmethod
    def value(self) -> Array: ...

    @abc.abstractmethod
    def _with_axes(self, count: int) -> Self: ...

    @abc.abstractmethod
    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array: ...

    @abc.abstractmethod
    def _is_beyond(self, other: Any, way: int) -> Array:
        """Exactly whether way · self > way · other."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, ArrayLikeSample) for out in options.get("out", ())):
            del options["out"]  # so `s += 1` makes an array, and leaves the sample as it is
        if ufunc in _COMPARISONS and method in ("__call__", "outer"):
            left, right = inputs
            is_left = left is self
            other = right if is_left else left
            if ufunc not in (np.equal, np.not_equal) or _is_numeric(other):
                return ufunc(*self._signs(other, ufunc, is_left, method == "outer"), **options)
        arrays = (np.asarray(x) if isinstance(x, ArrayLikeSample) else x for x in inputs)
        return getattr(ufunc, method)(*arrays, **options)

    def _signs(self, other: Any, ufunc: np.ufunc, is_left: bool, outer: bool) -> tuple[Any, Any]:
        """Two arrays that compare as the operands do. Only what the comparison needs is decided."""
        axes = len(self.shape) if outer else 0
        if not isinstance(other, ArrayLikeSample):
            other = self._levels(other, axes=axes)
        elif axes:
            other = other._with_axes(axes)
        holds = [sign if is_left else -sign for sign in _COMPARISONS[ufunc]]
        levels = (
            other
            if isinstance(other, ArrayLikeSample)
            else np.where(np.isnan(other), np.inf, other)
        )
        # A side needs deciding only if the comparison tells it from a tie.
        ways = (way for way in (-1, 1) if (way in holds) != (0 in holds))
        signs: Any = sum(float(way) * self._is_beyond(levels, way) for way in ways)
        if levels is not other:
            signs = np.where(np.isnan(other), np.nan, signs)
        if outer and is_left:
            signs = np.moveaxis(signs, range(-axes, 0), range(axes))
        return (signs, 0) if is_left else (0, signs)

    def _levels(self, other: Any, name: str = "a threshold", axes: int = 0) -> Array:
        """Thresholds as doubles that compare as they do, with so many more `axes` at the end.

        What cannot be is refused.
        """
        foreign.refuse_missing(name, other)
        numbers, samples = _take_samples(other)
        levels = levels_of(name, numbers, other)
        levels = levels.reshape(shape := levels.shape + (1,) * axes)
        for way in (-1, 1):
            is_capped = levels == way * LARGEST
            if is_capped.any() and (self._midpoints() == way * np.inf).any():
                raise OverflowError(
                    "a threshold and a value are both beyond the range of doubles, so they cannot "
                    "be compared: take larger units"
                )
        for index, sample in samples.items():
            is_this_sample = np.zeros(shape, bool)
            is_this_sample[index] = True
            sides = [self._is_beyond(sample._with_axes(axes), way) for way in (1, -1)]
            levels = np.where(
                is_this_sample, np.select(sides, [-np.inf, np.inf], self.value), levels
            )
        return levels

    def __eq__(self, other: Any) -> Any:
        return np.equal(self, other) if _is_numeric(other) else NotImplemented

    def __ne__(self, other: Any) -> Any:
        return np.not_equal(self, other) if _is_numeric(other) else NotImplemented

    def __bool__(self) -> bool:
        return True  # as for any object, whatever its length

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single sample has no length: give a size")
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        return self._midpoints()[index].copy()

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))

    def __float__(self) -> float:
        if self.shape:
            raise TypeError(f"a sample of shape {self.shape} is no one number: use np.asarray")
        return float(np.asarray(self))

    def __round__(self, digits: int | None = None) -> Any:
        return round(float(self), digits)

    def __format__(self, spec: str) -> str:
        return format(float(self), spec) if spec else str(self)

    @abc.abstractmethod
    def _midpoints(self) -> Array:
        """As ``np.asarray``, but shared, so that indexing in a loop is cheap."""

    T, dtype, ndim, size = map(_of_midpoints, ["T", "dtype", "ndim", "size"])
    mean, std, var, sum, cumsum = map(_of_midpoints, ["mean", "std", "var", "sum", "cumsum"])
    min, max, argmin, argmax = map(_of_midpoints, ["min", "max", "argmin", "argmax"])
    ravel, flatten, reshape = map(_of_midpoints, ["ravel", "flatten", "reshape"])
    astype, tolist, item = map(_of_midpoints, ["astype", "tolist", "item"])
    round, clip, argsort, view = map(_of_midpoints, ["round", "clip", "argsort", "view"])


def _is_numeric(other: Any) -> bool:
    return isinstance(other, ArrayLikeSample) or has_numbers(_take_samples(other)[0])


def _take_samples(other: Any) -> tuple[Any, dict[tuple[int, ...], ArrayLikeSample]]:
    return take_samples(other, ArrayLikeSample)  # type: ignore[type-abstract]
