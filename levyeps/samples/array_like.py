"""What lets a sample of numbers stand in for an array."""

from __future__ import annotations

import abc
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike

from levyeps._arrays import Array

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

    @property
    @abc.abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @abc.abstractmethod
    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Array: ...

    @abc.abstractmethod
    def _is_beyond(self, other: Any, way: int) -> Array:
        """Exactly whether way · self > way · other."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(out, ArrayLikeSample) for out in options.get("out", ())):
            del options["out"]  # so `s += 1` makes an array, and leaves the sample as it is
        if ufunc in _COMPARISONS and method in ("__call__", "outer"):
            is_left = inputs[0] is self
            other = inputs[is_left]
            if _is_numeric(other):
                return ufunc(*self._signs(other, ufunc, is_left, method == "outer"), **options)
        plain = (np.asarray(x) if isinstance(x, ArrayLikeSample) else x for x in inputs)
        return getattr(ufunc, method)(*plain, **options)

    def _signs(self, other: Any, ufunc: np.ufunc, is_left: bool, outer: bool) -> tuple[Any, Any]:
        """Two arrays that compare as the operands do. Only what the comparison needs is decided."""
        if not isinstance(other, ArrayLikeSample):
            other = np.asarray(other, np.float64)
        if outer:
            other = np.reshape(other, other.shape + (1,) * len(self.shape))
        holds = [sign if is_left else -sign for sign in _COMPARISONS[ufunc]]
        levels = (
            other
            if isinstance(other, ArrayLikeSample)
            else np.where(np.isnan(other), np.inf, other)
        )
        ways = (way for way in (-1, 1) if (way in holds) != (0 in holds))
        signs: Any = sum(float(way) * self._is_beyond(levels, way) for way in ways)
        if levels is not other:
            signs = np.where(np.isnan(other), np.nan, signs)
        if outer and is_left:
            own = len(self.shape)
            signs = np.moveaxis(signs, range(-own, 0), range(own))
        return (signs, 0) if is_left else (0, signs)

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
    round, clip, argsort = map(_of_midpoints, ["round", "clip", "argsort"])


def _is_numeric(other: Any) -> bool:
    try:
        return isinstance(other, ArrayLikeSample) or np.asarray(other).dtype.kind in "biuf"
    except ValueError:
        return False
